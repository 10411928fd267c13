# shellcheck shell=bash disable=SC2034,SC2154
# The route on Debian and Ubuntu: their libraries, and PETSc and Firedrake built here.

system_packages=(
  g++ make gfortran libopenmpi-dev openmpi-bin libhdf5-openmpi-dev libopenblas-dev
  libmumps-ptscotch-dev libptscotch-dev libscalapack-openmpi-dev zlib1g-dev pkg-config cmake
  ninja-build bison flex python3-dev python3-venv ca-certificates
  libgl1 libglu1-mesa libxcursor1 libxinerama1 libxft2
)
# Gmsh publishes Linux wheels for x86-64 only.
[ "$(uname -m)" = x86_64 ] || system_packages+=(gmsh)

# Sets `missing`.
find_missing_packages() {
  local package
  missing=()
  for package in "${system_packages[@]}"; do
    [ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] ||
      missing+=("$package")
  done
}

# Most clusters have a sudo that their users may not call.
can_be_root() {
  [ "$(id -u)" = 0 ] || sudo -n true 2>/dev/null ||
    { command -v sudo >/dev/null && [ -t 0 ] && [[ " $(id -Gn) " =~ \ (sudo|admin)\  ]]; }
}

# obstacle_to_apt [PROGRAM]: prints why this route is impossible here, or nothing.
obstacle_to_apt() {
  if ! command -v dpkg-query >/dev/null || ! command -v apt-get >/dev/null; then
    echo "Debian or Ubuntu"
  elif ! "$base_python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
    echo "Python 3.11 or later, as python3 or as BASE_PYTHON=..."
  elif find_missing_packages && ((${#missing[@]})); then
    can_be_root || echo "root, to run: apt-get install ${missing[*]}"
  elif (($#)) && ! command -v "$1" >/dev/null; then
    echo "the system's $1 on the path"
  fi
}

install_system_packages() {
  local as_root=()
  find_missing_packages
  ((${#missing[@]})) || return 0
  [ "$(id -u)" = 0 ] || as_root=(sudo)
  echo "Installing system packages (about 1 min): ${missing[*]}"
  "${as_root[@]}" dpkg --configure -a
  "${as_root[@]}" apt-get update -qq
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
    apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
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

build_with_apt() {
  install_system_packages
  base_python=$(command -v "$base_python")
  open_stack stack "$(grep -E "$compiled" "$lock")" "$("$base_python" -V)" "$(uname -m)"
  constraints=(--constraint "$lock")

  # A PETSc or a Python package from elsewhere must not leak into the build.
  unset PETSC_DIR PETSC_ARCH PYTHONPATH
  export PATH=$stack/venv/bin:$PATH

  [ -e "$stack/stamps/firedrake" ] ||
    echo "Building the solver stack in $stack: once only, about 8 min on two cores."
  step environment "[1/5] Python environment (under 1 min)" build_environment
  aside 19 step others "[2/5] h5py and other libraries, beside steps 3 and 4" build_without_petsc
  step petsc "[3/5] PETSc (about 5 min)" build_petsc
  step petsc4py "[4/5] petsc4py (about 1 min)" build_petsc4py
  wait_for_aside
  step firedrake "[5/5] Firedrake (about 1 min)" build_firedrake
  [ -z "${BASE_PYTHON:-}" ] || echo "$base_python" >"$stack/venv/base-python"
}
