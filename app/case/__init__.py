"""Case files: YAML to frozen, typed, validated settings. Imports neither Firedrake nor MPI."""

from app.case.dump import dump_case
from app.case.reader import load_case, parse_case
from app.case.round_keys import Round
from app.case.rules.restart import check_restart
from app.case.sections import Control, Domain, Numerics, Physics, Search
from app.case.values.formula import Formula
from app.case.whole_case import Case
from app.inputs.limits import MAX_TIME_STEPS, estimated_cells

__all__ = [
    "MAX_TIME_STEPS",
    "Case",
    "Control",
    "Domain",
    "Formula",
    "Numerics",
    "Physics",
    "Round",
    "Search",
    "check_restart",
    "dump_case",
    "estimated_cells",
    "load_case",
    "parse_case",
]
