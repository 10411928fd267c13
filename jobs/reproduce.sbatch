#!/usr/bin/env bash
# The paper's studies, requeued at the time limit until they are finished. See docs/slurm.md.
#
#   jobs/submit reproduce [STUDY]... [--smoke | --full] [--output DIR]
#
#SBATCH --job-name=stokesmix-paper
#SBATCH --ntasks=64
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append

# SLURM runs a copy of this file, so its own path does not lead to the checkout.
# shellcheck source=jobs/requeue.sh
source "${STOKESMIX_CHECKOUT:=$PWD}/jobs/requeue.sh" || {
  echo "stokesmix: use jobs/submit, or run sbatch in the root of the checkout." >&2
  exit 2
}

run_studies "$@"
