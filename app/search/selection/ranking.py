"""Ranks many controls by one cost each, with no gradient and no run."""

from collections.abc import Callable, Sequence
from math import inf

from mpi4py import MPI

from stokesmix.common import Array
from stokesmix.parallel import on_any_rank, on_own_group, quiet_barrier
from stokesmix.search.constraints import Constraints
from stokesmix.search.groups.one_round import ObjectiveFactory


def by_cost(
    comm: MPI.Intracomm,
    numbers: Sequence[int],
    control_of: Callable[[int], Array | None],
    constraints: Constraints,
    factory: ObjectiveFactory,
    should_stop: Callable[[], bool],
) -> list[int] | None:
    """Those that have a control and a cost, from the least. None if it was stopped. Collective.

    Each is evaluated on one rank, so that the order does not depend on how many there are.
    """
    own = numbers[comm.rank :: comm.size]

    def costs_on(rank: MPI.Intracomm) -> list[tuple[float, int]]:
        objective, found = factory(rank), []
        for number in own:
            if should_stop():
                break
            if (control := control_of(number)) is not None:
                start = constraints.pulled_in(control, objective.gram)
                found.append((objective.evaluate(start)[0], number))
        return found

    costs = on_own_group(comm, comm.rank if own else None, costs_on) or []
    quiet_barrier(comm)
    if on_any_rank(comm, should_stop()):
        return None
    finite = (each for part in comm.allgather(costs) for each in part if each[0] < inf)
    return [number for _, number in sorted(finite)]
