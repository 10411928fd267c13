"""From a file or a text, and the overrides, to a `Case` or one message."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from pydantic import ValidationError

from stokesmix.case.document.tree import Document, read_document
from stokesmix.case.known_keys import given_settings
from stokesmix.case.overrides import Override, apply_override
from stokesmix.case.tables.segment_times import ends_at
from stokesmix.case.tables.stored_control import Settings, read_stored_control
from stokesmix.case.values.basic import objection
from stokesmix.case.values.coefficients import StoredControl
from stokesmix.case.values.geometry import read_geometry, reading_of
from stokesmix.case.values.initial_state import read_scalar
from stokesmix.case.values.quantity import Quantity, as_typed
from stokesmix.case.whole_case import Case
from stokesmix.common import InputError
from stokesmix.inputs import limits
from stokesmix.inputs.refusals import Key, Place, Refusal, brief, describe
from stokesmix.inputs.text import read_text


def load_case(path: Path | None, overrides: Sequence[Override] = ()) -> Case:
    """The case in a file, or the default one, changed by `KEY=VALUE` overrides in their order."""
    if path is None:
        return parse_case("", overrides, name="the default case")
    return _read(text_of(path), overrides, str(path), path.parent)


def text_of(path: Path) -> str:
    try:
        return read_text(path, limits.MAX_FILE_BYTES)
    except Refusal as refusal:
        raise Place(str(path)).error((), str(refusal)) from None


def parse_case(
    text: str,
    overrides: Sequence[Override] = (),
    *,
    name: str = "case",
    folder: Path = Path(),
) -> Case:
    """The case in a text, which messages call `name`. Its paths start at `folder`."""
    if len(text) > limits.MAX_FILE_BYTES:
        problem = f"longer than the limit of {limits.MAX_FILE_BYTES:,} characters. Shorten it."
        raise Place(name).error((), problem)
    return _read(text, overrides, name, folder)


def _read(text: str, overrides: Sequence[Override], name: str, folder: Path) -> Case:
    document = read_document(text, Place(name, line=1))
    if document.value is None:
        document.value = {}
    if not isinstance(document.value, dict):
        problem = f"a case needs sections such as 'physics:', not {describe(document.value)}."
        raise document.place(()).error((), f"{problem} Is it the right file?")
    for argument in overrides:
        apply_override(document, argument)
    settings = given_settings(document)

    try:
        readers = _naming_files(settings)
    except Refusal as refusal:
        raise document.place(refusal.key).error(refusal.key, str(refusal)) from None
    for key, read in readers.items():
        section, place = settings.get(key[0], {}), document.place(key)
        try:
            if key[1] in section:
                section[key[1]] = read(section[key[1]], Path() if place.line is None else folder)
        except Refusal as refusal:
            key_within = (*key, *refusal.key)
            raise document.place(key_within).error(key_within, str(refusal)) from None
    try:
        case = Case.model_validate(settings)
    except ValidationError as error:
        raise _first_problem(error, document) from None
    stored = settings.get("control", {}).get("coefficients")
    if isinstance(stored, StoredControl) and (misfit := _misfit(stored, case)):
        key = "control", "coefficients"
        raise document.place(key).error(key, f"{brief(str(stored.path), 300)} {misfit}")
    return case


def _naming_files(settings: Settings) -> dict[tuple[str, str], Callable[[object, Path], object]]:
    """The keys that may name files, each with its reader. That takes the folder of their paths."""
    reading = reading_of(settings.get("domain", {}))
    return {
        ("domain", "mesh"): lambda value, folder: read_geometry(value, folder, reading),
        ("physics", "initial_scalar"): read_scalar,
        ("control", "coefficients"): lambda value, folder: (
            read_stored_control(value, folder, settings) if isinstance(value, str) else value
        ),
    }


def _misfit(stored: StoredControl, case: Case) -> str | None:
    """Why a control from a file would mean something else in this case."""
    if stored.is_scaled and case.domain.unit:
        return "is a result in scaled numbers, and this case has units. Convert its values."
    if isinstance(stored.duration, Quantity) and not case.domain.unit:
        return "has times with a unit, but the case is in scaled numbers. Give domain.unit."
    period, rows = case.control.period, max(map(len, stored.table.values()), default=1)
    key, span = ("control.period", period) if period else ("final_time", case.physics.final_time)
    if stored.duration is None or span is None or ends_at(stored.duration, span, rows):
        return None
    problem = f"ends at {as_typed(stored.duration)}, but {key} is {as_typed(span)}."
    if case.domain.unit and not isinstance(stored.duration, Quantity):
        problem += " Its times are in seconds, unless their heading has a unit, as in time [ms]."
    return f"{problem} Make the two agree."


def _first_problem(error: ValidationError, document: Document) -> InputError:
    refusal = objection(error, depth=2)
    problem, key = str(refusal), refusal.key
    if refusal.against and _is_culprit(document, refusal.against, key):
        return document.place(refusal.against).error(key, problem)
    place = document.place(key)
    if isinstance(key[-1], int):
        place = replace(place, note=document.place(key[:-1]).note)
    return place.error(key, problem)


def _is_culprit(document: Document, suspect: Key, other: Key) -> bool:
    """Of two keys in conflict, point to the one from `--set`, or else to one that was written."""
    if suspect not in document.places:
        return False
    if other not in document.places:
        return True
    return document.places[suspect].line is None and document.places[other].line is not None
