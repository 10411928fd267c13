"""Finds the drive of the walls that mixes a dye best. docs/python.md describes this interface."""

from app import __version__
from app.api.cases import build_case, load_case
from app.api.jobs import evaluate, optimize, restart
from app.api.objective import Objective
from app.api.result import Result, load_result
from app.case import Case
from app.common import InputError

__all__ = [
    "Case",
    "InputError",
    "Objective",
    "Result",
    "__version__",
    "build_case",
    "evaluate",
    "load_case",
    "load_result",
    "optimize",
    "restart",
]
