"""A job's problem in each of its scenarios. A case that lists none is its own only one."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from mpi4py import MPI

from stokesmix.case.variants import scenarios_of
from stokesmix.common import Array
from stokesmix.objective.scenario_mean import Cost, mean_of
from stokesmix.parallel import from_root
from stokesmix.problem.discretisation import Discretisation
from stokesmix.workflow.job import Job
from stokesmix.workflow.solving.discrete_problems import DiscreteProblems
from stokesmix.workflow.solving.right_flow import Choice, right_flow, the_stricter


class Scenarios:
    """All its methods are collective on the job's ranks."""

    def __init__(
        self,
        job: Job,
        levels: Sequence[Discretisation],
        amplitudes: Array | float = 0.0,
        *,
        solves_alone: bool = False,
    ) -> None:
        """The arguments are those of `DiscreteProblems`."""
        self.job, jobs = job, [job]
        if job.case.objective.scenarios:
            cases = from_root(job.comm, lambda: scenarios_of(job.case))
            jobs = [replace(job, case=case, base=job.case) for case in cases]
        self.each: list[DiscreteProblems] = []
        for own in jobs:
            self.each.append(
                DiscreteProblems(
                    own, levels, amplitudes, solves_alone=solves_alone, beside=self.each
                )
            )

    def most_ranks(self, level: Discretisation, *, with_gradient: bool = True) -> int:
        return sum(each.most_ranks(level, with_gradient=with_gradient) for each in self.each)

    def right_flow(self, level: Discretisation, control: Array, **options: float) -> Choice:
        """With inertia, if that matters in any of them."""
        comm = self.job.comm
        return the_stricter(
            [right_flow(level, control, e.prepare, comm, **options) for e in self.each]
        )

    def cost(
        self,
        level: Discretisation,
        controls: Sequence[Array] | Array = (),
        *,
        cheaply: bool = False,
    ) -> Callable[[MPI.Intracomm], Cost]:
        """Makes their mean cost on a group. A channel's buffers suit these controls too."""
        solved = [each.prepare(level) for each in self.each]
        for control in controls:
            solved = [each.covering(np.asarray(control), 0, self.job.comm) for each in solved]
        solved = [each.in_cheapest_precision() if cheaply else each for each in solved]
        return mean_of([each.objective_on for each in solved])
