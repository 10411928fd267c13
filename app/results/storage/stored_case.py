"""The case of a results folder, with the meaning that it had for the version that wrote it."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import yaml

from stokesmix.case import Case, load_case, parse_case
from stokesmix.case.open_keys import settled, settled_as, value_of
from stokesmix.case.overrides import Override
from stokesmix.case.values.quantity import as_once_read
from stokesmix.common import InputError
from stokesmix.domain.files.reading import AS_RELEASED
from stokesmix.results.storage.checkpoint import Checkpoint, read_checkpoint
from stokesmix.results.storage.folder import CASE, CHECKPOINT

_FLUID = {("domain", "fluid"): AS_RELEASED}
BEFORE_THE_KEY = {
    **_FLUID,
    ("search", "conjugacy"): "fletcher-reeves",
    ("search", "abandon_after"): 0,
    ("search", "plan"): "none",
}
"""What was done before each of these keys came, where that is not its default.

A stored case has every key of its version. So if it lacks one, the search began without it.
"""


def case_of_checkpoint(folder: Path, checkpoint: Checkpoint) -> Case:
    """It has the keys that its plan chose."""
    name = str(folder / CHECKPOINT)
    text = _with_units_as_once_read(checkpoint.case_text)
    case = parse_case(text, name=name, folder=folder, implied=BEFORE_THE_KEY)
    return settled(case, {})


def case_of_folder(folder: Path, overrides: Sequence[Override] = ()) -> Case:
    """Its case.yml. Where that lacks one of the later keys, the checkpoint's value holds."""
    return _asked(folder, overrides, _begun(folder))


def searched_case(folder: Path) -> Case:
    """`case_of_folder`, with the keys that its plan has chosen."""
    begun = _begun(folder)
    case = _asked(folder, (), begun)
    return settled_as(case, begun) if begun else case


def _asked(folder: Path, overrides: Sequence[Override], begun: Case | None) -> Case:
    implied = {key: value_of(begun, key) for key in BEFORE_THE_KEY} if begun else _FLUID
    return load_case(folder / CASE, overrides, implied=implied, revise=_with_units_as_once_read)


def _with_units_as_once_read(text: str) -> str:
    with suppress(yaml.YAMLError, ValueError, OverflowError):  # The reader says what is wrong.
        for token in reversed(list(yaml.scan(text))):
            if (
                isinstance(token, yaml.ScalarToken)
                and (old := as_once_read(token.value)) != token.value
            ):
                text = text[: token.start_mark.index] + old + text[token.end_mark.index :]
    return text


def _begun(folder: Path) -> Case | None:
    with suppress(InputError):  # Whoever needs the checkpoint's runs says what is wrong with it.
        if checkpoint := read_checkpoint(folder)[0]:
            return case_of_checkpoint(folder, checkpoint)
    return None
