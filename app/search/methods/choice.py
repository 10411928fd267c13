"""The one place that picks the methods and their line searches."""

from stokesmix.problem.design import Design
from stokesmix.problem.plan import Plan
from stokesmix.search.methods.lbfgs import LimitedMemoryBfgs
from stokesmix.search.methods.paper.line_methods import (
    ConjugateGradient,
    SteepestDescent,
    fletcher_reeves,
    polak_ribiere,
)
from stokesmix.search.methods.paper.line_search import (
    Backtracking,
    BisectionSecant,
    Linearized,
    LineSearch,
)
from stokesmix.search.methods.protocol import Method


def methods_of(plan: Plan, design: Design) -> dict[str, Method]:
    """The plan's methods, each with the chosen line search or else its own."""
    line = plan.line
    line_searches: dict[str, LineSearch] = {
        "backtracking": Backtracking(line.first_step, line.sufficient_decrease),
        "exact": BisectionSecant(
            bisection_width=line.bisection_width,
            slope_tolerance=line.slope_tolerance,
            relative_tolerance=line.relative_slope_tolerance,
        ),
        "linearized": Linearized(),
    }
    beta = {"polak-ribiere": polak_ribiere, "fletcher-reeves": fletcher_reeves}[line.conjugacy]
    methods: dict[str, Method] = {
        "sd": SteepestDescent(line_searches[line.line_search_of("sd")]),
        "cg": ConjugateGradient(line_searches[line.line_search_of("cg")], beta),
        "lbfgs": LimitedMemoryBfgs(design.constraints, design.first_step),
    }
    return {name: methods[name] for name in plan.methods}
