"""The files that a case names. A results folder keeps a copy of each, and so stands alone."""

import hashlib
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from stokesmix.inputs import limits
from stokesmix.inputs.refusals import Refusal, brief, printable
from stokesmix.inputs.text import read_bytes

INPUTS = "inputs"
"""Where a results folder keeps the copies."""


# What a backslash in a Windows path turns into, within double quotes.
_ESCAPES = {
    character: f"\\{letter}"
    for character, letter in zip(
        "\0\a\b\t\n\v\f\r\x1b\x85\u2028\u2029", "0abtnvfreNLP", strict=True
    )
}


@dataclass(frozen=True)
class InputFile:
    """Files with the same content are equal, wherever they lie."""

    paths: tuple[Path, ...] = field(compare=False)
    """The file itself, and then any that it includes."""
    digest: str

    @classmethod
    def at(cls, path: Path, included: Sequence[Path] = ()) -> Self:
        digest = _digest([path, *included])
        return cls((path.parent.resolve() / path.name, *included), digest)

    def is_unchanged(self) -> bool:
        try:
            return _digest(self.paths) == self.digest
        except Refusal:
            return False

    @property
    def path(self) -> Path:
        return self.paths[0]

    @property
    def copies(self) -> tuple[Path, ...]:
        """Where each of `paths` lies in a results folder."""
        root = os.path.commonpath([each.parent for each in self.paths])
        return tuple(Path(INPUTS, self.digest[:12], each.relative_to(root)) for each in self.paths)

    def __str__(self) -> str:
        return self.path.name


def _digest(paths: Sequence[Path]) -> str:
    contents = (read_bytes(path, limits.MAX_INPUT_BYTES) for path in paths)
    return hashlib.sha256(b"".join(hashlib.sha256(each).digest() for each in contents)).hexdigest()


def located(name: str, folder: Path) -> Path:
    """The path that `name` stands for in a case file that lies in `folder`."""
    if escaped := next((character for character in name if character in _ESCAPES), None):
        typed = printable(brief("".join(_ESCAPES.get(each, each) for each in name), 300))
        meaning = "a line break" if escaped == "\n" else "a special character"
        raise Refusal(
            f'in double quotes, the {_ESCAPES[escaped]} of "{typed}" stands for {meaning}. Write '
            "a Windows path with /, or in YAML put it in single quotes."
        )
    try:
        path = folder / Path(name).expanduser()
        as_on_windows = folder / name.replace("\\", "/")
        return as_on_windows if as_on_windows.exists() and not path.exists() else path
    except (OSError, RuntimeError, ValueError):
        return folder / name  # Reading it says what is wrong with the path.
