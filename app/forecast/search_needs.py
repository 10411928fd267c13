"""The time of a search, and a guess at what its plan's probes will find."""

import numpy as np

from stokesmix.flow.scales import Scales
from stokesmix.forecast.likely_control import likely_control
from stokesmix.forecast.round_needs import forecast
from stokesmix.objective.gradient_rule import gradient_rule
from stokesmix.planning.halving import planned
from stokesmix.planning.levels import ladder
from stokesmix.planning.survey import Survey
from stokesmix.problem.plan import OpenPlan, Plan
from stokesmix.problem.problem import Problem

# For each coefficient, from a random start. They are those of the default case.
_USUAL_ITERATIONS = {"sd": 20, "cg": 7, "lbfgs": 4}
_FEWEST_ITERATIONS = 15  # Offspring converge in about as many.
_ITERATIONS_OF_PULSES = 2  # The best ones jump between their bounds, as many starts already do.
_SHARE_AFTER_THE_FIRST_ROUND = 0.05
_TRIALS = 1.2  # in one step of L-BFGS
_FROM_A_GUESS = 0.6  # the share of its periods that a channel then takes
_COST_WITH_NO_WEIGHT = 1e-3
_SETTLES_BY = 3  # the number of levels after which the cost mostly has
_BEAM_SECONDS = 1e-3  # for each unit of its width in a segment, times the root of the candidates


def guessed_plan(asked: OpenPlan, scales: Scales) -> Plan:
    """With the forecast in the place of the probes."""
    control = likely_control(scales, asked.plan, -1)
    effort = scales.problem.weight * scales.norm_of(control) ** 2
    levels, by_method = ladder(asked, scales), evaluations(scales.problem, asked.plan)[1]
    survey = Survey(
        scales,
        control,
        effort or _COST_WITH_NO_WEIGHT,
        strength=float(np.sqrt(np.mean(control**2))),
        evaluations_per_iteration=float(np.mean([by_method[name] for name in asked.plan.methods])),
    )
    while level := survey.next_level(asked, levels, is_settled=len(survey.levels) >= _SETTLES_BY):
        survey = survey.with_level(level, forecast(scales, level, control).work, None)
    return planned(asked, survey)


def search_seconds(scales: Scales, plan: Plan, index: int) -> float:
    """Of one round's screening and runs, on one core."""
    problem, round_ = scales.problem, plan.rounds[index]
    gradient, iteration = evaluations(problem, plan)
    counts = likely_iterations(problem, plan, index).items()
    costs = plan.runs_in(index) * np.mean(
        [1 + gradient + n * iteration[name] for name, n in counts]
    )
    costs *= 1 if problem.final_time or not problem.inlets else _FROM_A_GUESS
    proposed = (round_.offspring if index else plan.starts) * plan.candidates
    screened = proposed if plan.candidates > 1 else 0
    each = forecast(scales, round_.level, likely_control(scales, plan, index)).cost_seconds
    beams = 0 if index else _BEAM_SECONDS * plan.beam * problem.design.segments * proposed**0.5
    return float((costs + screened) * each + beams)


def likely_iterations(problem: Problem, plan: Plan, index: int) -> dict[str, int]:
    """Of a run in that round, by method."""
    size = problem.design.size * (_SHARE_AFTER_THE_FIRST_ROUND if index else 1)
    usual = {name: round(_USUAL_ITERATIONS[name] * size) for name in plan.methods}
    limit = plan.rounds[index].max_iterations
    if problem.is_held_by_bounds and len(problem.design.pulses) == len(problem.modes):
        limit = min(limit, _ITERATIONS_OF_PULSES)
    return {name: min(limit, max(_FEWEST_ITERATIONS, count)) for name, count in usual.items()}


def evaluations(problem: Problem, plan: Plan) -> tuple[float, dict[str, float]]:
    """The time of a gradient, and of an iteration of each method, in evaluations of the cost."""
    rule = gradient_rule(problem, plan.rounds[-1].level)
    is_exact = rule.adjoint == "discrete"
    gradient = len(rule.differenced) + {"discrete": 2.0, "continuous": 1.5, None: 0.0}[rule.adjoint]
    if is_exact and not problem.final_time:
        gradient = 1.2  # Only two of its periods compute the dye again.
    exact = 4 * (1 + gradient) if is_exact else 16 + gradient
    by_line_search = {"backtracking": 2 + gradient, "exact": exact, "linearized": 5 + gradient}
    iteration = {name: by_line_search[plan.line.line_search_of(name)] for name in ("sd", "cg")}
    return gradient, iteration | {"lbfgs": _TRIALS + gradient}
