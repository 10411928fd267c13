# shellcheck shell=bash disable=SC2034,SC2154
# The route over a Python that has Firedrake, or over a conda environment that has its PETSc.

# A module or a container is often read-only, so what it lacks goes into an environment of ours
# that sees its packages. --system-site-packages would miss them if it is a venv itself.
build_layer() {
  "$1" -m venv --clear "$stack/venv" || return
  local ours
  ours=$("$stack/venv/bin/python" -c 'import sysconfig; print(sysconfig.get_path("purelib"))')
  "$1" -c '
import site
folders = site.getsitepackages() + [site.getusersitepackages()] * bool(site.ENABLE_USER_SITE)
print(*(f"import site; site.addsitedir({folder!r})" for folder in folders), sep="\n")
' >"$ours/firedrake-host.pth"
}

has_package() {
  "$1" -c 'import importlib.util as u, sys; sys.exit(not u.find_spec(sys.argv[1]))' "$2"
}

# Keeps pip from replacing the host's compiled packages, or building its own. What the host lacks
# comes from the lock.
pins_over() {
  "$1" -c '
import re, sys
from importlib.metadata import distributions
found = {re.sub("[_.]", "-", d.name or "").lower(): d.version for d in [*distributions()][::-1]}
for name in {"firedrake", "h5py", "mpi4py", "numpy", "petsc4py"} & set(found):
    print(f"{name}=={found[name]}")
print(*(line for line in sys.stdin if line.partition("==")[0] not in found), sep="")
' <"$lock"
}

# open_layer PYTHON KEY...: with the `pins` of that Python.
open_layer() {
  open_stack layer "$@"
  echo "$pins" >"$stack/host-pins.txt"
  constraints=(--constraint "$stack/host-pins.txt" --only-binary "petsc,petsc4py")
  step environment "An environment over $1" build_layer "$1"
}

# layer_over PYTHON
layer_over() {
  local host prefix pins
  host=$(command -v "$1") || fail "there is no interpreter $1."
  prefix=$(cd "$(dirname "$host")/.." && pwd -P)
  host=$(cd "$(dirname "$host")" && pwd -P)/$(basename "$host")
  pins=$(pins_over "$host")
  if has_package "$host" firedrake; then
    open_layer "$host" "$("$host" -V)"
  elif [ -d "$prefix/conda-meta" ] && has_package "$host" petsc4py; then
    open_layer "$host" "$(grep -E "$compiled" <<<"$pins" | sort)" "$(conda_builds "$prefix")"
    build_over_conda "$prefix"
  else
    fail "$host has no Firedrake. Load its module first, or have one built:" \
      "make setup PYTHON=build, or PYTHON=conda"
  fi
  constraints+=(--only-binary firedrake)
  if [ -d "$prefix/conda-meta" ] && [ -x "$prefix/bin/mpiexec" ]; then
    ln -sf "$prefix/bin/mpiexec" "$stack/venv/bin/mpiexec"
  fi
  echo "$host" >"$stack/venv/host-python"
}
