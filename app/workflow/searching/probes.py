"""Short trials that tell a plan how strong a good control is, and what it takes on each level.

They have a seed of their own, and each runs on one rank, as does the solve for its flow. So they
find the same on any number: a pilot run would magnify a difference in the last bit.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from stokesmix.common import Array
from stokesmix.flow.scales import Scales
from stokesmix.objective.discrete_problem import DiscreteProblem
from stokesmix.objective.reduced_cost import ReducedCost
from stokesmix.parallel import from_root
from stokesmix.planning.budgets import BUDGETS
from stokesmix.planning.halving import is_held_by_bounds
from stokesmix.planning.levels import as_early, ladder, without_inertia
from stokesmix.planning.survey import Survey
from stokesmix.problem.design import Design
from stokesmix.problem.discretisation import Discretisation
from stokesmix.problem.plan import OpenPlan, Round
from stokesmix.search.loop import search
from stokesmix.search.proposers.random_starts import HeldStarts, RandomStarts
from stokesmix.search.records import Run
from stokesmix.stopping import Stopped, heed
from stokesmix.workflow.job import Job
from stokesmix.workflow.searching.objectives import RoundObjectives
from stokesmix.workflow.solving.discrete_problems import DiscreteProblems

_SEED = 0
_SHAPES = 3  # of each kind, that are tried at one amplitude
_PILOTS = 2
_SHARE = 0.03  # of the budget: for the trials at one amplitude, and for the pilot runs
_FEWEST_ITERATIONS, _MOST_ITERATIONS = 2, 20
_WEAKER = 0.3  # A good control needs far less drive than the best random one.
_FIRST_TURNOVER = 0.05  # the share of the fluid that the first trials move past a line
_MOST_DOUBLINGS = 16


class _Trial(NamedTuple):
    control: Array
    cost: float
    solves: int
    transport_work: int
    flow_work: int


@dataclass
class Probes:
    """Its methods are collective, and may raise `Stopped`."""

    job: Job
    asked: OpenPlan
    scales: Scales
    should_stop: Callable[[], bool]
    work: int = 0
    """That they have taken so far."""

    def __post_init__(self) -> None:
        reach = self.asked.plan.reach(self.job.problem.design)
        self._problems = DiscreteProblems(self.job, [], reach, solves_alone=True)

    def survey(self) -> Survey:
        asked, levels = self.asked, ladder(self.asked, self.scales)
        survey = self._piloted(levels[0])
        if levels[-1].has_inertia or asked.plan.rounds[0].level.has_inertia:
            survey = self._with_inertia(survey, levels[0])
        while level := survey.next_level(asked, levels):
            if level == asked.plan.rounds[-1].level or not asked.chooses_rounds:
                # No choice hangs on its cost.
                survey = survey.with_level(level, survey.evaluation_work(level), None)
                continue
            (trial,) = self._tried(self._plain(level), [survey.control])
            survey = survey.with_level(level, trial.transport_work, trial.cost)
        return survey

    def _piloted(self, coarsest: Discretisation) -> Survey:
        """From a few short runs, which begin at the best of some random controls."""
        level, design = self._plain(coarsest), self.job.problem.design
        trials = self._on_first_rank(level, self._scanned)
        trials = sorted(trials, key=lambda trial: trial.cost)
        best = trials[: min(_PILOTS, self._starts)]
        # A given control may be at rest, and a range of 0 would make all starts so.
        strength = next(filter(None, (_strength(trial.control) for trial in trials)), 0.0)
        survey = Survey(self.scales, best[0].control, best[0].cost, strength)
        survey = survey.with_level(coarsest, best[0].transport_work, best[0].cost)
        work = _SHARE * BUDGETS[self.asked.name].work / len(best) / len(self.asked.plan.methods)
        iterations = min(round(work / survey.iteration_work(level)), _MOST_ITERATIONS)
        if iterations < _FEWEST_ITERATIONS or best[0].cost == math.inf:
            return survey

        share = 1.0 if self._knows_the_range else _WEAKER
        plan = replace(self.asked.plan, rounds=(Round(level, 0.0, iterations),))
        runs = [
            Run(0, n, name, share * each.control)
            for n, each in enumerate(best)
            for name in plan.methods
        ]
        objectives = RoundObjectives(self.job.problem, plan, self._problems, alone=True)
        outcome = search(
            self.job.comm, plan, design, objectives, should_stop=self.should_stop, runs=runs
        )
        if outcome.stopped:
            raise Stopped
        self.work += sum(run.work for run in outcome.runs)
        if not (ends := [run.latest for run in outcome.runs if run.latest]):
            return survey
        lowest = min(ends, key=lambda end: end.cost)
        if lowest.cost > survey.cost:  # They were caught near rest.
            return survey
        if _strength(lowest.coefficients) < (least := _WEAKER * share * survey.strength):
            return replace(survey, strength=least, cost=lowest.cost)  # Rest may be the best.
        (trial,) = self._tried(level, [lowest.coefficients])
        solves = sum(end.solves for end in ends) / sum(end.iteration + 1 for end in ends)
        found = Survey(
            self.scales, trial.control, trial.cost, _strength(trial.control), solves / trial.solves
        )
        return found.with_level(coarsest, trial.transport_work, trial.cost)

    def _scanned(self, discrete: DiscreteProblem, objective: ReducedCost) -> list[_Trial]:
        """Random controls within the range. If that is to be found, their amplitude is doubled.

        That ends once the effort alone costs more than the best of them, or a limit holds them.
        """
        problem, plan, design = discrete.problem, self.asked.plan, discrete.problem.design
        is_known = self._knows_the_range
        sizes = plan.spreads(design) if is_known else np.ones(len(design.bounds))
        free = design if is_known else replace(design, bounds=math.inf * sizes)
        kinds = RandomStarts(free, sizes, _SEED), HeldStarts(free, sizes, _SEED)
        shapes = [each.control for kind in kinds for each in kind.propose(_SHAPES)]
        trials = [] if plan.given is None else [_trial(objective, design, plan.given)]
        if trials and self._starts == 1:
            return trials
        if is_known:
            return trials + [_trial(objective, design, shape) for shape in shapes]

        flows = [objective.cost.flow.stream_function(share * shapes[0]) for share in (0, 1)]
        turnover = np.ptp(flows[1] - flows[0], axis=1).mean() * problem.span / discrete.region.area
        amplitude = _FIRST_TURNOVER / (turnover or 1)
        for _ in range(_MOST_DOUBLINGS):
            own = [_trial(objective, design, amplitude * shape) for shape in shapes]
            trials, amplitude = trials + own, 2 * amplitude
            norms = [self.scales.norm_of(each.control) for each in own]
            unlimited = [self.scales.norm_of(amplitude / 2 * shape) for shape in shapes]
            is_wasteful = problem.weight * (2 * min(norms)) ** 2 / 2 > min(t.cost for t in trials)
            is_held = sum(norms) < sum(unlimited) / 2
            work = sum(each.transport_work + each.flow_work for each in own)
            if is_wasteful or is_held or work > _SHARE * BUDGETS[self.asked.name].work:
                break
        return trials

    def _with_inertia(self, survey: Survey, coarsest: Discretisation) -> Survey:
        level = as_early(self.asked, self.scales, coarsest.with_inertia())
        undriven, driven = self._tried(level, [0 * survey.control, survey.control])
        serves = driven.cost <= math.sqrt(undriven.cost * survey.cost)
        return replace(survey, inertia_work=driven.flow_work, stokes_serves=serves)

    def _plain(self, level: Discretisation) -> Discretisation:
        return as_early(self.asked, self.scales, without_inertia(self.scales, level))

    def _tried(self, level: Discretisation, controls: list[Array]) -> list[_Trial]:
        design = self.job.problem.design
        return self._on_first_rank(
            level, lambda _, objective: [_trial(objective, design, each) for each in controls]
        )

    def _on_first_rank(
        self, level: Discretisation, task: Callable[[DiscreteProblem, ReducedCost], list[_Trial]]
    ) -> list[_Trial]:
        self._problems.add([level])
        discrete = self._problems.prepare(level)
        trials = from_root(
            self.job.comm, lambda: task(discrete, discrete.objective_on(MPI.COMM_SELF))
        )
        self.work += sum(each.transport_work + each.flow_work for each in trials)
        return trials

    @property
    def _knows_the_range(self) -> bool:
        return "range" not in self.asked.open_fields or is_held_by_bounds(self.job.problem)

    @property
    def _starts(self) -> int:
        return _PILOTS if "starts" in self.asked.open_fields else self.asked.plan.starts


def _trial(objective: ReducedCost, design: Design, control: Array) -> _Trial:
    heed()
    control, parts = design.constraints.pulled_in(control, objective.gram), objective.cost
    objective.forget()
    before = objective.solves, parts.transport.work, parts.flow.work
    cost = objective.evaluate(control)[0]
    after = objective.solves, parts.transport.work, parts.flow.work
    return _Trial(control, cost, *np.subtract(after, before).tolist())


def _strength(control: Array) -> float:
    return float(np.sqrt(np.mean(control**2)))
