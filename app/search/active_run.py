"""A run under way, as its method sees it: where it stands, and how to take a step."""

from collections.abc import Callable
from dataclasses import replace
from math import isfinite

from petsc4py import PETSc

from stokesmix.common import Array
from stokesmix.problem.constraints import Constraints
from stokesmix.search.evaluator import Evaluator, Sample
from stokesmix.search.records import LAP, Iterate, Memory, Run
from stokesmix.search.vector_space import Space


class ActiveRun:
    """Each accepted iterate goes to `report`, and to the monitors and the test of `tao`."""

    def __init__(
        self,
        run: Run,
        tao: PETSc.TAO,
        space: Space,
        evaluator: Evaluator,
        constraints: Constraints,
        report: Callable[[Run], None],
        pause_at: float,
        residual_floor: float,
    ) -> None:
        self.run, self.space = run, space
        self._tao, self.evaluator, self._report = tao, evaluator, report
        self._constraints, self._pause_at, self._residual_floor = (
            constraints,
            pause_at,
            residual_floor,
        )
        self.paused = self.ended = False
        """Whether the latest iterate meets the tolerance or the limit, or the run has to pause."""

    @property
    def latest(self) -> Iterate:
        assert self.run.latest is not None
        return self.run.latest

    def begin(self) -> bool:
        """Goes on from the run's latest iterate or its origin. False if that cannot be computed."""
        if self.run.latest is None:
            sample = self.sample(self._constraints.pulled_in(self.run.origin, self.space.gram))
            memory, self.run = self.run.inherited, replace(self.run, inherited={})
            return isfinite(sample.cost) and self.accept(sample, memory)
        self.evaluator.count_on_from(self.latest)
        self.evaluator.objective.start_from(self.latest.guess)
        self._test()
        return True

    def sample(self, coefficients: Array) -> Sample:
        point = self.space.vector(coefficients)
        return Sample(self.evaluator, point, *self.evaluator.cost(point))

    def accept(self, sample: Sample, memory: Memory, step_length: float | None = None) -> bool:
        """Makes the sample the next iterate, unless its gradient is not finite."""
        space, before = self.space, self.run.latest
        coefficients, gradient = space.values(sample.point), space.values(sample.gradient)
        steepness = space.norm(self._projected(sample, coefficients))
        residual = steepness / (self._residual_floor + abs(sample.cost))
        if not isfinite(residual):
            return False
        if step_length is None:
            step = space.vector(coefficients - (before.coefficients if before else coefficients))
            step_length = space.norm(step)
        iteration, laps = (before.iteration + 1, before.lap_costs) if before else (0, ())
        iterate = Iterate(
            iteration=iteration,
            lap_costs=laps if iteration % LAP else (*laps[-1:], sample.cost),
            coefficients=coefficients,
            cost=sample.cost,
            gradient=gradient,
            residual=residual,
            step_length=step_length,
            measures=sample.measures,
            memory=memory,
            guess=sample.guess,
            **self.evaluator.counts,
        )
        self.run = replace(self.run, latest=iterate)
        self.evaluator.objective.start_from(iterate.guess)
        self._report(self.run)
        self._test()
        return True

    def count_failed_search(self) -> None:
        self.run = replace(self.run, latest=replace(self.latest, **self.evaluator.counts))

    def _projected(self, sample: Sample, coefficients: Array) -> PETSc.Vec:
        """The gradient, less the derivatives that only press the point against a constraint."""
        space, constraints = self.space, self._constraints
        if not space.comm.bcast(constraints.touches(coefficients, space.gram)):
            return sample.gradient
        derivative = space.gram @ space.values(sample.gradient)
        return space.riesz(
            space.vector(constraints.unblocked(derivative, coefficients, space.gram))
        )

    def _test(self) -> None:
        tao, iterate = self._tao, self.latest
        self.space.assign(tao.getSolution(), iterate.coefficients)
        self.space.assign(tao.getGradient()[0], iterate.gradient)
        tao.setIterationNumber(iterate.iteration)
        tao.monitor(f=iterate.cost, res=iterate.residual, step=iterate.step_length)
        decided = tao.checkConverged() != PETSc.TAO.ConvergedReason.CONTINUE_ITERATING
        self.paused = not decided and iterate.iteration >= self._pause_at
        self.ended = decided or self.paused
