"""A small mixer with a plan."""

from dataclasses import replace

import stokesmix
from stokesmix.planning.budgets import BUDGETS

SECTIONS = {
    "physics": {"flow": "steady", "initial_scalar": "y", "final_time": 0.5},
    "control": {"modes": ["cos1", "sin2"], "segments": 2, "weight": 1e-4},
    "search": {"plan": "quick"},
    "numerics": {"degree": 2, "verification_points": 20_000, "inertia_check": False},
}


def mixer(**changes):
    return stokesmix.build_case(**{k: own | changes.get(k, {}) for k, own in SECTIONS.items()})


def set_budget(patch, name, work):
    patch.setitem(BUDGETS, name, replace(BUDGETS[name], work=work, last_iterations=0))
