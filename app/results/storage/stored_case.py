"""The case of a results folder."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from stokesmix.case import Case, parse_case
from stokesmix.case.open_keys import settled, settled_as
from stokesmix.case.overrides import Override
from stokesmix.case.reader import text_of
from stokesmix.common import InputError
from stokesmix.results.storage.checkpoint import Checkpoint, read_checkpoint
from stokesmix.results.storage.folder import CASE, CHECKPOINT
from stokesmix.results.storage.migration import migrated_case


def case_of_checkpoint(folder: Path, checkpoint: Checkpoint) -> Case:
    """It has the keys that its plan chose."""
    return settled(_parsed(checkpoint.case_text, folder / CHECKPOINT), {})


def case_of_folder(folder: Path, overrides: Sequence[Override] = ()) -> Case:
    """Its case.yml."""
    return _parsed(text_of(folder / CASE), folder / CASE, overrides)


def searched_case(folder: Path) -> Case:
    """`case_of_folder`, with the keys that its plan has chosen."""
    case, begun = case_of_folder(folder), None
    with suppress(InputError):  # Whoever needs the checkpoint's runs says what is wrong with it.
        if checkpoint := read_checkpoint(folder)[0]:
            begun = case_of_checkpoint(folder, checkpoint)
    return settled_as(case, begun) if begun else case


def _parsed(text: str, path: Path, overrides: Sequence[Override] = ()) -> Case:
    text, lacking = migrated_case(text, str(path))
    return parse_case(text, [*lacking, *overrides], name=str(path), folder=path.parent)
