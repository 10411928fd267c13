#!/usr/bin/env bash
# Links .venv to a Python environment that has all that stokesmix needs.
#
#   install/stack.sh           builds PETSc and Firedrake, on Debian or Ubuntu
#   install/stack.sh PYTHON    layers the other packages over a Python that has Firedrake
#
# install/lock.txt gives the versions. The environment lives outside the checkout, in a folder named
# after those of its compiled packages, so that clones share it. Each finished step leaves a stamp
# there: after an interruption, run this again. stokesmix itself is not installed, so every clone
# runs its own code.
set -euo pipefail

checkout=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
lock=$checkout/install/lock.txt
compiled='^(firedrake|firedrake-rtree|h5py|libsupermesh|mpi4py|numpy|petsc|petsc4py)=='
base_python=${BASE_PYTHON:-$(cat "$checkout/.venv/base-python" 2>/dev/null || echo python3)}
cache=${STOKESMIX_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/stokesmix}

system_packages=(
  g++ make gfortran libopenmpi-dev openmpi-bin libhdf5-openmpi-dev libopenblas-dev
  libmumps-ptscotch-dev libptscotch-dev libscalapack-openmpi-dev zlib1g-dev pkg-config cmake
  ninja-build bison flex python3-dev python3-venv ca-certificates
  libgl1 libglu1-mesa libxcursor1 libxinerama1 libxft2
)
# Gmsh publishes Linux wheels for x86-64 only.
[ "$(uname -m)" = x86_64 ] || system_packages+=(gmsh)

fail() {
  echo "setup: $*" >&2
  exit 1
}

