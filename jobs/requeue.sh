# shellcheck shell=bash
# What the job scripts share: start or resume the work, and requeue it if it had to stop.

# shellcheck source=jobs/site.sh
source "$STOKESMIX_CHECKOUT/jobs/site.sh"

readonly BAD_INPUT=2 STOPPED=75 OWNER_FILE=.slurm-job
KILLED_BY_WARNING=$((128 + $(kill -l USR1)))

# One task of an array has the array's own number, and requeueing that would requeue them all.
job=${SLURM_ARRAY_JOB_ID:-${SLURM_JOB_ID:?submit this script with jobs/submit or sbatch}}
job+=${SLURM_ARRAY_TASK_ID:+_$SLURM_ARRAY_TASK_ID}
requeues=${SLURM_RESTART_COUNT:-0}

# SLURM warns this shell alone, which passes that on to the launcher once there is one.
trap '[[ -z ${step-} ]] || kill -USR1 "$step" 2>/dev/null' USR1

say() {
  echo "$(date '+%F %T') job $job: $*"
}

refuse() {
  say "$@" >&2
  exit "$BAD_INPUT"
}

# job_field FORMAT: a column of squeue for this job, with times in seconds since 1970.
# The user's defaults for squeue, such as SQUEUE_PARTITION, could hide the job.
job_field() (
  unset "${!SQUEUE_@}" SLURM_CLUSTERS
  SLURM_TIME_FORMAT=%s squeue --noheader --states=all --jobs="$job" --format="$1"
)

