"""The defaults that depend on other keys: those of a device, a channel and a constraint."""

from typing import Any

from app.case.values.friction import NO_SLIP, OTHER_WALLS
from app.case.values.geometry import read_geometry
from app.case.values.quantity import Quantity, Unit, measured, read_length_unit, require_kind
from app.domain.files.scripts import width_of_script
from app.inputs import limits
from app.inputs.refusals import Refusal, brief

Settings = dict[str, Any]
"""By section and key, as they were given."""

_OF_A_DEVICE: Settings = {
    "physics": {"friction": NO_SLIP, "viscosity": 1e-3, "density": 1000.0},
    "control": {"weight": 0.0},
    "search": {
        "methods": ["lbfgs"],
        "range": None,
        "starts": 8,
        "tolerance": 1e-2,
        "max_iterations": 30,
        "keep": 2,
    },
}
_OF_A_CHANNEL: Settings = {"physics": {"final_time": None}, "objective": {"measure": "outlet"}}
_OF_A_DEVICE_WITH_INLETS: Settings = {
    "search": {"starts": 4, "max_iterations": 15, "keep": 1},
    "numerics": {"degree": 2},
}
_CELLS_ACROSS = 4, 8
_DEGREE = 3


def with_implied_defaults(given: Settings) -> Settings:
    control = _section(given, "control")
    modes = control.get("modes")
    is_constrained = "budget" in control or any(
        isinstance(mode, dict) and (mode.get("bound") is not None or mode.get("inlet") is not None)
        for mode in (modes if isinstance(modes, list | tuple) else [modes])
    )
    if "budget" in control:
        given = _under(given, {"control": {"weight": 0.0}})
    if is_constrained:
        given = _under(given, {"search": {"methods": ["lbfgs"]}})
    if "inlets" in _section(given, "domain"):
        given = _as_channel(given)
    return _as_device(given) if "unit" in _section(given, "domain") else given


def _as_channel(given: Settings) -> Settings:
    control = _section(given, "control")
    if not {"period", "coefficients"} & set(control) and "final_time" not in _section(
        given, "physics"
    ):
        given = _under(given, {"control": {"segments": 1}})
    if "unit" in given["domain"]:
        given = _under(given, _OF_A_DEVICE_WITH_INLETS)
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
    if (width := _width(given["domain"].get("mesh", "disk"))) is None:
        return given
    sizes = [float(f"{width / cells:.2g}") for cells in _CELLS_ACROSS]
    return _under(given, {"numerics": {"mesh_sizes": sizes, "degree": _DEGREE}})


def _width(mesh: object) -> float | None:
    """Twice the area over the perimeter. A ready mesh needs none."""
    try:
        files = read_geometry(mesh)
        if files == "disk":
            return 1.0
        try:
            return None if files[0].size else width_of_script(files[0])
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
    return float(f"{size / unit.factor:.14g}") if isinstance(size, Quantity) else sizes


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
