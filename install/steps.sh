# shellcheck shell=bash disable=SC2034,SC2154
# What the routes share: a locked folder in the cache, and steps that leave a stamp there.

fail() {
  echo "setup: $*" >&2
  exit 1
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

# aside NICENESS COMMAND...: runs it in the background.
aside() {
  set -m # It gets a process group of its own, so that all of it can be ended.
  {
    renice -n "$1" -p $BASHPID >/dev/null 2>&1 || true
    "${@:2}"
  } </dev/null &
  set +m
  beside=$!
  trap 'kill -- -$beside 2>/dev/null' EXIT
}

wait_for_aside() {
  wait "$beside" || fail "a step failed; its log is $stack/logs/others.log. The others are kept."
  trap - EXIT
}

pip_install() {
  # pip's wheel cache ignores build options, and PETSc's wheel holds absolute paths.
  "$stack/venv/bin/python" -m pip install --no-cache-dir "${constraints[@]}" "$@"
}

# pip fetches the tools for such a build by itself, and they are locked too.
pip_build_isolated() {
  pip_install --build-constraint "$lock" "$@"
}

build_firedrake() {
  printf '[build_ext]\nparallel = %s\n' "$cores" >"$stack/setuptools.cfg"
  DIST_EXTRA_CONFIG=$stack/setuptools.cfg CFLAGS="-O1 -g0" CC=mpicc CXX=mpicxx \
    pip_install --no-build-isolation "$@" firedrake
}