load_environment() {
  local name modules
  for name in STOKESMIX_WARNING_SECONDS STOKESMIX_MAX_REQUEUES; do
    [[ ${!name} =~ ^(0|[1-9][0-9]*)$ ]] || refuse "$name must be a whole number, not ${!name}."
  done
  read -ra modules <<<"$STOKESMIX_MODULES"
  if ((${#modules[@]})); then
    module load "${modules[@]}" || refuse "cannot load STOKESMIX_MODULES: $STOKESMIX_MODULES."
  fi
  command -v "$STOKESMIX_PYTHON" >/dev/null ||
    refuse "there is no $STOKESMIX_PYTHON. Run make setup, or set STOKESMIX_PYTHON."
  export PYTHONPATH=$STOKESMIX_CHECKOUT${PYTHONPATH:+:$PYTHONPATH}
  choose_launcher
}

# Sets `folder`, `folder_option` (--output or --restart), `given` (all other words) and
# `repeated` (those of them that the folder's case.yml does not stand in for).
read_arguments() {
  folder=$STOKESMIX_RESULTS/job-${job%_*} folder_option='' given=() repeated=()
  while (($#)); do
    case $1 in
      --output=* | --restart=* | --set=* | --wall-time=*)
        set -- "${1%%=*}" "${1#*=}" "${@:2}"
        continue
        ;;
      --output | --restart)
        [[ ${2-} ]] || refuse "$1 needs a folder."
        [[ -z $folder_option ]] || refuse "give only one --output or --restart."
        folder_option=$1 folder=$2
        shift
        ;;
      --set) given+=("${@:1:2}") && shift ;;
      --wall-time) given+=("${@:1:2}") repeated+=("${@:1:2}") && shift ;;
      -[A-Za-z]*)
        # A PETSc option takes the next word, unless that is plainly the program's own.
        given+=("$1") repeated+=("$1")
        if (($# > 1)) && ! [[ ${2,,} =~ ^-[-a-z]|\.ya?ml$|^optimize$ ]]; then
          given+=("$2") repeated+=("$2")
          shift
        fi
        ;;
      *) given+=("$1") ;;
    esac
    shift
  done
}

# choose_arguments IDENTITY: sets `arguments`. It resumes only a folder that this very job began;
# the program refuses to write to any other that holds results.
choose_arguments() {
  local identity=$1 owner=$folder/$OWNER_FILE
  arguments=("${given[@]}" "${folder_option:---output}" "$folder")
  if [[ $folder_option == --restart ]]; then
    return
  elif [[ ! -e $folder/case.yml ]]; then
    { mkdir -p -- "$folder" && echo "$identity" >"$owner"; } || refuse "cannot write to $folder."
  elif [[ -f $owner && $(<"$owner") == "$identity" ]]; then
    if ((requeues > 0)); then
      arguments=("${repeated[@]}" --restart "$folder")
    else
      # Job numbers come round again. This is the mark of an earlier job, and must not pass
      # for ours if someone requeues us after the refusal.
      rm -- "$owner"
    fi
  fi
}

# Sets `deadline`, which stops the search halfway through the warning period. SLURM signals once,
# so a slow start can miss the signal.
choose_deadline() {
  local start end left
  deadline=()
  read -r start end < <(job_field '%S %e')
  if ! [[ $start =~ ^[0-9]+$ && $end =~ ^[0-9]+$ ]]; then
    say "squeue gives no time limit, so only SLURM's signal can stop this attempt."
    return 0
  fi
  ((end - start > STOKESMIX_WARNING_SECONDS)) ||
    refuse "the time limit of $((end - start)) s is over before the warning of" \
      "$STOKESMIX_WARNING_SECONDS s. Raise the limit, or lower STOKESMIX_WARNING_SECONDS."
  left=$((end - $(date +%s) - STOKESMIX_WARNING_SECONDS / 2))
  deadline=(--wall-time "$((left > 1 ? left : 1))s")
}

how_to_go_on() {
  printf 'To go on:'
  printf ' %q' "$STOKESMIX_CHECKOUT/jobs/submit" "${resubmission[@]}"
}

# requeue REASON
requeue() {
  if ((requeues >= STOKESMIX_MAX_REQUEUES)); then
    say "$1, but STOKESMIX_MAX_REQUEUES=$STOKESMIX_MAX_REQUEUES is used up. $(how_to_go_on)"
    return
  fi
  say "$1; requeueing."
  env -u SLURM_CLUSTERS scontrol requeue "$job" || say "SLURM refused to requeue. $(how_to_go_on)"
}

# SIGTERM means scancel, pre-emption or the time limit. SLURM itself requeues after pre-emption.
# This cannot wait for the ranks, since SIGKILL may reach this shell before they have stopped.
on_termination() {
  trap '' TERM
  terminated=true
  if [[ $(job_field %r) == TimeLimit ]]; then
    requeue "reached the time limit before it could stop"
  else
    say "ended from outside. Unless SLURM requeues it, it stays so. $(how_to_go_on)"
  fi
}

# Sets `launcher`.
choose_launcher() {
  local own
  own=$(dirname "$(command -v "$STOKESMIX_PYTHON")")/mpiexec
  # A system's own mpiexec may well lie beside its Python, and srun suits that.
  [[ -x $own && -d $(dirname "$(realpath "$own")")/../conda-meta ]] || own=srun
  launcher=("${STOKESMIX_LAUNCHER:-$own}")
  if [[ ${launcher[0]##*/} == srun ]]; then
    # --kill-on-bad-exit would take the first exit 75 for a crash and report the others as killed;
    # --wait ends them after a true crash.
    launcher+=("--mpi=$STOKESMIX_MPI" --export=ALL --kill-on-bad-exit=0 --wait=60)
  else
    # Bound to cores, it refuses more tasks than cores, which is how SLURM fills hardware threads.
    launcher+=(-n "$SLURM_NTASKS" --bind-to none)
  fi
}

# Runs the ranks and returns the launcher's exit code.
run_ranks() {
  local code
  # The ranks ignore the warning until Python handles it.
  "${launcher[@]}" bash -c 'trap "" USR1; exec "$@"' stokesmix \
    "$STOKESMIX_PYTHON" -m stokesmix "${deadline[@]}" "${arguments[@]}" &
  step=$!
  # A trapped signal interrupts the wait.
  while true; do
    wait "$step"
    code=$?
    kill -0 "$step" 2>/dev/null || return "$code"
  done
}

# run_search SUBFOLDER [ARGUMENT]...: one attempt at the search.
run_search() {
  local subfolder=$1
  shift
  load_environment
  read_arguments "$@"
  folder+=${subfolder:+/$subfolder}
  choose_deadline
  choose_arguments "${SLURM_CLUSTER_NAME-} $job $PWD $*"
  resubmission=(optimize --restart "$folder")
  attempt
}

# run_studies [ARGUMENT]...: one attempt at `reproduce`, which goes on from what its folder holds.
run_studies() {
  load_environment
  read_arguments "$@"
  choose_deadline
  arguments=(reproduce "${given[@]}" "${folder_option:---output}" "$folder")
  resubmission=("${arguments[@]}")
  attempt
}

# The ranks can fail for want of a node minutes before SLURM misses it, which would end the job.
has_lost_a_node() {
  local nodes=$SLURM_JOB_NUM_NODES
  ((nodes > 1)) &&
    ! timeout -s KILL 30 srun --mpi=none --overlap --nodes="$nodes" --ntasks="$nodes" true
}

# Runs the program with `arguments`, requeues it if it stopped, and exits with its code.
attempt() {
  local code reason=''
  say "attempt $((requeues + 1)) on $SLURM_NTASKS task(s) of $SLURM_JOB_NUM_NODES node(s):" \
    "${deadline[*]} ${arguments[*]}"

  terminated=false
  trap on_termination TERM
  run_ranks
  code=$?
  ((code != KILLED_BY_WARNING)) || code=$STOPPED

  case $code in
    0 | "$BAD_INPUT") ;;
    "$STOPPED") reason="stopped at a checkpoint" ;;
    *) $terminated || ! has_lost_a_node || reason="lost a node" ;;
  esac
  # The ranks answer scancel with 75 too, and may do so before its signal gets here.
  if [[ $reason ]] && ! $terminated && [[ $(job_field %T) != @(COMPLETING|CANCELLED) ]]; then
    trap '' TERM
    requeue "$reason"
  else
    say "ended with exit code $code."
  fi
  exit "$code"
}
