# shellcheck shell=bash
# The settings of your cluster. Edit them here, or override one from the environment:
#
#   STOKESMIX_TIME_LIMIT=2:00:00 jobs/submit optimize case.yml

# jobs/submit passes these to sbatch. An empty one leaves the choice to SLURM.
: "${STOKESMIX_ACCOUNT=}"
: "${STOKESMIX_PARTITION=}"
: "${STOKESMIX_TIME_LIMIT=12:00:00}"

# How long before the time limit the ranks are told to stop. Allow for a few of your slowest
# iterations.
: "${STOKESMIX_WARNING_SECONDS:=300}"
: "${STOKESMIX_MAX_REQUEUES:=20}"

# Names for `module load`, separated by spaces.
: "${STOKESMIX_MODULES=}"
: "${STOKESMIX_PYTHON:=$STOKESMIX_CHECKOUT/.venv/bin/python}"
# What starts the ranks: `srun`, or an mpiexec. If empty, it is the mpiexec beside the interpreter,
# as conda has one, or else srun.
: "${STOKESMIX_LAUNCHER=}"
# For srun: one of `srun --mpi=list`.
: "${STOKESMIX_MPI:=pmix}"

# Where results folders are made. A relative path starts at the folder that you submit from.
: "${STOKESMIX_RESULTS:=results}"
