# shellcheck shell=bash disable=SC2034,SC2154
# The route with no root: compilers, MPI and PETSc from conda-forge, and Firedrake built on them.

# A shell that has been set up for conda has a function of that name, and the program in a variable.
find_conda() {
  local name
  for name in micromamba mamba conda "${MAMBA_EXE:-}" "${CONDA_EXE:-}"; do
    type -P "$name" && return
  done
}

# `env create` would add the channels of the user's settings.
create_environment() {
  local packages
  mapfile -t packages < <(sed -n 's/^  - //p' "$checkout/environment.yml")
  rm -rf "$stack/env"
  "$1" create --yes --prefix "$stack/env" --override-channels --channel conda-forge "${packages[@]}"
}

# The builds of the libraries that Firedrake and h5py are linked to.
conda_builds() {
  (cd "$1/conda-meta" && echo {hdf5,openmpi,petsc,petsc4py,python}-[0-9]*.json)
}

# conda-forge has no h5py with MPI for the HDF5 of its PETSc.
build_h5py() {
  CFLAGS="-O0 -g0" CC=mpicc HDF5_MPI=ON HDF5_DIR=$1 \
    pip_install --no-build-isolation --no-binary h5py --ignore-installed --no-deps h5py
}

install_build_tools() {
  pip_install --upgrade pip setuptools &&
    pip_install cython wheel pkgconfig pybind11 scikit-build-core firedrake-rtree rtree petsctools
}

# build_over_conda PREFIX
build_over_conda() {
  unset PETSC_ARCH
  export PATH=$stack/venv/bin:$1/bin:$PATH PETSC_DIR=$1
  export OMPI_CC=$1/bin/gcc OMPI_CXX=$1/bin/g++ OMPI_FC=$1/bin/gfortran
  step tools "Build tools" install_build_tools
  aside 0 step others "h5py, beside the next steps" build_h5py "$1"
  step libsupermesh "libsupermesh" pip_install --no-build-isolation libsupermesh
  step firedrake "Firedrake (about 1 min)" build_firedrake --no-deps
  wait_for_aside
}

build_with_conda() {
  local conda
  open_stack conda "$(grep -v '^ *#' "$checkout/environment.yml")" "$(uname -m)"
  if [ ! -e "$stack/stamps/environment" ]; then
    conda=$(find_conda) || fail "install micromamba, mamba or conda, and put it on the path."
    echo "Building the solver stack in $cache with $conda: once only, about 3 min on two cores."
    step environment "Compilers, MPI and PETSc from conda-forge" create_environment "$conda"
  fi
  # A Python package from elsewhere must not leak into it.
  unset PYTHONPATH
  export PYTHONNOUSERSITE=1
  layer_over "$stack/env/bin/python"
  echo conda >"$stack/venv/host-python"
}
