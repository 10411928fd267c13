"""One run on one group: a descent method as the context of TAO's python type."""

from collections.abc import Callable
from dataclasses import replace
from math import inf

from petsc4py import PETSc

from stokesmix.common import InputError
from stokesmix.search.active_run import ActiveRun
from stokesmix.search.evaluator import Evaluator, StopRequested
from stokesmix.search.methods.protocol import Method
from stokesmix.search.protocol import Objective
from stokesmix.search.records import Run, RunStatus
from stokesmix.search.vector_space import Space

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
    pause_at: float = inf,
    residual_floor: float = 1.0,
) -> Run:
    """Takes a run on from its latest iterate, or from its origin. Collective on the group.

    `report` gets the run as it starts, at each new iterate and as it finishes. `should_stop` is
    asked before each evaluation and must agree on all ranks; a run that it stops stays `running`.
    One that reaches the iteration `pause_at` is `waiting` again.
    """
    run = replace(run, status="running", ranks=space.comm.size)
    report(run)
    with space.scope():
        tao = PETSc.TAO().create(space.comm)
        evaluator = Evaluator(tao, space, objective, should_stop)
        active = ActiveRun(
            run, tao, space, evaluator, method.constraints, report, pause_at, residual_floor
        )
        tao.setType(PETSc.TAO.Type.PYTHON)
        tao.setPythonContext(Descent(active, method))
        tao.setSolution(space.vector(run.origin))
        tao.setTolerances(gatol=tolerance, grtol=0.0, gttol=0.0)
        _limit_iterations(tao, max_iterations)
        tao.setFromOptions()
        _solve_or_raise(tao)
        reason = tao.getConvergedReason()
        tao.destroy()
    objective.start_from({})
    status: RunStatus = "converged" if reason > 0 else _UNCONVERGED[reason]
    run = active.run.with_status("waiting" if active.paused else status)
    if run.status != "running":
        report(run)
    return run


def check_options() -> None:
    """Refuses another solver in the place of ours, also from PETSC_OPTIONS or an options file."""
    name = PETSc.Options().getString("tao_type", "python")
    if name != "python":
        raise InputError(f"-tao_type {name} cannot be used. Choose a search method instead.")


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


def _limit_iterations(tao: PETSc.TAO, limit: int) -> None:
    """TAO refuses a limit of zero, so then a monitor ends the run at its first iterate."""

    def end_at_once(tao: PETSc.TAO) -> None:
        if tao.checkConverged() == Reason.CONTINUE_ITERATING:
            tao.setConvergedReason(Reason.DIVERGED_MAXITS)

    if limit > 0:
        tao.setMaximumIterations(min(limit, _LARGEST_PETSC_INT))
    else:
        tao.setMonitor(end_at_once)


class Descent:
    """The context of TAO's python type: lets a method advance until the run ends or it fails."""

    def __init__(self, active: ActiveRun, method: Method) -> None:
        self._active, self._method = active, method

    def solve(self, tao: PETSc.TAO) -> None:
        try:
            self._descend(tao)
        except StopRequested:
            tao.setConvergedReason(Reason.DIVERGED_USER)

    def view(self, tao: PETSc.TAO, viewer: PETSc.Viewer) -> None:
        if viewer.getType() == PETSc.Viewer.Type.ASCII:
            run = self._active.run
            viewer.printfASCII(f"round {run.round}, start {run.start}: {self._method}\n")

    def _descend(self, tao: PETSc.TAO) -> None:
        active = self._active
        if not active.begin():
            tao.setConvergedReason(Reason.DIVERGED_NAN)
            return
        while not active.ended:
            with active.space.scope():
                advanced = self._method.advance(active)
            if not advanced:
                tao.setConvergedReason(Reason.DIVERGED_LS_FAILURE)
                active.count_failed_search()
                return
        if active.paused:
            tao.setConvergedReason(Reason.DIVERGED_USER)
