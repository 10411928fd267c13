"""Case files: YAML to frozen, typed, validated settings. Imports neither Firedrake nor MPI."""

from stokesmix.case.dump import dump_case
from stokesmix.case.reader import load_case, parse_case
from stokesmix.case.round_keys import Round
from stokesmix.case.rules.restart import check_restart
from stokesmix.case.sections import Control, Domain, Numerics, Physics, Search
from stokesmix.case.values.formula import Formula
from stokesmix.case.whole_case import Case
from stokesmix.inputs.limits import MAX_TIME_STEPS, estimated_cells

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
