"""One round of a search: form the groups, work through the queue, and meet again.

Nothing here cleans up after an exception. Cleaning up is collective, and a rank that fails alone
would wait for the others for ever instead of reporting its error.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate
from math import inf

from mpi4py import MPI

from stokesmix.parallel import on_any_rank, on_own_group, quiet_barrier
from stokesmix.problem.plan import Round
from stokesmix.search.groups.messages import Alarm, Mailbox
from stokesmix.search.groups.run_queue import Dispatcher, Leader, Member, Role
from stokesmix.search.groups.sizes import group_of, remaining_group_sizes
from stokesmix.search.methods.protocol import Method
from stokesmix.search.protocol import ObjectiveFactory
from stokesmix.search.records import Run
from stokesmix.search.tao_solver import solve
from stokesmix.search.vector_space import Space

# Each record goes through all runs, so with many of them the news is passed on in batches.
_FEW_RUNS = 12
_SECONDS_PER_RUN = 4e-3


@dataclass(frozen=True, eq=False)
class Task:
    """What a group does with each run that it takes."""

    round: Round
    methods: Mapping[str, Method]
    factory: ObjectiveFactory
    most_ranks: int
    """That one run can use well."""
    residual_floor: float = 1.0
    pause_at: float = inf


def run_round(
    comm: MPI.Intracomm,
    task: Task,
    runs: Sequence[Run],
    record: Callable[[Sequence[Run]], None],
    should_stop: Callable[[], bool],
) -> bool:
    """Takes `runs` to their ends or to their pause, and returns whether any rank asked to stop.

    Collective. Rank 0 alone passes each new state of each run to `record`.
    """
    idle = [not run.goes_on(task.pause_at) for run in runs]
    pending = [run for run in runs if run.goes_on(task.pause_at)]
    sizes = remaining_group_sizes(comm.size, idle, task.most_ranks)
    leaders = list(accumulate(sizes[:-1], initial=0))
    index = group_of(comm.rank, sizes)
    mailbox, alarm = Mailbox(comm), Alarm(comm, leaders, should_stop)

    role: Role = Member()
    if comm.rank == 0:
        pause = _SECONDS_PER_RUN * len(runs) if len(runs) > _FEW_RUNS else 0.0
        role = Dispatcher(mailbox, alarm, pending[len(sizes) :], len(sizes) - 1, record, pause)
    elif comm.rank in leaders:
        role = Leader(mailbox, alarm)

    def work(group: MPI.Intracomm) -> None:
        _work(group, task, pending[index or 0], role, alarm)

    on_own_group(comm, index, work)
    role.leave()
    quiet_barrier(comm, alarm.poll)
    mailbox.close()
    return alarm.close()


def _work(group: MPI.Intracomm, task: Task, first: Run, role: Role, alarm: Alarm) -> None:
    """Solves one run after another on a group, until none waits or a rank asks to stop."""
    objective = task.factory(group)

    def group_should_stop() -> bool:
        role.serve()
        return on_any_rank(group, alarm.poll())

    space = Space(group, objective.gram)
    run: Run | None = first
    while run is not None and not group_should_stop():
        outcome = solve(
            run,
            task.methods[run.method],
            objective,
            space,
            tolerance=task.round.tolerance,
            max_iterations=task.round.max_iterations,
            report=role.report,
            should_stop=group_should_stop,
            pause_at=task.pause_at,
            residual_floor=task.residual_floor,
        )
        if outcome.goes_on(task.pause_at):
            break
        following = role.next_run()
        quiet_barrier(group, alarm.poll)
        run = group.bcast(following)
    space.destroy()
