"""Arrays that are slow to compute, stored under a key that holds all that they depend on."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from stokesmix.common import Array
from stokesmix.results.storage.folder import BASIS, writing
from stokesmix.results.storage.hdf5 import (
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
    spelled, arrays = _read(_path(folder / kind, key), kind)
    return arrays if spelled == _spell(key) else None


def stored_arrays(folder: Path, kind: str = BASIS) -> Iterator[tuple[Key, dict[str, Array]]]:
    """All that is sound, each with its key."""
    for path in sorted((folder / kind).glob("*.h5")):
        spelled, arrays = _read(path, kind)
        if spelled:
            yield json.loads(spelled), arrays


def _read(path: Path, kind: str) -> tuple[str | None, dict[str, Array]]:
    try:
        datasets = read_hdf5(path, kind)
    except UnreadableFileError:
        return None, {}
    spelled = decode_text(datasets.pop("key")) if "key" in datasets else None
    return spelled, {name.removeprefix(_GROUP): values for name, values in datasets.items()}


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
