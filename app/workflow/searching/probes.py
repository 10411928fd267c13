"""Short trials that tell a plan how strong a good control is, and what it takes on each level.

They have a seed of their own, and each runs on one rank, as does the solve for its flow. So they
find the same on any number: a pilot run would magnify a difference in the last bit.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from mpi4py import MPI

from stokesmix.common import Array
from stokesmix.flow.scales import Scales
from stokesmix.objective.reduced_cost import ReducedCost
from stokesmix.parallel import from_root
from stokesmix.planning.budgets import BUDGETS
from stokesmix.planning.levels import as_early, ladder, without_inertia
from stokesmix.planning.survey import Survey
from stokesmix.problem.discretisation import Discretisation
from stokesmix.problem.plan import OpenPlan, Round
from stokesmix.search.loop import search
from stokesmix.search.records import Iterate, Run
from stokesmix.stopping import Stopped
from stokesmix.workflow.job import Job
from stokesmix.workflow.searching.objectives import RoundObjectives
from stokesmix.workflow.searching.trials import Trial, doubled, random_controls, tried
from stokesmix.workflow.solving.discrete_problems import DiscreteProblems

_PILOTS = 2
_SHARE = 0.03  # of the budget: for the trials at one amplitude, and for the pilot runs
_FEWEST_ITERATIONS, _MOST_ITERATIONS = 2, 20
_WEAKER = 0.3  # A good control needs far less drive than the best random one.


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
        if any(each.level.has_inertia for each in asked.plan.rounds):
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
        share = 1.0 if self._knows_the_range else _WEAKER
        survey, weaker = (
            survey.with_level(coarsest, each * best[0].transport_work, best[0].cost)
            for each in (1, share)
        )
        work = _SHARE * BUDGETS[self.asked.name].work / len(best) / len(self.asked.plan.methods)
        iterations = min(round(work / weaker.iteration_work(level)), _MOST_ITERATIONS)
        if iterations < _FEWEST_ITERATIONS or best[0].cost == math.inf:
            return survey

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
        iterates = sum(end.iteration + 1 for end in ends)
        solves = sum(_solves_afresh(end, trial.solves) for end in ends) / iterates
        found = Survey(
            self.scales, trial.control, trial.cost, _strength(trial.control), solves / trial.solves
        )
        return found.with_level(coarsest, trial.transport_work, trial.cost)

    def _scanned(self, objective: ReducedCost) -> list[Trial]:
        """The given control, and some random ones."""
        plan, design = self.asked.plan, self.job.problem.design
        trials = [] if plan.given is None else [tried(objective, design, plan.given)]
        if trials and self._starts == 1:
            return trials
        if self._knows_the_range:
            controls = random_controls(design, plan.spreads(design))
            return trials + [tried(objective, design, control) for control in controls]
        return doubled(objective, self.scales, trials, _SHARE * BUDGETS[self.asked.name].work)

    def _with_inertia(self, survey: Survey, coarsest: Discretisation) -> Survey:
        level = as_early(self.asked, self.scales, coarsest.with_inertia())
        undriven, driven = self._tried(level, [0 * survey.control, survey.control])
        serves = driven.cost <= math.sqrt(undriven.cost * survey.cost)
        return replace(survey, inertia_work=driven.flow_work, stokes_serves=serves)

    def _plain(self, level: Discretisation) -> Discretisation:
        return as_early(self.asked, self.scales, without_inertia(self.scales, level))

    def _tried(self, level: Discretisation, controls: list[Array]) -> list[Trial]:
        design = self.job.problem.design
        return self._on_first_rank(
            level, lambda objective: [tried(objective, design, each) for each in controls]
        )

    def _on_first_rank(
        self, level: Discretisation, task: Callable[[ReducedCost], list[Trial]]
    ) -> list[Trial]:
        self._problems.add([level])
        discrete = self._problems.prepare(level)
        trials = from_root(self.job.comm, lambda: task(discrete.objective_on(MPI.COMM_SELF)))
        self.work += sum(each.work for each in trials)
        return trials

    @property
    def _knows_the_range(self) -> bool:
        return "range" not in self.asked.open_fields or self.job.problem.is_held_by_bounds

    @property
    def _starts(self) -> int:
        return _PILOTS if "starts" in self.asked.open_fields else self.asked.plan.starts


def _solves_afresh(end: Iterate, of_a_cost: int) -> int:
    """That a run would have taken with no guesses.

    A plan that spent what they save would end on a finer level, whose verification has none.
    """
    afresh = end.cost_evaluations * of_a_cost + end.gradient_evaluations * (of_a_cost + 1)
    return max(end.solves, afresh)


def _strength(control: Array) -> float:
    return float(np.sqrt(np.mean(control**2)))
