"""Arrays that are slow to compute, stored under a key that holds all that they depend on."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from app.common import Array
from app.results.storage.folder import BASIS, writing
from app.results.storage.hdf5 import (
    UnreadableFileError,
    decode_text,
    encode_text,
    read_hdf5,
    write_hdf5,
)

Key = Mapping[str, str | float | int]

_GROUP = "arrays/"


def store_arrays(folder: Path, key: Key, arrays: Mapping[str, Array], kind: str = BASIS) -> None:
    """Each kind has a subfolder of its name."""
    path = _path(folder / kind, key)
    with writing(path):
        path.parent.mkdir(exist_ok=True)
    datasets = {_GROUP + name: np.asarray(values) for name, values in arrays.items()}
    write_hdf5(path, kind, {"key": encode_text(_spell(key)), **datasets})


def load_arrays(folder: Path, key: Key, kind: str = BASIS) -> dict[str, Array] | None:
    """None if nothing sound is stored under this key: the caller computes the arrays again."""
    try:
        datasets = read_hdf5(_path(folder / kind, key), kind)
    except UnreadableFileError:
        return None
    if "key" not in datasets or decode_text(datasets.pop("key")) != _spell(key):
        return None
    return {name.removeprefix(_GROUP): values for name, values in datasets.items()}


def _spell(key: Key) -> str:
    """One text for equal keys, whatever their order and whether a number is 1 or 1.0."""
    plain = {
        name: value if isinstance(value, str) else int(value) if value % 1 == 0 else float(value)
        for name, value in key.items()
    }
    return json.dumps(plain, sort_keys=True)


def _path(folder: Path, key: Key) -> Path:
    digest = hashlib.sha256(_spell(key).encode()).hexdigest()[:16]
    return folder / f"{digest}.h5"
