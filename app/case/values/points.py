"""Points of the domain: `domain.inside`, and the openings that are given by one."""

from collections.abc import Iterator, Mapping

from stokesmix.case.values.basic import names, several
from stokesmix.case.values.modes import read_wall
from stokesmix.case.values.quantity import Quantity, measured, require_kind
from stokesmix.common import without_noise
from stokesmix.domain.files.reading import Point
from stokesmix.inputs import limits
from stokesmix.inputs.refusals import Refusal, describe

AT = "at"

_OUTLET = "outlet"
_read_coordinates = several(measured(-limits.MAX_MAGNITUDE, limits.MAX_MAGNITUDE), 3)


def read_point(value: object) -> Point:
    """As it was typed: a plain number is in the mesh's unit."""
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise Refusal(f"needs x and y, as in [120, 40], not {describe(value)}.")
    x, y = _read_coordinates(value)
    return x, y


def in_mesh_lengths(value: object, metres: float | None) -> Point:
    """The point, given the length of the mesh's unit."""
    point = read_point(value)
    for each in point:
        require_kind(each, "m", has_units=bool(metres))
    x, y = (without_noise(e / (metres or 1)) if isinstance(e, Quantity) else e for e in point)
    return x, y


def read_outlets(value: object) -> tuple[str, ...]:
    """Their names. One that is given by a point alone is called "outlet", or "outlet 2"."""
    items = [value] if isinstance(value, dict) else value
    if isinstance(items, list | tuple):
        items = [_name_of(each, index, len(items)) for index, each in enumerate(items)]
    return names(read_wall, limits.MAX_VALUES)(items)


def points_of_openings(
    domain: Mapping[str, object], metres: float | None
) -> Iterator[tuple[str, Point | None]]:
    """Each opening of the section as it was given, with its point if it has one."""
    inlets, outlets = domain.get("inlets"), domain.get("outlets")
    found: list[tuple[str, object, tuple[str | int, ...]]] = []
    if isinstance(inlets, dict):
        found += [(str(name), each, ("inlets", str(name))) for name, each in inlets.items()]
    try:
        known = () if outlets is None else read_outlets(outlets)
    except Refusal as refusal:
        raise Refusal(str(refusal), ("domain", "outlets", *refusal.key)) from None
    listed = outlets if isinstance(outlets, list | tuple) else [outlets] * len(known)
    found += [(name, listed[index], ("outlets", index)) for index, name in enumerate(known)]
    for name, entries, key in found:
        try:
            given = entries if isinstance(entries, dict) else {}
            yield name, in_mesh_lengths(given[AT], metres) if AT in given else None
        except Refusal as refusal:
            raise Refusal(str(refusal), ("domain", *key, AT)) from None


def _name_of(outlet: object, index: int, count: int) -> object:
    if not isinstance(outlet, dict):
        return outlet
    if set(outlet) - {"name"} != {AT}:
        problem = "needs a name, or a point as in {at: [460, 0]} or {name: waste, at: [460, 0]}."
        raise Refusal(problem, (index,))
    return outlet.get("name", _OUTLET if count == 1 else f"{_OUTLET} {index + 1}")
