# shellcheck shell=bash
# A throw-away SLURM of one node on the loopback address. It needs `fail` from its caller.

daemons=()

# Unpacks Debian's packages into the cache, where the system lacks them. Unlike apt-get install,
# this enables no service and writes nothing to /etc.
provide_slurm() {
  local root=${STOKESMIX_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/stokesmix}/slurm file folder
  if [[ ! -d $root ]] && ! hash slurmctld slurmd sbatch munged 2>/dev/null; then
    hash apt-get 2>/dev/null || fail "install SLURM and MUNGE first."
    echo "Unpacking SLURM into $root"
    rm -rf "$root.partial"
    mkdir -p "$root.partial/debs/partial"
    apt-get update -qq
    apt-get install -qq --download-only --no-install-recommends \
      -o "Dir::Cache::archives=$root.partial/debs" slurmctld slurmd slurm-client munge
    for file in "$root.partial"/debs/*.deb; do
      dpkg-deb --extract "$file" "$root.partial"
    done
    for file in "$root.partial"/usr/{bin,sbin}/*-wlm; do
      [[ ! -e $file ]] || ln -s "${file##*/}" "${file%-wlm}"
    done
    rm -r "$root.partial/debs"
    mv "$root.partial" "$root"
  fi
  PATH=$root/usr/sbin:$root/usr/bin:$PATH
  plugins=''
  for folder in "$root"/usr/lib/*-linux-*{,/slurm-wlm}; do
    [[ -d $folder ]] || continue
    export LD_LIBRARY_PATH=$folder${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}
    [[ $folder != */slurm-wlm ]] || plugins=$folder
  done
}

# start_cluster FOLDER PYTHON
start_cluster() {
  local state=$1 python=$2 host controller_port node_port
  host=$(hostname -s)
  # Under NoInAddrAny the daemons listen on the address of the host's name.
  [[ $(getent ahostsv4 "$(hostname)") == 127.* ]] ||
    fail "the name $(hostname) must resolve to a loopback address, or SLURM would listen outside."
  read -r controller_port node_port < <("$python" -c '
import socket
servers = [socket.create_server(("127.0.0.1", 0)) for _ in range(2)]
print(*(server.getsockname()[1] for server in servers))')

  mkdir -p "$state"/{controller,node}
  export SLURM_CONF=$state/slurm.conf
  # The node claims more cores than it may have, so that waiting jobs can stand side by side.
  cat >"$SLURM_CONF" <<CONF
ClusterName=stokesmix-test
SlurmctldHost=$host(127.0.0.1)
SlurmctldPort=$controller_port
SlurmdPort=$node_port
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthType=auth/munge
CredType=cred/munge
AuthInfo=socket=$state/munge.socket,cred_expire=10
${plugins:+PluginDir=$plugins}
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=1,batch_sched_delay=0
SlurmdParameters=config_overrides
StateSaveLocation=$state/controller
SlurmdSpoolDir=$state/node
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/slurmd.pid
SlurmctldDebug=debug
MailProg=/bin/true
MinJobAge=3600
KillWait=20
NodeName=$host NodeAddr=127.0.0.1 CPUs=16
PartitionName=test Nodes=$host Default=YES DefaultTime=20
CONF

  (umask 077 && head -c 128 /dev/urandom >"$state/munge.key")
  munged --foreground --socket="$state/munge.socket" --key-file="$state/munge.key" \
    --pid-file="$state/munged.pid" --seed-file="$state/munge.seed" &>"$state/munged.log" &
  daemons=("$!")
  await "munged to start" test -S "$state/munge.socket"
  slurmctld -D &>"$state/slurmctld.log" &
  daemons=("$!" "${daemons[@]}")
  slurmd -D -N "$host" -d "$(command -v slurmstepd)" &>"$state/slurmd.log" &
  daemons=("$!" "${daemons[@]}")
  await "the node to come up" node_is_idle
}

node_is_idle() {
  [[ $(sinfo --noheader --format=%T 2>/dev/null) == idle ]]
}

stop_cluster() {
  local daemon deadline=$((SECONDS + 40))
  # Jobs outlive slurmd, so they go first.
  if ((${#daemons[@]} == 3)) && scancel --partition=test; then
    while [[ $(squeue --noheader) ]] && ((SECONDS < deadline)); do sleep 0.5; done
  fi
  for daemon in "${daemons[@]}"; do
    kill "$daemon" && wait "$daemon"
  done
}

# await DESCRIPTION COMMAND...: returns once the command succeeds.
await() {
  local description=$1 deadline=$((SECONDS + 600)) daemon
  shift
  until "$@"; do
    ((SECONDS < deadline)) || fail "gave up waiting for $description."
    for daemon in "${daemons[@]}"; do
      kill -0 "$daemon" 2>/dev/null || fail "a daemon died before $description."
    done
    sleep 0.2
  done
}
