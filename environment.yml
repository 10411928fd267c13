# Compilers, MPI and PETSc for stokesmix. conda-forge has no Firedrake, so make builds it on these:
#
#   make setup PYTHON=conda     creates this environment too
#   make setup PYTHON=python    in one that you have created from this file and activated
name: stokesmix
channels: [conda-forge]
dependencies:
  - python=3.11
  - gcc=15
  - gxx=15
  - gfortran=15
  - cmake=4
  - ninja=1
  - pkg-config=0.29
  - openmpi=5.0.11
  - petsc=3.26.0=real_*
  - petsc4py=3.26.0
  - mpi4py=4.1.2
  - numpy=2.4.6
  - scipy=1.17.1
  - python-gmsh=4.15.2
  # Gmsh's OpenCASCADE, without the 1 GB that its viewer brings.
  - occt=8.0=novtk_*
