"""HDF5 files that say what they are, and that are either read back exactly or refused."""

import io
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from stokesmix.common import InputError
from stokesmix.results.storage.folder import write_atomically

FORMAT = 1

Datasets = Mapping[str, NDArray[Any]]

_SIGNATURE = b"\x89HDF\r\n\x1a\n"


class UnreadableFileError(InputError):
    """A file is missing, truncated, damaged or foreign."""


class NewerFormatError(UnreadableFileError):
    """A file is sound, but a later version wrote it."""


def write_hdf5(
    path: Path,
    kind: str,
    datasets: Datasets,
    *,
    compress: bool = False,
    keep_as: Path | None = None,
    in_si: bool = False,
) -> None:
    """Builds the file in memory, since the HDF5 library does not recover from a failed write."""
    image = io.BytesIO()
    filters = {"compression": "gzip", "compression_opts": 1, "shuffle": True} if compress else {}
    # The layout of HDF5 1.10 is the oldest in which all metadata has checksums.
    with h5py.File(image, "w", libver=("v110", "v110")) as file:
        file.attrs["kind"] = np.bytes_(f"stokesmix {kind}")
        file.attrs["format"] = FORMAT
        if in_si:
            file.attrs["units"] = np.bytes_("SI")
        for name, values in datasets.items():
            # HDF5 gives no checksum to a dataset without dimensions.
            stored = np.atleast_1d(values)
            dataset = file.create_dataset(name, data=stored, fletcher32=True, **filters)
            # Fletcher's sum of zeros is zero, so it misses a chunk that a crash left blank.
            dataset.attrs["crc32"] = zlib.crc32(stored.tobytes())
            if values.ndim == 0:
                dataset.attrs["single"] = 1
    write_atomically(path, image.getvalue(), keep_as=keep_as)


def read_hdf5(path: Path, kind: str) -> dict[str, NDArray[Any]]:
    """Every dataset by its full name, checked against its checksums."""
    try:
        # Given a Python file, HDF5 takes no lock, which some cluster file systems would refuse.
        stream = path.open("rb")
    except FileNotFoundError:
        raise UnreadableFileError(f"{path} is missing.") from None
    except OSError as error:
        raise UnreadableFileError(f"{path} cannot be read: {error.strerror}.") from error
    with stream:
        try:
            _check_signature(path, stream.read(len(_SIGNATURE)))
            with h5py.File(stream, "r") as file:
                _check_label(path, file.attrs, kind)
                names: list[str] = []
                file.visit(names.append)
                items = {name: file[name] for name in names}
                return {k: _read(v) for k, v in items.items() if isinstance(v, h5py.Dataset)}
        except UnreadableFileError:
            raise
        except Exception as error:  # h5py reports damage under many types
            cut = "truncated" in str(error) or path.stat().st_size < 64
            fault = "truncated" if cut else "damaged"
            raise UnreadableFileError(f"{path} is {fault}.") from error


def encode_text(text: str) -> NDArray[np.uint8]:
    """Text as bytes, since HDF5 keeps strings of free length where no checksum covers them."""
    return np.frombuffer(text.encode(errors="surrogateescape"), dtype=np.uint8)


def decode_text(values: NDArray[np.uint8]) -> str:
    return values.tobytes().decode(errors="surrogateescape")


def _check_signature(path: Path, start: bytes) -> None:
    if start == _SIGNATURE:
        return
    if _SIGNATURE.startswith(start):
        raise UnreadableFileError(f"{path} is truncated.")
    raise UnreadableFileError(f"{path} is damaged or foreign: it is not an HDF5 file.")


def _check_label(path: Path, attributes: Mapping[str, Any], kind: str) -> None:
    label = attributes.get("kind")
    if not isinstance(label, bytes) or label != f"stokesmix {kind}".encode():
        raise UnreadableFileError(f"{path} is a foreign HDF5 file, not a stokesmix {kind} file.")
    if attributes["format"] > FORMAT:
        raise NewerFormatError(
            f"{path} has format {attributes['format']}, and this version reads format {FORMAT}. "
            "Use the newer stokesmix that wrote it."
        )


def _read(dataset: h5py.Dataset) -> NDArray[Any]:
    values = dataset[...]
    if zlib.crc32(values.tobytes()) != dataset.attrs["crc32"]:
        raise ValueError(f"{dataset.name} does not match its checksum")
    return values.reshape(()) if "single" in dataset.attrs else values
