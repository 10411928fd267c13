"""One run on one group: a descent method as the context of TAO's python type."""

from collections.abc import Callable
from dataclasses import replace
from math import isfinite

from petsc4py import PETSc

from app.common import InputError
from app.search.evaluation import Evaluator, Ray, Sample, StopRequested
from app.search.methods import Memory, Method
from app.search.problem import Objective
from app.search.records import Iterate, Run, RunStatus
from app.search.space import Space

Reason = PETSc.TAO.ConvergedReason

_LARGEST_PETSC_INT = 2**31 - 1
_PETSC_ERR_PYTHON = 101
_UNCONVERGED: dict[int, RunStatus] = {
    Reason.DIVERGED_MAXITS: "max_iterations",
    Reason.DIVERGED_MAXFCN: "max_iterations",
    Reason.DIVERGED_LS_FAILURE: "stalled",
    Reason.DIVERGED_NAN: "stalled",
    Reason.DIVERGED_USER: "running",
}


def solve(
    run: Run,
    method: Method,
    objective: Objective,
    space: Space,
    *,
    tolerance: float,
    max_iterations: int,
    report: Callable[[Run], None],
    should_stop: Callable[[], bool],
) -> Run:
    """Takes a run on from its latest iterate, or from its origin. Collective on the group.

    `report` gets the run as it starts, at each new iterate and as it finishes. `should_stop` is
    asked before each evaluation and must agree on all ranks; a run that it stops stays `running`.
    """
    run = replace(run, status="running", ranks=space.comm.size)
    report(run)
    with space.scope():
        tao = PETSc.TAO().create(space.comm)
        descent = Descent(run, method, space, Evaluator(tao, space, objective, should_stop), report)
        tao.setType(PETSc.TAO.Type.PYTHON)
        tao.setPythonContext(descent)
        tao.setSolution(space.vector(run.origin))
        tao.setTolerances(gatol=tolerance, grtol=0.0, gttol=0.0)
        _limit_iterations(tao, max_iterations)
        tao.setFromOptions()
        _solve_or_raise(tao)
        reason = tao.getConvergedReason()
        tao.destroy()
    run = replace(descent.run, status="converged" if reason > 0 else _UNCONVERGED[reason])
    if run.finished:
        report(run)
    return run


def check_options() -> None:
    """Refuses the one TAO option that would put another solver in the place of ours."""
    name = PETSc.Options().getString("tao_type", "python")
    if name != "python":
        raise InputError(f"-tao_type {name} cannot be used. Choose a search method instead.")


def _limit_iterations(tao: PETSc.TAO, limit: int) -> None:
    """TAO refuses a limit of zero, so then a monitor ends the run at its first iterate."""

    def end_at_once(tao: PETSc.TAO) -> None:
        if tao.checkConverged() == Reason.CONTINUE_ITERATING:
            tao.setConvergedReason(Reason.DIVERGED_MAXITS)

    if limit > 0:
        tao.setMaximumIterations(min(limit, _LARGEST_PETSC_INT))
    else:
        tao.setMonitor(end_at_once)


def _solve_or_raise(tao: PETSc.TAO) -> None:
    """Solves. An exception comes out bare: petsc4py wraps it once per callback that it crosses."""
    try:
        tao.solve()
        return
    except PETSc.Error as wrapped:
        error = wrapped
    while isinstance(error, PETSc.Error) and error.ierr == _PETSC_ERR_PYTHON and error.__cause__:
        error = error.__cause__
    raise error


class Descent:
    """The loop that the paper's methods share: test, choose a direction, search along it.

    Each iteration starts from the last `Iterate` alone, so a restart cannot differ from going on.
    """

    def __init__(
        self,
        run: Run,
        method: Method,
        space: Space,
        evaluator: Evaluator,
        report: Callable[[Run], None],
    ) -> None:
        self.run = run
        self._method = method
        self._space = space
        self._evaluator = evaluator
        self._report = report

    def solve(self, tao: PETSc.TAO) -> None:
        try:
            self._descend(tao)
        except StopRequested:
            tao.setConvergedReason(Reason.DIVERGED_USER)

    def view(self, tao: PETSc.TAO, viewer: PETSc.Viewer) -> None:
        if viewer.getType() == PETSc.Viewer.Type.ASCII:
            viewer.printfASCII(f"round {self.run.round}, start {self.run.start}: {self._method}\n")

    def _descend(self, tao: PETSc.TAO) -> None:
        iterate = self.run.latest or self._begin()
        if iterate is None:
            tao.setConvergedReason(Reason.DIVERGED_NAN)
            return
        self._evaluator.count_on_from(iterate)
        while not self._is_final(tao, iterate):
            with self._space.scope():
                following = self._advance(iterate)
            if following is None:
                tao.setConvergedReason(Reason.DIVERGED_LS_FAILURE)
                self.run = replace(self.run, latest=replace(iterate, **self._evaluator.counts))
                return
            iterate = following

    def _begin(self) -> Iterate | None:
        point = self._space.vector(self.run.origin)
        sample = Sample(self._evaluator, point, *self._evaluator.cost(point))
        return self._accept(sample, 0, 0.0, {}) if isfinite(sample.cost) else None

    def _advance(self, iterate: Iterate) -> Iterate | None:
        space = self._space
        point, gradient = space.vector(iterate.coefficients), space.vector(iterate.gradient)
        here = Sample(self._evaluator, point, iterate.cost, iterate.measures, gradient)
        for direction, memory in self._method.directions(space, gradient, iterate.memory):
            if space.inner(gradient, direction) >= 0:
                continue
            ray = Ray(self._evaluator, space, here, direction)
            step = self._method.line_search.find_step(ray, iterate.step_length)
            if step is not None:
                return self._accept(ray.sample(step), iterate.iteration + 1, step, memory)
        return None

    def _accept(
        self, sample: Sample, iteration: int, step: float, memory: Memory
    ) -> Iterate | None:
        """Records and reports the next iterate, unless its gradient is not finite."""
        residual = self._space.norm(sample.gradient) / (1 + abs(sample.cost))
        if not isfinite(residual):
            return None
        iterate = Iterate(
            iteration=iteration,
            coefficients=self._space.values(sample.point),
            cost=sample.cost,
            gradient=self._space.values(sample.gradient),
            residual=residual,
            step_length=step,
            measures=sample.measures,
            memory=memory,
            **self._evaluator.counts,
        )
        self.run = replace(self.run, latest=iterate)
        self._report(self.run)
        return iterate

    def _is_final(self, tao: PETSc.TAO, iterate: Iterate) -> bool:
        """Shows the iterate to TAO's monitors and to its convergence test."""
        self._space.assign(tao.getSolution(), iterate.coefficients)
        self._space.assign(tao.getGradient()[0], iterate.gradient)
        tao.setIterationNumber(iterate.iteration)
        tao.monitor(f=iterate.cost, res=iterate.residual, step=iterate.step_length)
        return tao.checkConverged() != Reason.CONTINUE_ITERATING
