"""The defaults that depend on other keys: of a device, a channel, a constraint and a plan."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, TypeVar

from pydantic import ValidationError

from stokesmix.case.bounds import bound_of
from stokesmix.case.round_keys import PER_MESH_KEYS, PLANNED_KEYS, SIZES_KEY, KeyName
from stokesmix.case.sections import Control, Domain, Physics, Search, Section
from stokesmix.case.values.basic import word
from stokesmix.case.values.depth import INFINITE
from stokesmix.case.values.friction import NO_SLIP
from stokesmix.case.values.geometry import read_geometry
from stokesmix.case.values.quantity import Quantity, Unit, measured, read_length_unit, require_kind
from stokesmix.common import without_noise
from stokesmix.domain.files.solids import depth_of
from stokesmix.domain.files.widths import width_of
from stokesmix.inputs import limits
from stokesmix.inputs.refusals import Refusal, brief
from stokesmix.problem.modes import SPEED, drive_of, mode_order
from stokesmix.problem.problem import OTHER_WALLS

Settings = dict[str, Any]
"""By section and key, as they were given."""
Kind = TypeVar("Kind", bound=Section)

CANDIDATES_OF_A_BEAM = 8
_OF_A_DEVICE: Settings = {
    "physics": {"friction": NO_SLIP, "viscosity": 1e-3, "density": 1000.0},
    "control": {"weight": 0.0},
    "search": {"methods": ["lbfgs"], "range": None, "tolerance": 1e-2},
}
_OF_A_CHANNEL: Settings = {"physics": {"final_time": None}, "objective": {"measure": "outlet"}}
_WITH_A_DEPTH: Settings = {"objective": {"measure": "variance"}}


def with_implied_defaults(given: Settings) -> tuple[Settings, frozenset[KeyName]]:
    """And the keys that are left to a plan."""
    domain, control = _section(given, "domain"), _section(given, "control")
    if "unit" in domain or "inlets" in domain:
        given = _under(given, {"search": {"plan": "standard"}})
    has_a_plan = word(_section(given, "search").get("plan", "none")) != "none"
    left_out = {key for key in PLANNED_KEYS if key[1] not in _section(given, key[0])}

    modes = control.get("modes")
    is_constrained = "budget" in control or any(
        isinstance(mode, dict) and (mode.get("bound") is not None or mode.get("inlet") is not None)
        for mode in (modes if isinstance(modes, list | tuple) else [modes])
    )
    if "budget" in control:
        given = _under(given, {"control": {"weight": 0.0}})
    is_free = not is_constrained and "bound" not in control
    if has_a_plan and is_free and "line_search" in _section(given, "search"):
        given = _under(given, {"search": {"methods": ["cg"]}})
    if is_constrained or has_a_plan:
        given = _under(given, {"search": {"methods": ["lbfgs"]}})
    if _as_read(given, "search", Search).beam:
        given = _under(given, {"search": {"candidates": CANDIDATES_OF_A_BEAM}})
    if "inlets" in domain:
        given = _as_channel(given)
    if "unit" in domain:
        given = _as_device(given)
    if "depth" not in domain and (depth := _depth_of_a_solid(domain)):
        given = _under(given, {"domain": {"depth": depth}})
    if word(_section(given, "domain").get("depth")) not in (None, INFINITE):
        given = _under(given, _WITH_A_DEPTH)
    if has_a_plan or ("unit" in domain and SIZES_KEY in left_out):
        given = _with_a_usual_mesh(given)
    return given, frozenset(left_out if has_a_plan else ())


def _with_a_usual_mesh(given: Settings) -> Settings:
    """On which a well-mixed dye mostly has its cost to a per cent or two."""
    physics, control = _as_read(given, "physics", Physics), _as_read(given, "control", Control)
    cells_across, degree = (8, 3) if physics.diffusivity else (10, 4)
    degree = 2 if "inlets" in _section(given, "domain") else degree
    if all(bound_of(control, mode) < float("inf") for mode in control.modes):
        given = _under(given, {"search": {"range": None}})
    given = _under(given, {"numerics": {"degree": degree}})
    if "mesh_sizes" in _section(given, "numerics"):
        return given
    if (width := _width(_section(given, "domain").get("mesh", "disk"))) is None:
        return given
    size = width / max([cells_across, *map(mode_order, control.waves)])
    size = float(f"{min(size, _reach_of_belts(given, control)):.2g}")
    rounds = min(_listed_rounds(given), limits.MAX_ROUNDS)
    return _under(given, {"numerics": {"mesh_sizes": [size] * rounds}})


def _reach_of_belts(given: Settings, control: Control) -> float:
    """In the mesh's unit. Between plates, a moving wall stirs the fluid within about a depth."""
    domain = _as_read(given, "domain", Domain)
    if domain.unit and domain.finite_depth and SPEED in map(drive_of, control.modes):
        return 0.95 * domain.finite_depth / domain.unit.factor
    return float("inf")


