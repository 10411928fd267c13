"""The discretisations that a plan may use, from the cheapest to the finest."""

from dataclasses import replace

import numpy as np

from stokesmix.case import Case, Round
from stokesmix.case.open_keys import keys_to_choose
from stokesmix.case.round_keys import DEGREE_KEY, SIZES_KEY
from stokesmix.case.rules.channels import electrodes_of
from stokesmix.case.units import working
from stokesmix.case.values.modes import drive_of
from stokesmix.flow.settling import largest_circle, stokes_name
from stokesmix.flow.stored_times import storage_of
from stokesmix.inputs import limits
from stokesmix.plans.evidence import Evidence
from stokesmix.plans.work import allowance_of, iteration_work

# The mesh size over that of the case's usual mesh, and the degree. A higher degree reaches an
# accuracy sooner than a finer mesh. Where the dye diffuses, the verification needs one to spare.
_CARRIED = (2, 2), (2, 3), (2, 4), (1.4, 4), (1, 4), (0.7, 4), (0.5, 4), (0.35, 4)
_DIFFUSING = (2, 2), (2, 3), (1.4, 3), (1, 3), (0.7, 3), (0.5, 3), (0.35, 3)
_IN_A_CHANNEL = (4, 2), (2.8, 2), (2, 2), (1.4, 2), (1, 2), (0.7, 2), (0.5, 2), (0.35, 2)
_COARSEST_WITH_ELECTRODES = 2

# How seldom the first levels store a flow that is a blend of snapshots, as a share of the time
# that viscosity takes over the largest circle in the fluid.
_INTERVALS = 0.05, 0.035, 0.025
_STATE_TOLERANCES = {"early": 1e-4, "last": 1e-6}

_DEAR = 0.04  # of the plan's work, for one iteration
_SETTLING = 0.05  # the change of the cost from one level to the next
_SETTLES_BY = 2  # the level at which it mostly does
_MISLEADING = 2.0  # as a factor on the cost


def ladder(evidence: Evidence) -> list[Round]:
    """Each level is the case's last round, with the mesh and the degree that are open changed."""
    case, usual = evidence.case, evidence.case.rounds[-1]
    steps: tuple[tuple[float, int], ...] = _DIFFUSING if case.physics.diffusivity else _CARRIED
    if case.domain.inlets:
        largest = _COARSEST_WITH_ELECTRODES if electrodes_of(case.control) else np.inf
        steps = tuple(step for step in _IN_A_CHANNEL if step[0] <= largest)
    if SIZES_KEY not in keys_to_choose(case):
        steps = tuple((1, degree) for degree in range(2, max(3, usual.degree) + 1))
    levels = (
        replace(
            usual,
            mesh_size=usual.mesh_size if factor == 1 else float(f"{factor * usual.mesh_size:.2g}"),
            degree=degree if DEGREE_KEY in case.open_keys else usual.degree,
        )
        for factor, degree in steps
    )
    fitting = (each for each in levels if evidence.scales.cells(each.mesh_size) <= limits.MAX_CELLS)
    return list(dict.fromkeys(fitting)) or [usual]


def last_level(evidence: Evidence) -> int:
    """The usual one, unless that is too dear, or is dear while the cost has all but settled."""
    levels, allowance, costs = ladder(evidence), allowance_of(evidence.case), evidence.level_costs
    usual = evidence.case.rounds[-1]
    for index, level in enumerate(levels[:-1]):
        if level == usual:
            return index
        work = iteration_work(evidence, as_last(evidence, levels[index + 1]))
        is_settling = index >= _SETTLES_BY
        if costs is not None:
            is_settling = 0 < index < len(costs) and _gap(*costs[index - 1 : index + 1]) < _SETTLING
        is_enough = work > allowance.dearest_iteration or (
            is_settling and work > _DEAR * allowance.work
        )
        if is_enough and _resolves_the_modes(evidence, level):
            return index
    return len(levels) - 1


def first_level(evidence: Evidence) -> int:
    """On a coarser one, a search would only learn to use the mesh's own diffusion."""
    costs = evidence.level_costs or ()
    return next((n for n, cost in enumerate(costs) if _gap(cost, costs[-1]) < _MISLEADING - 1), 0)


def as_last(evidence: Evidence, level: Round) -> Round:
    return _with_state_tolerance(evidence.case, level, "last")


def as_early(evidence: Evidence, level: Round, index: int) -> Round:
    """With the savings that a round before the last can bear. `index` is that on the ladder."""
    case, region = evidence.case, evidence.scales.region
    bears_single = case.search.gradient == "adjoint" and case.numerics.backend == "kernel"
    if ("numerics", "precision") in case.open_keys and bears_single:
        level = replace(level, precision="single")
    storage = storage_of(case, level, region)
    if ("numerics", "storage_interval") in case.open_keys and not storage.is_coarse:
        viscous = largest_circle(region) ** 2 / working.kinematic_viscosity(case)
        interval = float(f"{_INTERVALS[min(index, len(_INTERVALS) - 1)] * viscous:.2g}")
        level = replace(level, storage_interval=interval) if interval > storage.interval else level
    return _with_state_tolerance(case, level, "early")


def without_inertia(evidence: Evidence, level: Round) -> Round:
    name = stokes_name(evidence.case, replace(level, flow=None), evidence.scales.region)
    return replace(level, flow=name)


def _with_state_tolerance(case: Case, level: Round, when: str) -> Round:
    """Finite differences would magnify what it leaves."""
    is_open = ("numerics", "state_tolerance") in case.open_keys
    if is_open and case.domain.inlets and case.search.gradient == "adjoint":
        return replace(level, state_tolerance=_STATE_TOLERANCES[when])
    return level


def _gap(one: float, other: float) -> float:
    """How much the larger is above the smaller."""
    low, high = sorted([one, other])
    return high / low - 1 if 0 < low < np.inf else 0.0 if high == 0 else np.inf


def _resolves_the_modes(evidence: Evidence, level: Round) -> bool:
    """The verification shares the mesh's flow, and so cannot show an error in the drive."""
    case, scales = evidence.case, evidence.scales
    is_formula = np.array([drive_of(mode).has_formula for mode in case.control.modes])
    is_refined = scales.edge_lengths < 0.7 * case.rounds[-1].mesh_size  # by the script itself
    is_rough = is_formula & ~np.asarray(is_refined) & (scales.wavenumbers * level.mesh_size > 1)
    return level.mesh_size <= case.rounds[-1].mesh_size or not is_rough.any()
