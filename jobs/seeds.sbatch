#!/usr/bin/env bash
# One search per seed: the array index is search.seed. See docs/slurm.md.
#
#   jobs/submit --array=0-9 seeds [CASE.yml] [--set KEY=VALUE]... [--output DIR | --restart DIR]
#
#SBATCH --job-name=stokesmix-seeds
#SBATCH --array=0-4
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

run_search "seed-$SLURM_ARRAY_TASK_ID" "$@" --set "search.seed=$SLURM_ARRAY_TASK_ID"
