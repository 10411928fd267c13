"""The names of the studies, and where their case files are. Imports nothing slow."""

from typing import Literal

from stokesmix.common import SHIPPED

Effort = Literal["smoke", "default", "full"]

# Each is the module of that name in `paper` or `beyond`, with underscores for hyphens.
OF_THE_PAPER = {
    "flows": "Flow patterns, and the largest speed over time",
    "amplitudes": "Mix-norm and cost against the amplitude of each mode",
    "gradients": "The variational formula against finite differences",
    "solves": "Gradients and line searches, by transport solves and step lengths",
    "convergence": "The convergence test, with and without the relay",
    "single-modes": "The optima of each mode alone",
    "combined-modes": "The optima of all five modes together",
    "invariance": "The invariance of the integral of rho times theta",
}
STUDIES = OF_THE_PAPER | {
    "methods": "SD, CG and L-BFGS, by cost against transport solves",
    "actuators": "What more modes, more segments and cheaper effort buy",
}

CASES = SHIPPED / "run"

MIXERS = {
    "disk": "planned.yml",
    "cavity": "cavity.yml",
    "annulus": "annulus.yml",
    "bearing": "bearing.yml",
    "belts": "belts.yml",
    "pentagon": "mixers/pentagon.yml",
    "t-junction": "t-junction.yml",
    "cilia": "cilia.yml",
    "trapezium": "mixers/trapezium.yml",
    "ring-mixer": "ring-mixer.yml",
    "elbow": "mixers/elbow.yml",
}
"""Those of `bench search`, with their cases."""
HELD_OUT = "cilia", "trapezium", "ring-mixer", "elbow"
"""No rule or constant of the search may be tuned on these."""
