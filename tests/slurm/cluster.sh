# shellcheck shell=bash
# A throw-away SLURM. The controller and each node have a network namespace and a host name of their
# own, and one bridge joins them, with no way out. It needs `fail` from its caller.

nodes=(node1 node2)
network=198.51.100 # Reserved for examples.
daemons=()

# isolate ARGUMENT...: runs the calling script again, in the namespaces of the controller.
isolate() {
  [[ ${STOKESMIX_ISOLATED-} ]] ||
    STOKESMIX_ISOLATED=1 exec unshare --net --uts --mount --propagation private "$0" "$@"
}

# Unpacks Debian's packages into the cache, where the system lacks them. Unlike apt-get install,
# this enables no service and writes nothing to /etc.
provide_slurm() {
  local root=${STOKESMIX_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/stokesmix}/slurm file folder
  hash ip nsenter unshare 2>/dev/null || fail "install iproute2 and util-linux first."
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

make_network() {
  local index
  hostname head
  ip link set lo up
  ip link add bridge0 type bridge
  ip address add "$network.254/24" dev bridge0
  ip link set bridge0 up
  mount --mkdir -t tmpfs none /run/netns
  printf '127.0.0.1 localhost\n%s.254 head\n' "$network" >"$state/hosts"
  for index in "${!nodes[@]}"; do
    echo "$network.$((index + 1)) ${nodes[index]}" >>"$state/hosts"
    ip netns add "${nodes[index]}"
    ip link add "${nodes[index]}" type veth peer name eth0 netns "${nodes[index]}"
    ip link set "${nodes[index]}" master bridge0
    ip -n "${nodes[index]}" address add "$network.$((index + 1))/24" dev eth0
    ip -n "${nodes[index]}" link set eth0 up
    ip -n "${nodes[index]}" link set lo up
  done
  mount --bind "$state/hosts" /etc/hosts
}

# start_node NAME. Its shared memory and what it has in $state/local are its own, and start empty.
start_node() {
  rm -rf "${state:?}/$1"/{spool,tmp}
  mkdir -p "$state/$1"/{spool,tmp}
  ip link set "$1" up
  # `ip netns exec` would hide the control groups, without which slurmd does not start.
  # shellcheck disable=SC2016
  (nsenter --net="/run/netns/$1" unshare --uts --ipc --mount bash -ec '
    hostname "$1"
    mount -t tmpfs none /dev/shm
    mount --bind "$2/$1" "$2/local"
    exec slurmd -D -c -N "$1" -d "$(command -v slurmstepd)"' node "$1" "$state" \
    &>>"$state/$1.log" &)
}

# kill_node NAME: as when its power fails, so that no connection is closed.
kill_node() {
  local processes
  ip link set "$1" down
  while processes=$(ip netns pids "$1") && [[ $processes ]]; do
    xargs kill -KILL <<<"$processes" 2>/dev/null || true
  done
}

# start_cluster FOLDER
start_cluster() {
  local node
  state=$1
  mkdir -p "$state"/{controller,local/tmp}
  make_network
  export TMPDIR=$state/local/tmp FIREDRAKE_CACHE_DIR=$state/local/tmp/cache
  unset PYOP2_CACHE_DIR FIREDRAKE_TSFC_KERNEL_CACHE_DIR
  export SLURM_CONF=$state/slurm.conf
  # A node claims more cores than it may have, so that waiting jobs can stand side by side.
  cat >"$SLURM_CONF" <<CONF
ClusterName=stokesmix-test
SlurmctldHost=head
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
SlurmdSpoolDir=$state/local/spool
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/local/slurmd.pid
SlurmdLogFile=$state/local/slurmd.log
TmpFS=$state/local/tmp
SlurmctldDebug=debug
MailProg=/bin/true
MinJobAge=3600
KillWait=20
SlurmdTimeout=30
ReturnToService=2
NodeName=DEFAULT CPUs=16
$(printf 'NodeName=%s\n' "${nodes[@]}")
PartitionName=test Nodes=ALL Default=YES DefaultTime=20
CONF

  (umask 077 && head -c 128 /dev/urandom >"$state/munge.key")
  munged --foreground --socket="$state/munge.socket" --key-file="$state/munge.key" \
    --pid-file="$state/munged.pid" --seed-file="$state/munge.seed" &>"$state/munged.log" &
  daemons=("$!")
  await "munged to start" test -S "$state/munge.socket"
  slurmctld -D &>"$state/slurmctld.log" &
  daemons=("$!" "${daemons[@]}")
  for node in "${nodes[@]}"; do start_node "$node"; done
  patience=60 await "the nodes to come up" nodes_are idle
}

# nodes_are STATE [NAME]
nodes_are() {
  [[ $(sinfo --noheader --format=%T ${2:+"--nodes=$2"} 2>/dev/null) == "$1" ]]
}

stop_cluster() {
  local node daemon
  for node in "${nodes[@]}"; do kill_node "$node"; done
  for daemon in "${daemons[@]}"; do
    kill "$daemon" && wait "$daemon"
  done
}

# await DESCRIPTION COMMAND...: returns once the command succeeds.
await() {
  local description=$1 deadline=$((SECONDS + ${patience:-600})) daemon
  shift
  until "$@"; do
    ((SECONDS < deadline)) || fail "gave up waiting for $description."
    for daemon in "${daemons[@]}"; do
      kill -0 "$daemon" 2>/dev/null || fail "a daemon died before $description."
    done
    sleep 0.2
  done
}
