"""The one place that picks the methods and their line searches."""

from stokesmix.case.sections import Search, line_search_of
from stokesmix.search.constraints import Constraints
from stokesmix.search.methods.constrained import Constrained
from stokesmix.search.methods.line_methods import (
    ConjugateGradient,
    SteepestDescent,
    fletcher_reeves,
    polak_ribiere,
)
from stokesmix.search.methods.line_search import (
    Backtracking,
    BisectionSecant,
    Linearized,
    LineSearch,
)
from stokesmix.search.methods.protocol import Method
from stokesmix.search.methods.quasi_newton import QuasiNewton


def methods_of(settings: Search, constraints: Constraints) -> dict[str, Method]:
    """The chosen methods, each with the chosen line search or else its own."""
    line_searches: dict[str, LineSearch] = {
        "backtracking": Backtracking(settings.first_step, settings.sufficient_decrease),
        "exact": BisectionSecant(
            bisection_width=settings.bisection_width,
            slope_tolerance=settings.slope_tolerance,
            relative_tolerance=settings.relative_slope_tolerance,
        ),
        "linearized": Linearized(),
    }
    beta = {"polak-ribiere": polak_ribiere, "fletcher-reeves": fletcher_reeves}[settings.conjugacy]
    methods: dict[str, Method] = {
        "sd": SteepestDescent(line_searches[line_search_of(settings, "sd")]),
        "cg": ConjugateGradient(line_searches[line_search_of(settings, "cg")], beta),
        "lbfgs": QuasiNewton(constraints.bound)
        if constraints.is_a_box
        else Constrained(constraints),
    }
    return {name: methods[name] for name in settings.methods}
