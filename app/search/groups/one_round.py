"""One round of the relay: form the groups, work through the queue, and meet again.

Nothing here cleans up after an exception. Cleaning up is collective, and a rank that fails alone
would wait for the others for ever instead of reporting its error.
"""

from collections.abc import Callable, Mapping, Sequence
from itertools import accumulate

from mpi4py import MPI

from app.parallel import on_any_rank, on_own_group, quiet_barrier
from app.search.groups.messages import Alarm, Mailbox
from app.search.groups.run_queue import Dispatcher, Leader, Member, Role
from app.search.groups.sizes import group_of, remaining_group_sizes
from app.search.ledger import Stage
from app.search.methods.protocol import Method
from app.search.protocol import Objective
from app.search.records import Run
from app.search.tao_solver import solve
from app.search.vector_space import Space

ObjectiveFactory = Callable[[MPI.Intracomm], Objective]


def run_round(
    comm: MPI.Intracomm,
    stage: Stage,
    runs: Sequence[Run],
    methods: Mapping[str, Method],
    factory: ObjectiveFactory,
    record: Callable[[Sequence[Run]], None],
    should_stop: Callable[[], bool],
    pause_at: float,
) -> bool:
    """Takes `runs` to their ends or to `pause_at`, and returns whether any rank asked to stop.

    Collective. Rank 0 alone passes each new state of each run to `record`.
    """
    idle = [not run.goes_on(pause_at) for run in runs]
    pending = [run for run in runs if run.goes_on(pause_at)]
    sizes = remaining_group_sizes(comm.size, idle, stage.max_ranks)
    leaders = list(accumulate(sizes[:-1], initial=0))
    index = group_of(comm.rank, sizes)
    mailbox, alarm = Mailbox(comm), Alarm(comm, leaders, should_stop)

    role: Role = Member()
    if comm.rank == 0:
        role = Dispatcher(mailbox, alarm, pending[len(sizes) :], len(sizes) - 1, record)
    elif comm.rank in leaders:
        role = Leader(mailbox, alarm)

    def work(group: MPI.Intracomm) -> None:
        _work(group, stage, pending[index or 0], methods, factory(group), role, alarm, pause_at)

    on_own_group(comm, index, work)
    role.leave()
    quiet_barrier(comm, alarm.poll)
    mailbox.close()
    return alarm.close()


def _work(
    group: MPI.Intracomm,
    stage: Stage,
    first: Run,
    methods: Mapping[str, Method],
    objective: Objective,
    role: Role,
    alarm: Alarm,
    pause_at: float,
) -> None:
    """Solves one run after another on a group, until none waits or a rank asks to stop."""

    def group_should_stop() -> bool:
        role.serve()
        return on_any_rank(group, alarm.poll())

    space = Space(group, objective.gram)
    run: Run | None = first
    while run is not None and not group_should_stop():
        outcome = solve(
            run,
            methods[run.method],
            objective,
            space,
            tolerance=stage.tolerance,
            max_iterations=stage.max_iterations,
            report=role.report,
            should_stop=group_should_stop,
            pause_at=pause_at,
            cost_scale=stage.cost_scale,
        )
        if outcome.goes_on(pause_at):
            break
        following = role.next_run()
        quiet_barrier(group, alarm.poll)
        run = group.bcast(following)
    space.destroy()
