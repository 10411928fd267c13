"""Picks the reader of a ready mesh, and runs it within limits of time and memory."""

import os
import pickle
import sys
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path

from stokesmix.domain.files.gmsh_process import PassedLimit, run_limited
from stokesmix.domain.files.raw_mesh import RawMesh
from stokesmix.domain.files.readers.abaqus import read_abaqus
from stokesmix.domain.files.readers.fluent import (
    fluent_as_released,
    is_ansys,
    lists_faces,
    read_fluent,
)
from stokesmix.domain.files.readers.med import read_med
from stokesmix.domain.files.readers.medit import read_medit
from stokesmix.domain.files.readers.msh import parse_msh
from stokesmix.domain.files.readers.nastran import read_nastran
from stokesmix.domain.files.readers.netgen import read_netgen
from stokesmix.domain.files.readers.other_formats import (
    FORMATS,
    other_format_as_released,
    read_other_format,
)
from stokesmix.domain.files.readers.su2 import read_su2
from stokesmix.inputs import limits
from stokesmix.inputs.refusals import Refusal, brief, printable
from stokesmix.inputs.text import read_bytes

Reader = Callable[[Path], RawMesh]

# The formats that meshio misreads.
_READERS: dict[str, Reader] = {
    "abaqus": read_abaqus,
    "ansys": read_fluent,
    "med": read_med,
    "nastran": read_nastran,
    "netgen": read_netgen,
    "su2": read_su2,
}
_BYTES_PER_CELL = 30
_SAVE_AGAIN = "Save it again, as Gmsh's .msh or as .vtu if you can."


def read_mesh(path: Path) -> RawMesh:
    return _read(path, _by_format)


def read_as_released(path: Path) -> RawMesh:
    """As versions 0.1.0 and 0.2.0 did, whose folders keep the domain that they began on."""
    return _read(path, _as_released)


def read_here(path: Path, reader: Reader | None = None) -> RawMesh:
    """In this process, and so with no limit. Gmsh's .msh does not come here."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return (reader or _by_format)(path)
    except (Refusal, MemoryError):
        raise
    except ImportError as error:
        raise Refusal(
            f"needs a further package to be read. Run `pip install {error.name}`."
        ) from None
    except Exception as error:  # Damage shows under many types.
        said = printable(brief(str(error) or type(error).__name__, 200)).rstrip(".")
        raise Refusal(
            f"is damaged or cut short, or a form of the {FORMATS[path.suffix.lower()]} format "
            f"that stokesmix cannot read ({said}). {_SAVE_AGAIN}"
        ) from None


def answer(letter: str) -> None:
    """In the reader's process: replaces the request in that file by the mesh, or the refusal."""
    try:
        result: RawMesh | str = read_here(*pickle.loads(Path(letter).read_bytes()))
    except Refusal as refusal:
        result = str(refusal)
    Path(letter).write_bytes(pickle.dumps(result))


def _read(path: Path, reader: Reader) -> RawMesh:
    content = read_bytes(path, limits.MAX_INPUT_BYTES)
    if path.name.lower().endswith(".msh") and not is_ansys(content):
        return parse_msh(content)  # Its work is bounded by the file's length.
    script = f"import sys, {__name__} as choice; choice.answer(sys.argv[1])"
    # Each thread of BLAS would take its share of the memory.
    ours = {"PYTHONPATH": os.pathsep.join(map(str, sys.path)), "OPENBLAS_NUM_THREADS": "1"}
    with tempfile.TemporaryDirectory() as folder:
        letter = Path(folder, "letter")
        letter.write_bytes(pickle.dumps((path, reader)))
        command = [sys.executable, "-P", "-c", script, str(letter)]
        try:
            code, _ = run_limited(command, len(content) / _BYTES_PER_CELL, os.environ | ours)
        except PassedLimit as passed:
            limit, setting = passed.args
            raise Refusal(
                f"was not read within the limit of {limit}, so it is probably damaged or cut "
                f"short. {_SAVE_AGAIN} If it is sound, set {setting} in the environment."
            ) from None
        if code:
            raise Refusal(f"is damaged: its reader ended with the code {code}. {_SAVE_AGAIN}")
        result: RawMesh | str = pickle.loads(letter.read_bytes())
    if isinstance(result, str):
        raise Refusal(result)
    return result


def _by_format(path: Path) -> RawMesh:
    suffix = path.suffix.lower()
    if suffix == ".mesh":
        return read_medit(path)
    return _READERS.get(FORMATS[suffix], read_other_format)(path)


def _as_released(path: Path) -> RawMesh:
    content = read_bytes(path, limits.MAX_INPUT_BYTES)
    if path.suffix.lower() == ".msh" and lists_faces(content):
        return fluent_as_released(content)
    return other_format_as_released(path)
