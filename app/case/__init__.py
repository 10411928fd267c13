"""Case files: from YAML to a validated `Case`, and on to plain values.

Imports neither Firedrake nor MPI.
"""

from stokesmix.case.dump import dump_case
from stokesmix.case.reader import load_case, parse_case
from stokesmix.case.rules.restart import check_restart
from stokesmix.case.sections import Control, Domain, Numerics, Physics, Search
from stokesmix.case.whole_case import Case

__all__ = [
    "Case",
    "Control",
    "Domain",
    "Numerics",
    "Physics",
    "Search",
    "check_restart",
    "dump_case",
    "load_case",
    "parse_case",
]
