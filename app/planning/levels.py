"""The discretisations that a plan may use, from the cheapest to the finest."""

from dataclasses import replace

import numpy as np

from stokesmix.flow.scales import Scales
from stokesmix.flow.settling import largest_circle, stokes_name
from stokesmix.flow.stored_times import storage_of
from stokesmix.inputs import limits
from stokesmix.objective.rank_counts import unknowns
from stokesmix.problem.discretisation import Discretisation
from stokesmix.problem.modes import drive_of
from stokesmix.problem.plan import OpenPlan

# The mesh size over the default one, and the degree, which stops at the default one. A higher
# degree reaches an accuracy sooner than a finer mesh.
_STEPS = (4, 2), (2.8, 2), (2, 2), (2, 3), (2, 4), (1.4, 4), (1, 4), (0.7, 4), (0.5, 4), (0.35, 4)
_TOP_DEGREE_ON_A_FIXED_MESH = 3  # unless the default one is higher
_FEWEST_UNKNOWNS = 800  # With fewer, an iteration is mostly overhead.
_ROUGHEST_DRIVE = 2  # as a mode's wavenumber along the wall, times the mesh size
# Between two stored flows, viscosity reaches this many times as far as two nodes are apart.
_STORAGE = 0.75
_EARLY_TOLERANCE, _LAST_TOLERANCE = 1e-4, 1e-6  # of a periodic state


def ladder(asked: OpenPlan, scales: Scales) -> list[Discretisation]:
    """The default level, with coarser and finer ones that differ from it in what is open."""
    default = asked.plan.rounds[-1].level
    top = default.degree
    top = top if "mesh_size" in asked.open_fields else max(top, _TOP_DEGREE_ON_A_FIXED_MESH)
    levels = (
        asked.filled(
            default,
            mesh_size=default.mesh_size
            if factor == 1
            else float(f"{factor * default.mesh_size:.2g}"),
            degree=min(degree, top),
        )
        for factor, degree in _STEPS
    )

    def is_useful(level: Discretisation) -> bool:
        cells = scales.cells(level.mesh_size)
        if level.mesh_size <= default.mesh_size:
            return level == default or cells <= limits.MAX_CELLS
        is_large = unknowns(cells, level.degree) >= _FEWEST_UNKNOWNS
        return is_large and roughness(scales, level) <= _ROUGHEST_DRIVE

    return list(dict.fromkeys(filter(is_useful, levels)))


def roughness(scales: Scales, level: Discretisation) -> float:
    """The largest wavenumber of a mode, times the mesh size. Above 1 a mode is poorly resolved."""
    is_formula = [drive_of(mode).has_formula for mode in scales.problem.modes]
    sizes = np.where(scales.is_refined, scales.edge_lengths, level.mesh_size)
    return float(np.max(is_formula * scales.wavenumbers * sizes, initial=0))


def as_last(asked: OpenPlan, scales: Scales, level: Discretisation) -> Discretisation:
    return _with_state_tolerance(asked, scales, level, _LAST_TOLERANCE)


def as_early(asked: OpenPlan, scales: Scales, level: Discretisation) -> Discretisation:
    """With the savings that a round before the last can bear."""
    if level.gradient == "adjoint" and level.backend == "kernel":
        level = asked.filled(level, precision="single")
    storage = storage_of(scales.problem, level, scales.region)
    spacing, radius = level.mesh_size / (level.degree + 1), largest_circle(scales.region)
    interval = float(f"{_STORAGE * spacing * radius / scales.problem.viscosity:.1g}")
    if not storage.is_coarse and interval > storage.interval:
        level = asked.filled(level, storage_interval=interval)
    return _with_state_tolerance(asked, scales, level, _EARLY_TOLERANCE)


def without_inertia(scales: Scales, level: Discretisation) -> Discretisation:
    if not level.has_inertia:
        return level
    plain = replace(level, flow=None)
    return replace(level, flow=stokes_name(scales.problem, plain, scales.region))


def _with_state_tolerance(
    asked: OpenPlan, scales: Scales, level: Discretisation, tolerance: float
) -> Discretisation:
    """Finite differences would magnify what it leaves."""
    if scales.openings and level.gradient == "adjoint":
        return asked.filled(level, state_tolerance=tolerance)
    return level
