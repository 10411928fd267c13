"""The case of a results folder, with the meaning that it had for the version that wrote it."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from app.case import Case, load_case, parse_case
from app.case.overrides import Override
from app.common import InputError
from app.results.storage.checkpoint import Checkpoint, read_checkpoint
from app.results.storage.folder import CASE, CHECKPOINT

BEFORE_THE_KEY = {("search", "conjugacy"): "fletcher-reeves", ("search", "abandon_after"): 0}
"""What was done before each of these keys came, where that is not its default.

A stored case has every key of its version. So if it lacks one, the search began without it.
"""


def case_of_checkpoint(folder: Path, checkpoint: Checkpoint) -> Case:
    name = str(folder / CHECKPOINT)
    return parse_case(checkpoint.case_text, name=name, folder=folder, implied=BEFORE_THE_KEY)


def case_of_folder(folder: Path, overrides: Sequence[Override] = ()) -> Case:
    """Its case.yml. Where that lacks one of the later keys, the checkpoint's value holds."""
    implied = {}
    with suppress(InputError):  # Whoever needs the checkpoint's runs says what is wrong with it.
        if checkpoint := read_checkpoint(folder)[0]:
            begun = case_of_checkpoint(folder, checkpoint)
            implied = {key: getattr(getattr(begun, key[0]), key[1]) for key in BEFORE_THE_KEY}
    return load_case(folder / CASE, overrides, implied=implied)
