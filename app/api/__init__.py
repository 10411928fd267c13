"""The Python interface, which `stokesmix` exports. Firedrake loads on first use."""

from stokesmix.api.cases import build_case, load_case
from stokesmix.api.jobs import evaluate, optimize, restart
from stokesmix.api.objective import Objective
from stokesmix.api.result import Result, load_result
from stokesmix.case import Case
from stokesmix.common import InputError

__all__ = [
    "Case",
    "InputError",
    "Objective",
    "Result",
    "build_case",
    "evaluate",
    "load_case",
    "load_result",
    "optimize",
    "restart",
]
