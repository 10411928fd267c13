"""Short trials that tell a plan how strong a good control is, and which meshes can carry it.

They have a seed of their own, and each runs on one rank, as does the solve for its flow. So they
find the same on any number: a pilot run would magnify a difference in the last bit.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from stokesmix.case import Round
from stokesmix.case.open_keys import chooses_the_rounds
from stokesmix.case.round_keys import RANGE_KEY, TOLERANCE_KEY
from stokesmix.case.whole_case import schedule_span, start_ranges
from stokesmix.common import Array, NoCost
from stokesmix.forecast.round_needs import forecast, norm_of
from stokesmix.forecast.scales import Scales
from stokesmix.forecast.wall_speeds import wall_speeds
from stokesmix.objective.effort import coefficient_bounds, gram_matrix, searched_amplitudes
from stokesmix.objective.problem import Problem
from stokesmix.objective.reduced_cost import ReducedCost
from stokesmix.plans.evidence import Evidence, strength_of
from stokesmix.plans.ladder import as_early, ladder, last_level, without_inertia
from stokesmix.plans.legs import legs_of
from stokesmix.plans.table import raises_the_weight
from stokesmix.plans.work import allowance_of, iteration_work
from stokesmix.search.methods.choice import methods_of
from stokesmix.search.relay import Stage, search
from stokesmix.search.selection.starts import random_starts
from stokesmix.workflow.job import Job
from stokesmix.workflow.searching.settings import constraints_of, least_first_step
from stokesmix.workflow.steps.many_controls import measure_all
from stokesmix.workflow.steps.prepare_rounds import Problems

_SEED = 0
_SHARE = 0.06  # of the plan's work, for the pilot runs
_PILOTS = 4
_FEWEST_ITERATIONS, _MOST_ITERATIONS = 4, 30
_WEAKER = 0.2  # A good control needs far less drive than the best random one.
_WEAKEST = 0.3  # of a pilot's start
_MOST_DOUBLINGS = 16
_SHORTEST_PATH = 0.25  # of the root of the area, that the wall's fluid travels at first


def probed(job: Job, scales: Scales, should_stop: Callable[[], bool]) -> Evidence | None:
    """None if it was stopped. Collective."""
    case, problems = job.case, Problems(job, [], searched_amplitudes(job.case), solves_alone=True)
    evidence = Evidence.guessed(case, scales)
    needs_scales = not case.domain.unit and {RANGE_KEY, TOLERANCE_KEY} & case.open_keys
    legs = legs_of(evidence, 0)
    level, raises = legs[0].round, raises_the_weight(evidence, legs)
    is_affordable = iteration_work(evidence, level) <= allowance_of(case).dearest_iteration
    if not (is_affordable and (needs_scales or raises or chooses_the_rounds(case))):
        return evidence
    job.say("Probing the case, to plan its search")
    problems.add([level := replace(level, weight_factor=1)])
    if case.control.weight or not case.domain.inlets:
        at_rest = _costs(problems, level, [0 * evidence.control])[0]
        evidence = replace(evidence, cost_at_rest=at_rest)
    if (found := _piloted(evidence, level, problems, should_stop)) is None:
        return None
    found = replace(found, stages_over_forecast=_stages_over_forecast(found, level, problems))
    if not chooses_the_rounds(case):
        return found
    if level.has_inertia != case.rounds[0].has_inertia:
        found = replace(found, stokes_serves=_serves(found, level, problems))
    found = replace(found, level_costs=())
    while len(costs := found.level_costs or ()) < last_level(found):
        finer = as_early(found, ladder(found)[len(costs)], len(costs))
        finer = finer if finer.flow == level.flow else without_inertia(found, finer)
        found = replace(found, level_costs=(*costs, *_costs(problems, finer, [found.control])))
    return found


def _piloted(
    evidence: Evidence, level: Round, problems: Problems, should_stop: Callable[[], bool]
) -> Evidence | None:
    """With the best control of a few short runs, and the strength that they end at."""
    case, control = evidence.case, evidence.case.control
    shapes = np.array(random_starts(_PILOTS, evidence.control.size, 1, _SEED))
    starts = shapes * np.repeat(start_ranges(case), control.segments)
    tried: list[tuple[float, Array]] = []
    if RANGE_KEY in case.open_keys and control.budget and not case.domain.unit:
        starts = shapes * control.budget / norm_of(case, evidence.scales, shapes[0])
    elif RANGE_KEY in case.open_keys and control.weight and not case.domain.unit:
        amplitude, tried = _scanned(evidence, level, problems, shapes)
        starts = shapes * _WEAKER * amplitude
    starts = starts.clip(-coefficient_bounds(case), coefficient_bounds(case))
    if (given := control.array()) is not None:
        starts[0] = given.ravel()
    if ("search", "starts") not in case.open_keys:
        starts = starts[: case.search.starts]
    found = _after_runs(evidence, level, problems, starts, should_stop)
    if found and tried and tried[0][0] < found.cost:  # They were caught in a minimum near rest.
        starts = np.array([each for _, each in tried[:2]])
        return _after_runs(evidence, level, problems, starts, should_stop)
    return found


def _after_runs(
    evidence: Evidence,
    level: Round,
    problems: Problems,
    starts: Array,
    should_stop: Callable[[], bool],
) -> Evidence | None:
    case, at_rest = evidence.case, evidence.cost_at_rest
    start = starts[-1].reshape(evidence.control.shape)
    evidence = replace(evidence, control=start, strength=strength_of(start) or evidence.strength)
    affordable = _SHARE * allowance_of(case).work / iteration_work(evidence, level)
    starts = starts if affordable >= _PILOTS * _MOST_ITERATIONS else starts[:2]
    iterations = round(min(max(affordable / len(starts), _FEWEST_ITERATIONS), _MOST_ITERATIONS))
    settings = case.search.model_copy(update={"methods": ("lbfgs",)})
    step = least_first_step(case, only_adjusts=False)
    outcome = search(
        problems.comm,
        [Stage(0, iterations, max_ranks=1, least_first_step=step)],
        list(starts),
        methods_of(settings, constraints_of(case)),
        lambda _: problems.prepare(level).objective_on,
        lambda runs, updated: None,
        should_stop,
    )
    if outcome.stopped:
        return None
    if not (ends := sorted((r.latest for r in outcome.runs if r.latest), key=lambda e: e.cost)):
        return evidence
    # Pilots may end at or near rest, which says nothing of how strong the starts should be.
    ends = ends[:1] + [end for end in ends[1:] if end.cost <= (ends[0].cost + at_rest) / 2]
    least, best = _WEAKEST * evidence.strength, ends[0].coefficients.reshape(start.shape)
    strength = max(least, float(np.median([strength_of(end.coefficients) for end in ends])))
    best = best if strength_of(best) > least else start
    return replace(evidence, control=best, cost=ends[0].cost, strength=strength)


def _scanned(
    evidence: Evidence, level: Round, problems: Problems, shapes: Array
) -> tuple[float, list[tuple[float, Array]]]:
    """The best amplitude of random controls, and all that it tried, from the least cost.

    The amplitude is doubled until the effort alone costs more than the best. Steady controls are
    tried too, since with few modes a random one all but cancels over time.
    """
    case, scales, shape = evidence.case, evidence.scales, evidence.control.shape
    speeds = [wall_speeds(case, scales, level, k * shapes[0].reshape(shape)).mean() for k in (0, 1)]
    path = abs(speeds[1] - speeds[0]) * schedule_span(case)
    amplitude = _SHORTEST_PATH * math.sqrt(scales.region.area) / (path or 1)
    gram, constraints = gram_matrix(case, scales.wall_products), constraints_of(case)
    steady = shapes[:, :: case.control.segments].repeat(case.control.segments, axis=1)
    means: dict[float, float] = {}
    tried: list[tuple[float, Array]] = []
    for _ in range(_MOST_DOUBLINGS):
        controls = [constraints.pulled_in(amplitude * each, gram) for each in (*shapes, *steady)]
        efforts = [case.control.weight * each @ gram @ each / 2 for each in controls[: len(shapes)]]
        work = iteration_work(replace(evidence, control=controls[0].reshape(shape)), level)
        is_dear = len(shapes) * work > _SHARE * allowance_of(case).work
        if means and (np.mean(efforts) > min(means.values()) or is_dear):
            break
        costs = _costs(problems, level, controls)
        means[amplitude] = float(np.mean(costs[: len(shapes)]))
        tried += zip(costs, controls, strict=True)
        if amplitude >= coefficient_bounds(case).max():
            break
        amplitude *= 2
    return min(means, key=means.__getitem__), sorted(tried, key=lambda trial: trial[0])


def _stages_over_forecast(evidence: Evidence, level: Round, problems: Problems) -> float:
    def stages(problem: Problem, objective: ReducedCost, control: Array) -> int:
        try:
            return objective.at(control).trajectory.schedule.stages
        except NoCost:
            return 0

    case, control = evidence.case, evidence.control
    ((taken,),) = measure_all(
        problems.prepare(level), control.reshape(1, -1), stages, problems.comm, most_ranks=1
    )
    return taken / max(1, forecast(case, evidence.scales, level, control).stages)


def _serves(evidence: Evidence, level: Round, problems: Problems) -> bool:
    """Whether a control for Stokes flow keeps most of its gain once the flow has inertia."""
    controls = [0 * evidence.control, evidence.control]
    undriven, driven = _costs(problems, replace(level, flow="navier-stokes"), controls)
    return bool(driven <= math.sqrt(undriven * evidence.cost))


def _costs(problems: Problems, level: Round, controls: list[Array]) -> list[float]:
    problems.add([level])
    batches = measure_all(
        problems.prepare(level),
        np.array([each.ravel() for each in controls]),
        lambda problem, objective, control: objective.evaluate(control)[0],
        problems.comm,
        most_ranks=1,
    )
    return [cost for batch in batches for cost in batch]
