"""The one place that picks the methods and their line searches."""

from app.case.sections import Search, line_search_of
from app.search.methods.line_methods import ConjugateGradient, SteepestDescent
from app.search.methods.line_search import Backtracking, BisectionSecant, Linearized, LineSearch
from app.search.methods.protocol import Method
from app.search.methods.quasi_newton import QuasiNewton


def methods_of(settings: Search, bound: float) -> dict[str, Method]:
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
    methods: dict[str, Method] = {
        "sd": SteepestDescent(line_searches[line_search_of(settings, "sd")]),
        "cg": ConjugateGradient(line_searches[line_search_of(settings, "cg")]),
        "lbfgs": QuasiNewton(bound),
    }
    return {name: methods[name] for name in settings.methods}
