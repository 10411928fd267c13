"""The control that the benchmark times, and the product's evaluations of it on one core."""

from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from statistics import fmean

import numpy as np
from mpi4py import MPI

from stokesmix.case import Case, Numerics, load_case
from stokesmix.case.sections import Precision
from stokesmix.common import Array
from stokesmix.domain.disk import unit_disk
from stokesmix.domain.meshing import triangulation_of
from stokesmix.objective.cost import MixingCost, g_norm_of
from stokesmix.objective.problem import Problem
from stokesmix.objective.reduced_cost import ReducedCost
from stokesmix.studies.catalogue import CASES
from stokesmix.verification.traced_cost import Verified, Verifier
from stokesmix.workflow.ending.timing import Work, timed_evaluation

OPTIMUM = CASES / "optima/5-modes-10-segments.yml"
_GIVEN = load_case(OPTIMUM).control
CONTROL = np.asarray(_GIVEN.array())
SLOW_CHAMBER, GRADED = CASES / "slow-chamber.yml", CASES / "graded.yml"

_TRUE_SIZE, _TRUE_POINTS = 0.05, 4_000_000


def benchmark_case(numerics: Numerics) -> Case:
    return Case(control=_GIVEN, numerics=numerics)


def cost_error(mix_norm: float) -> float:
    """The relative error of the cost. Its other term, the effort, is exact."""
    return (mix_norm**2 - true_cost().mix_norm ** 2) / 2 / true_cost().cost


@cache
def true_cost() -> Verified:
    """Traced, so it has no numerical diffusion."""
    problem = _solved(Numerics(verification_points=_TRUE_POINTS), _TRUE_SIZE)
    g_norm = g_norm_of(problem.cost_on(MPI.COMM_SELF).gram, CONTROL.ravel())
    return Verifier(problem, CONTROL.ravel(), MPI.COMM_SELF).cost(g_norm)


def last_round(path: Path, *overrides: str) -> Problem:
    case = load_case(path, overrides)
    round_ = case.rounds[-1]
    return Problem.solved(case, round_, triangulation_of(round_), MPI.COMM_SELF)


def problem_at(
    numerics: Numerics, size: float, degree: int, precision: Precision = "double"
) -> Problem:
    problem = _solved(numerics, size)
    return replace(problem, round=replace(problem.round, degree=degree, precision=precision))


def with_inertia(problem: Problem) -> Problem:
    return replace(problem, round=replace(problem.round, flow="navier-stokes"))


@cache
def _solved(numerics: Numerics, size: float) -> Problem:
    case, mesh = benchmark_case(numerics), unit_disk(size)
    round_ = replace(case.rounds[-1], mesh_size=size)
    return Problem.solved(case, round_, mesh, MPI.COMM_SELF)


@dataclass
class Timer:
    """Repeated evaluations of the control. Their mean is the time."""

    cost: MixingCost
    control: Array
    with_gradient: bool = False
    samples: list[Work] = field(default_factory=list)
    mix_norm: float = np.nan

    @classmethod
    def on_one_core(cls, problem: Problem, *, with_gradient: bool = False) -> "Timer":
        control = np.asarray(problem.case.control.array())
        return cls(problem.cost_on(MPI.COMM_SELF), control, with_gradient)

    @classmethod
    def of_case(cls, path: Path, *overrides: str, with_gradient: bool = False) -> "Timer":
        return cls.on_one_core(last_round(path, *overrides), with_gradient=with_gradient)

    def __call__(self) -> None:
        objective = ReducedCost(self.cost)
        self.control = np.nextafter(self.control, np.inf)  # A flow model may keep its last result.
        evaluation, _, work = timed_evaluation(
            objective, self.control, with_gradient=self.with_gradient
        )
        self.mix_norm = evaluation.measure
        self.samples.append(work)

    @property
    def seconds(self) -> float:
        return fmean(work.forward_seconds for work in self.samples)

    @property
    def gradient_seconds(self) -> float:
        return fmean(work.gradient_seconds or np.nan for work in self.samples)

    @property
    def nanoseconds(self) -> float:
        """For each unknown and stage."""
        return 1e9 * self.seconds / self.samples[0].dofs / self.samples[0].stages


def take_turns(timers: list[Timer]) -> None:
    for timer in timers:
        timer()


def warm_up(timers: list[Timer]) -> None:
    """One turn that does not count, as the first cost may compile and factorise."""
    for timer in timers:
        timer()
        timer.samples.clear()
