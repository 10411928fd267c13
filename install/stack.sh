#!/usr/bin/env bash
# Links .venv to a Python environment that has all that stokesmix needs.
#
#   install/stack.sh           takes the route of last time, or else the first that is possible
#   install/stack.sh build     builds PETSc and Firedrake, on Debian or Ubuntu
#   install/stack.sh conda     builds Firedrake on environment.yml, with no root
#   install/stack.sh PYTHON    layers the other packages over that Python
#
# install/lock.txt gives the versions. The environment lives outside the checkout, in a folder named
# after those of its compiled packages, so that clones share it. Each finished step leaves a stamp
# there: after an interruption, run this again. stokesmix itself is not installed, so every clone
# runs its own code.
# shellcheck disable=SC2034,SC2154 # The parts share their variables.
set -euo pipefail

checkout=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
lock=$checkout/install/lock.txt
compiled='^(firedrake|firedrake-rtree|h5py|libsupermesh|mpi4py|numpy|petsc|petsc4py)=='
base_python=${BASE_PYTHON:-$(cat "$checkout/.venv/base-python" 2>/dev/null || echo python3)}
cache=${STOKESMIX_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/stokesmix}
# nproc would obey the limit on threads that many clusters set.
cores=$(env -u OMP_NUM_THREADS -u OMP_THREAD_LIMIT nproc)

for part in steps apt conda layer; do
  # shellcheck source=/dev/null
  source "$checkout/install/$part.sh"
done

install_requirements() {
  "$stack/venv/bin/python" -c '
import sys, tomllib
with open(sys.argv[1], "rb") as file:
    project = tomllib.load(file)["project"]
print(*sum(project["optional-dependencies"].values(), project["dependencies"]), sep="\n")
' "$checkout/pyproject.toml" >"$stack/requirements.txt"
  # Clones that share the stack may differ in these, so only the latest set counts as installed.
  local stamp
  stamp=requirements-$(cat "$stack/requirements.txt" "$lock" | sha256sum | cut -c 1-12)
  [ -e "$stack/stamps/$stamp" ] || rm -f "$stack"/stamps/requirements-*
  step "$stamp" "Python packages (about 1 min)" pip_install --requirement "$stack/requirements.txt"
}

if [ -e "$checkout/.venv" ] && [ ! -L "$checkout/.venv" ]; then
  fail ".venv is a folder of your own. Rename it, and if it has Firedrake name its Python:" \
    "make setup PYTHON=NEW_NAME/bin/python"
fi
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1

# remembered VENV: the route that made it, or nothing.
remembered() {
  cat "$1/host-python" 2>/dev/null || { [ ! -x "$1/bin/python" ] || echo build; }
}

route=${1:-$(remembered "$checkout/.venv")}
# With .venv activated, `python` is our own.
if named=$(command -v "$route") && [ "$(dirname "$named")" -ef "$checkout/.venv/bin" ]; then
  route=$(remembered "$checkout/.venv")
fi
if [ "$route" = build ] && obstacle=$(obstacle_to_apt) && [ -n "$obstacle" ]; then
  fail "the build from apt needs $obstacle"
elif [ -z "$route" ] && obstacle=$(obstacle_to_apt mpicc) && [ -n "$obstacle" ]; then
  find_conda >/dev/null || fail "put micromamba, mamba or conda on the path: that needs no root." \
    $'\nThe other route, from apt, needs' "$obstacle"
  route=conda
fi
case $route in
  '' | build) build_with_apt ;;
  conda) build_with_conda ;;
  *) layer_over "$route" ;;
esac
install_requirements
ln -sfn "$stack/venv" "$checkout/.venv"
