# shellcheck shell=bash disable=SC2154
# The tests of jobs that cross from one node to another. They use the helpers of tests/slurm/run.

# Each ends with one run on all ranks. Three ranks take turns on two cores, so they are small.
unchecked=(--set numerics.inertia_check=false --set numerics.verification_points=20000)
short_search=(
  --set 'search={starts: 2, range: 30, max_iterations: 10}' --set 'numerics.mesh_sizes=[0.2, 0.1]'
  "${unchecked[@]}"
)
short_plan=(--set 'search={plan: quick, keep: 1}' --set control.segments=2 "${unchecked[@]}")
short_channel=(
  --set 'search={plan: none, starts: 1, max_iterations: 1}' --set 'numerics.mesh_sizes=15 um'
  --set control.segments=4 "${unchecked[@]}"
)

# finished_on NODES ARGUMENT...: prints the folder of a job with three ranks.
finished_on() {
  local job
  job=$(submit --ntasks=3 --nodes="$1" optimize "${@:2}")
  expect_end "$job" "COMPLETED 0:0 0"
  expect_in_log "$job" "3 task\(s\) of $1 node\(s\)"
  echo "my results/job-$job"
}

# test_nodes_agree WHAT ARGUMENT...: sets `on_one_node`.
test_nodes_agree() {
  local on_two_nodes
  on_two_nodes=$(finished_on 2 "${@:2}")
  on_one_node=$(finished_on 1 "${@:2}")
  check_results agree "$on_one_node" "$on_two_nodes"
  passed "$1 gives the same on two nodes as on one"
}

test_each_node_has_compiled() {
  local node
  for node in "${nodes[@]}"; do
    [[ $(find "$state/$node/tmp/cache" -name '*.so') ]] || fail "$node has compiled nothing."
  done
  passed "each node has filled a compile cache of its own"
}

# test_killed_node NODE ARGUMENT...: the first node has the job's script and rank 0.
test_killed_node() {
  local job
  job=$(submit --ntasks=3 --nodes=2 optimize "${@:2}")
  await "job $job to search" is_searching "$job"
  kill_node "$1"
  await "SLURM to miss $1" nodes_are 'down*' "$1"
  start_node "$1"
  expect_end "$job" "COMPLETED 0:0 1"
  expect_in_log "$job" "Going on with the search"
  check_results agree "$on_one_node" "my results/job-$job"
  passed "a job that loses $1 in mid-search is requeued, and gives the same"
}

test_nodes() {
  local on_one_node
  test_nodes_agree "the default search, in short form," "${short_search[@]}"
  test_each_node_has_compiled
  test_killed_node node2 "${short_search[@]}"
  test_killed_node node1 "${short_search[@]}"
  test_nodes_agree "a plan" "${short_plan[@]}"
  test_nodes_agree "a channel" "$checkout/run/t-junction.yml" "${short_channel[@]}"
}

# The terms of the model in docs/cluster.md.
measure_speed() {
  local count
  for count in 1 2; do
    PYTHONPATH=$checkout OMPI_MCA_mpi_yield_when_idle=0 srun --mpi=pmix --ntasks=2 --nodes=$count \
      "$python" -m stokesmix.studies.benchmark.speed_model
  done
}