def _listed_rounds(given: Settings) -> int:
    """With no mesh sizes to count them by, the lists have to agree with each other."""
    values = {key: _section(given, key[0]).get(key[1]) for key in PER_MESH_KEYS}
    counts = {key: len(each) for key, each in values.items() if isinstance(each, list | tuple)}
    longest = max(counts, key=counts.__getitem__, default=SIZES_KEY)
    rounds = max(counts.get(longest, 1), 1)
    for key, count in counts.items():
        if 1 < count < rounds:
            problem = f"has {count} values, but {'.'.join(longest)} has {rounds}."
            raise Refusal(f"{problem} Give one value, or one per round.", key, longest)
    return rounds


def _as_read(given: Settings, name: str, kind: type[Kind]) -> Kind:
    """A faulty section gives the defaults. It is refused later, with its place in the file."""
    with suppress(ValidationError):
        return kind.model_validate(given.get(name, {}))
    return kind()


def _as_channel(given: Settings) -> Settings:
    control = _section(given, "control")
    if not control or ("unit" in given["domain"] and not {"modes", "coefficients"} & set(control)):
        given = _under(given, {"control": {"modes": [], "segments": 1}})
    if not {"period", "frequency", "coefficients"} & set(control) and "final_time" not in _section(
        given, "physics"
    ):
        given = _under(given, {"control": {"segments": 1}})
    return _under(given, _OF_A_CHANNEL)


def _as_device(given: Settings) -> Settings:
    try:
        unit = read_length_unit(given["domain"]["unit"])
    except Refusal as refusal:
        raise Refusal(str(refusal), ("domain", "unit")) from None
    given = _under(given, _OF_A_DEVICE)
    if isinstance(friction := _section(given, "physics").get("friction"), dict):
        given["physics"] = given["physics"] | {"friction": {OTHER_WALLS: NO_SLIP} | friction}
    if (sizes := _section(given, "numerics").get("mesh_sizes")) is not None:
        return given | {"numerics": given["numerics"] | {"mesh_sizes": _in_unit(sizes, unit)}}
    return given


def _depth_of_a_solid(domain: Mapping[str, Any]) -> str | None:
    """As it would be typed, in the mesh's unit."""
    if "unit" not in domain or not isinstance(domain.get("mesh"), tuple):
        return None
    unit = read_length_unit(domain["unit"])
    try:
        depth = depth_of(domain["mesh"][0])
    except Refusal as refusal:
        problem = f"{brief(str(domain['mesh'][0].path), 300)}: {refusal}"
        raise Refusal(problem, ("domain", "mesh")) from None
    return unit.show(depth, ".9g") if depth else None


def _width(mesh: object) -> float | None:
    """Twice the area over the perimeter. A ready mesh needs none."""
    try:
        files = read_geometry(mesh)
        if files == "disk":
            return 1.0
        try:
            return None if files[0].size else width_of(files[0])
        except Refusal as refusal:
            raise Refusal(f"{brief(str(files[0].path), 300)}: {refusal}") from None
    except Refusal as refusal:
        raise Refusal(str(refusal), ("domain", "mesh")) from None


def _in_unit(sizes: object, unit: Unit) -> object:
    """Mesh sizes are in the mesh's unit, unless they carry their own."""
    if isinstance(sizes, list | tuple):
        return [_in_unit(size, unit) for size in sizes]
    try:
        size = measured(-limits.MAX_MAGNITUDE, limits.MAX_MAGNITUDE)(sizes)
        require_kind(size, "m", has_units=True)
    except Refusal as refusal:
        raise Refusal(str(refusal), ("numerics", "mesh_sizes")) from None
    return without_noise(size / unit.factor) if isinstance(size, Quantity) else sizes


def _section(given: Settings, name: str) -> dict[str, Any]:
    """Its keys, unless it comes ready made."""
    section = given.get(name, {})
    return section if isinstance(section, dict) else {}


def _under(given: Settings, defaults: Settings) -> Settings:
    filled = {
        name: values | given.get(name, {})
        for name, values in defaults.items()
        if isinstance(given.get(name, {}), dict)
    }
    return given | filled
