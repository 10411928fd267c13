"""The keys that have a value for each round, and those that a plan may choose."""

from dataclasses import dataclass

from stokesmix.case.sections import Flow, Precision
from stokesmix.domain.files.mesh_file import MeshFile

KeyName = tuple[str, str]
"""The section, and the key in it."""

SIZES_KEY = "numerics", "mesh_sizes"
DEGREE_KEY = "numerics", "degree"
FLOW_KEY = "physics", "flow"
RANGE_KEY = "search", "range"
TOLERANCE_KEY = "search", "tolerance"

# Each with its field of `Round`.
PER_MESH_KEYS = {
    FLOW_KEY: "flow",
    TOLERANCE_KEY: "tolerance",
    ("search", "weight_factors"): "weight_factor",
    ("search", "blends"): "blends",
    ("search", "max_iterations"): "max_iterations",
    ("search", "keep"): "keep",
    DEGREE_KEY: "degree",
    ("numerics", "precision"): "precision",
    ("numerics", "storage_interval"): "storage_interval",
    ("numerics", "state_tolerance"): "state_tolerance",
}

PLANNED_KEYS = (
    ("search", "methods"),
    ("search", "starts"),
    RANGE_KEY,
    ("search", "candidates"),
    ("search", "beam"),
    ("search", "drafts"),
    ("search", "grafts"),
    ("search", "judge"),
    SIZES_KEY,
    *(key for key in PER_MESH_KEYS if key != FLOW_KEY),
)


@dataclass(frozen=True)
class Round:
    """The settings of one leg of the relay."""

    mesh_size: float
    degree: int
    tolerance: float
    max_iterations: int
    precision: Precision = "double"
    keep: int = 1
    weight_factor: float = 1.0
    storage_interval: float | None = None
    mesh_file: MeshFile | None = None
    """None for the built-in disk."""
    flow: Flow | None = None
    """None leaves the choice to the case."""
    blends: int = 0
    state_tolerance: float = 1e-8

    @property
    def has_inertia(self) -> bool:
        return self.flow == "navier-stokes"
