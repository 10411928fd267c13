"""The control that the benchmark times, and the product's evaluations of it on one core."""

import json
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from statistics import fmean

import numpy as np
from mpi4py import MPI

from stokesmix.case import Case, Numerics, load_case
from stokesmix.case.translation import problem_of
from stokesmix.common import Array
from stokesmix.domain.disk import unit_disk
from stokesmix.domain.meshing import triangulation_of
from stokesmix.objective.cost import MixingCost, g_norm_of
from stokesmix.objective.discrete_problem import DiscreteProblem
from stokesmix.objective.reduced_cost import ReducedCost
from stokesmix.problem.discretisation import Precision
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


def cost_error(mix_norm: float, control: Array = CONTROL) -> float:
    """The relative error of the cost. Its other term, the effort, is exact."""
    true = true_cost(tuple(control.ravel()))
    return (mix_norm**2 - true.mix_norm**2) / 2 / true.cost


@cache
def true_cost(coefficients: tuple[float, ...]) -> Verified:
    """Traced, so it has no numerical diffusion."""
    discrete = _solved(Numerics(verification_points=_TRUE_POINTS), _TRUE_SIZE)
    control = np.array(coefficients)
    g_norm = g_norm_of(discrete.cost_on(MPI.COMM_SELF).gram, control)
    return Verifier(discrete, control, MPI.COMM_SELF).cost(g_norm)


def last_level(path: Path, *overrides: str) -> tuple[DiscreteProblem, Array]:
    """Of a case, with its control."""
    case = load_case(path, overrides)
    level, control = case.levels[-1], np.asarray(case.control.array())
    mesh, comm = triangulation_of(level), MPI.COMM_SELF
    return DiscreteProblem.solved(problem_of(case), level, mesh, comm, control), control


def path_for(key: str, path: Path) -> str:
    """As an override."""
    return f"{key}={json.dumps(str(path), ensure_ascii=False)}"


def problem_at(
    numerics: Numerics, size: float, degree: int, precision: Precision = "double"
) -> DiscreteProblem:
    discrete = _solved(numerics, size)
    return replace(discrete, level=replace(discrete.level, degree=degree, precision=precision))


def with_inertia(discrete: DiscreteProblem) -> DiscreteProblem:
    return replace(discrete, level=discrete.level.with_inertia())


@cache
def _solved(numerics: Numerics, size: float) -> DiscreteProblem:
    case, mesh = benchmark_case(numerics), unit_disk(size)
    level = replace(case.levels[-1], mesh_size=size)
    return DiscreteProblem.solved(problem_of(case), level, mesh, MPI.COMM_SELF)


@dataclass
class Timer:
    """Repeated evaluations of the control. Their mean is the time."""

    cost: MixingCost
    control: Array
    with_gradient: bool = False
    samples: list[Work] = field(default_factory=list)
    measure: float = np.nan

    @classmethod
    def on_one_core(cls, discrete: DiscreteProblem, *, with_gradient: bool = False) -> "Timer":
        """Of the benchmark's own control."""
        return cls(discrete.cost_on(MPI.COMM_SELF), CONTROL, with_gradient)

    @classmethod
    def of_case(cls, path: Path, *overrides: str, with_gradient: bool = False) -> "Timer":
        discrete, control = last_level(path, *overrides)
        return cls(discrete.cost_on(MPI.COMM_SELF), control, with_gradient)

    def __call__(self) -> None:
        objective = ReducedCost(self.cost)
        self.control = np.nextafter(self.control, np.inf)  # A flow model may keep its last result.
        evaluation, _, work = timed_evaluation(
            objective, self.control, with_gradient=self.with_gradient
        )
        self.measure = evaluation.measure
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