install_system_packages() {
  command -v dpkg-query >/dev/null ||
    fail "this installs on Debian and Ubuntu only. Elsewhere, install Firedrake and name its" \
      "interpreter: make run PYTHON=/path/to/python (see docs/install.md)."
  local package missing=() as_root=()
  for package in "${system_packages[@]}"; do
    [ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] ||
      missing+=("$package")
  done
  [ ${#missing[@]} -gt 0 ] || return 0
  if [ "$(id -u)" != 0 ]; then
    command -v sudo >/dev/null || fail "ask an administrator to run: apt-get install ${missing[*]}"
    as_root=(sudo)
  fi
  echo "Installing system packages (about 1 min): ${missing[*]}"
  "${as_root[@]}" dpkg --configure -a
  "${as_root[@]}" apt-get update -qq
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
    apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
}

# step STAMP DESCRIPTION COMMAND...: runs the command unless an earlier call finished it.
step() {
  local stamp=$stack/stamps/$1 log=$stack/logs/$1.log description=$2 started=$SECONDS
  shift 2
  [ ! -e "$stamp" ] || return 0
  echo "$description ..."
  "$@" >"$log" 2>&1 || {
    tail -n 30 "$log" >&2
    fail "this step failed; its whole log is $log. Finished steps are kept for the next try."
  }
  touch "$stamp"
  echo "  ${stamp##*/}: done in $((SECONDS - started)) s"
}

pip_install() {
  # pip's wheel cache ignores build options, and PETSc's wheel holds absolute paths.
  "$stack/venv/bin/python" -m pip install --no-cache-dir "${constraints[@]}" "$@"
}

# pip fetches the tools for such a build by itself, and they are locked too.
pip_build_isolated() {
  pip_install --build-constraint "$lock" "$@"
}

build_environment() {
  "$base_python" -m venv --clear "$stack/venv" &&
    pip_install --upgrade pip setuptools &&
    pip_install numpy cython wheel hatchling pkgconfig pybind11 patchelf mpi4py
}

# The heavy work is in MUMPS, the BLAS and our own kernel, so PETSc needs only light optimisation.
# By default its make holds jobs back once the load reaches the number of cores.
build_petsc() {
  local hdf5
  hdf5=/usr/lib/$(gcc -print-multiarch)/hdf5/openmpi
  local options=(
    --with-fortran-bindings=0 --with-x=0 --COPTFLAGS=-O1 --CXXOPTFLAGS=-O1 --FOPTFLAGS=-O1
    "--with-make-np=$cores" --with-make-load=1000 --with-zlib --with-bison --with-mumps
    --with-scalapack-lib=-lscalapack-openmpi
    --with-hdf5-include=/usr/include/hdf5/openmpi
    "--with-hdf5-lib=[$hdf5/libhdf5_hl.so,$hdf5/libhdf5.so]"
    --with-ptscotch --with-ptscotch-include=/usr/include/scotch
    "--with-ptscotch-lib=[-lptesmumps,-lptscotch,-lptscotcherr,-lesmumps,-lscotch,-lscotcherr]"
  )
  PETSC_CONFIGURE_OPTIONS="${options[*]}" pip_build_isolated petsc
}

# The bindings are thin, so they lose nothing without the optimiser, which is most of their build.
build_petsc4py() {
  CFLAGS="-O0 -g0" pip_install --no-build-isolation petsc4py
}

# The wheel of h5py lacks MPI, and an isolated build would compile an old mpi4py first.
build_without_petsc() {
  CFLAGS="-O0 -g0" CC=mpicc HDF5_MPI=ON HDF5_PKGCONFIG_NAME=hdf5-openmpi \
    pip_install --no-build-isolation --no-binary h5py h5py &&
    pip_build_isolated libsupermesh firedrake-rtree rtree petsctools &&
    pip_install fenics-ufl firedrake-fiat loopy matplotlib mypy pint pyadjoint-ad scipy
}

build_firedrake() {
  printf '[build_ext]\nparallel = %s\n' "$cores" >"$stack/setuptools.cfg"
  DIST_EXTRA_CONFIG=$stack/setuptools.cfg CFLAGS="-O1 -g0" CC=mpicc CXX=mpicxx \
    pip_install --no-build-isolation firedrake
}

# aside COMMAND...: runs it in the background, on the cores that the other steps leave idle.
aside() {
  set -m # It gets a process group of its own, so that all of it can be ended.
  {
    renice -n 19 -p $BASHPID >/dev/null 2>&1 || true
    "$@"
  } </dev/null &
  set +m
  beside=$!
  trap 'kill -- -$beside 2>/dev/null' EXIT
}

wait_for_aside() {
  wait "$beside" || fail "step 2 failed; its log is $stack/logs/others.log. The others are kept."
  trap - EXIT
}

# Makes and locks the folder for the environment that the arguments identify.
open_stack() {
  stack=$cache/$1-$(printf '%s\n' "${@:2}" | sha256sum | cut -c 1-12)
  mkdir -p "$stack/stamps" "$stack/logs"
  exec 9>"$stack/lock"
  local status=0 held=99
  flock --nonblock --conflict-exit-code $held 9 2>/dev/null || status=$?
  if ((status == held)); then
    echo "Waiting for another set-up that is building $stack. If that one died with its node," \
      "press Ctrl-C and delete $stack/lock."
    flock 9
  elif ((status != 0)); then
    echo "setup: the file system of $stack has no locks. Run one set-up at a time." >&2
  fi
}

build_stack() {
  install_system_packages
  base_python=$(command -v "$base_python") &&
    "$base_python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
    fail "Python 3.11 or later is needed. Install one with its -dev and -venv packages, and name" \
      "it: make setup BASE_PYTHON=python3.11"
  open_stack stack "$(grep -E "$compiled" "$lock")" "$("$base_python" -V)" "$(uname -m)"
  constraints=(--constraint "$lock")
  # nproc would obey the limit on threads that many clusters set.
  cores=$(env -u OMP_NUM_THREADS -u OMP_THREAD_LIMIT nproc)

  # A PETSc or a Python package from elsewhere must not leak into the build.
  unset PETSC_DIR PETSC_ARCH PYTHONPATH
  export PATH=$stack/venv/bin:$PATH

  [ -e "$stack/stamps/firedrake" ] ||
    echo "Building the solver stack in $stack: once only, about 8 min on two cores."
  step environment "[1/5] Python environment (under 1 min)" build_environment
  aside step others "[2/5] h5py and other libraries, beside steps 3 and 4" build_without_petsc
  step petsc "[3/5] PETSc (about 5 min)" build_petsc
  step petsc4py "[4/5] petsc4py (about 1 min)" build_petsc4py
  wait_for_aside
  step firedrake "[5/5] Firedrake (about 1 min)" build_firedrake
  [ -z "${BASE_PYTHON:-}" ] || echo "$base_python" >"$stack/venv/base-python"
}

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
' >"$ours/firedrake-host.pth" && echo "$1" >"$stack/venv/host-python"
}

layer_over() {
  local host
  host=$(command -v "$1") || fail "there is no interpreter $1."
  host=$(cd "$(dirname "$host")" && pwd -P)/$(basename "$host")
  "$host" -c 'import importlib.util as u, sys; sys.exit(not u.find_spec("firedrake"))' ||
    fail "$host has no Firedrake. Load its module first, or have one built:" \
      "make setup PYTHON=build"
  open_stack layer "$host" "$("$host" -V)"
  # Keeps pip from replacing the host's compiled packages, or building its own. What the host lacks
  # comes from the lock.
  "$host" -c '
import re, sys
from importlib.metadata import distributions
found = {re.sub("[_.]", "-", d.name or "").lower(): d.version for d in [*distributions()][::-1]}
for name in {"firedrake", "h5py", "mpi4py", "numpy", "petsc4py"} & set(found):
    print(f"{name}=={found[name]}")
print(*(line for line in sys.stdin if line.partition("==")[0] not in found), sep="")
' <"$lock" >"$stack/host-pins.txt"
  constraints=(--constraint "$stack/host-pins.txt" --only-binary "firedrake,petsc,petsc4py")
  step environment "An environment over $host" build_layer "$host"
}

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

# A Python that was named once stays in use.
host_python=${1:-$(cat "$checkout/.venv/host-python" 2>/dev/null || echo build)}
if [ "$host_python" = build ]; then build_stack; else layer_over "$host_python"; fi
install_requirements
ln -sfn "$stack/venv" "$checkout/.venv"
