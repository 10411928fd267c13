"""An image of any depth gives what its 8-bit form gives."""

import struct
import zlib

import numpy as np
import pytest
from PIL import Image

from stokesmix.case import load_case
from stokesmix.problem.picture import read_picture
from stokesmix.workflow.checks.validation import validate

# Black, a fifth, four fifths and white: levels that every depth holds exactly.
SHARES = np.array([[0, 0.2], [0.8, 1]])


def tiff(samples, bits, kind=1, white_is_zero=False):
    """A little-endian TIFF of two by two pixels in one strip."""
    if bits == 12:
        data = b"".join((int(a) << 12 | int(b)).to_bytes(3, "big") for a, b in samples)
    else:
        data = np.asarray(samples).astype(f"<{' uif'[kind]}{bits // 8}").tobytes()
    tags = {256: 2, 257: 2, 258: bits, 259: 1, 262: 1 - white_is_zero, 273: 8, 277: 1}
    tags |= {278: 2, 279: len(data), 339: kind}
    entries = b"".join(struct.pack("<HHIHH", tag, 3, 1, value, 0) for tag, value in tags.items())
    directory = struct.pack("<H", len(tags)) + entries + bytes(4)
    return b"II*\0" + struct.pack("<I", 8 + len(data)) + data + directory


def png16(samples, transparent):
    def chunk(name, data):
        return (
            struct.pack(">I", len(data)) + name + data + struct.pack(">I", zlib.crc32(name + data))
        )

    rows = b"".join(b"\0" + row.astype(">u2").tobytes() for row in samples)
    chunks = {
        b"IHDR": struct.pack(">IIBBBBB", 2, 2, 16, 2 * (samples.ndim == 3), 0, 0, 0),
        b"tRNS": np.array(transparent, ">u2").tobytes(),
        b"IDAT": zlib.compress(rows),
        b"IEND": b"",
    }
    return b"\x89PNG\r\n\x1a\n" + b"".join(map(chunk, chunks, chunks.values()))


def levels(bits, shares=SHARES):
    return np.rint(shares * (2**bits - 1))


MARKED = np.where(SHARES == 1, 12345, levels(16))
FORMS = {
    "12.tif": tiff(levels(12), 12),
    "16.tif": tiff(levels(16), 16),
    "32.tif": tiff(levels(32), 32),
    "16-in-32.tif": tiff(levels(16), 32, kind=2),
    "signed-16.tif": tiff(levels(16) - 2**15, 16, kind=2),
    "positive-16.tif": tiff(levels(15), 16, kind=2),
    "inverted-16.tif": tiff(levels(16, 1 - SHARES), 16, white_is_zero=True),
    "inverted-float.tif": tiff(1 - SHARES, 32, kind=3, white_is_zero=True),
    "12.pgm": b"P5 2 2 4095\n" + levels(12).astype(">u2").tobytes(),
    "transparent-grey.png": png16(MARKED, [12345]),
    "transparent-colour.png": png16(np.dstack([MARKED] * 3), [12345] * 3),
}


@pytest.mark.parametrize("name", FORMS)
def test_a_deep_image_has_the_brightness_of_its_8_bit_form(name, tmp_path):
    (tmp_path / name).write_bytes(FORMS[name])
    assert read_picture(tmp_path / name).pixels == pytest.approx(2 * SHARES[::-1] - 1, abs=1e-4)


def warnings_for(dye):
    return validate(load_case(None, [f"physics.initial_scalar={dye}"]), None)


@pytest.mark.parametrize(
    ("kind", "white", "share"), [(np.uint8, 1, "0.392"), (np.uint16, 4095, "6.25")]
)
def test_a_dim_image_is_warned_of_with_its_range_despite_a_hot_pixel(kind, white, share, tmp_path):
    pixels = np.kron([[0, white]], np.ones((100, 50))).astype(kind)
    pixels[50, 20] = np.iinfo(kind).max
    Image.fromarray(pixels).save(tmp_path / "dim.png")
    (warning,) = warnings_for(tmp_path / "dim.png")
    assert f"dim.png runs from 0 % to {share} % of white" in warning
    Image.fromarray(np.kron([[60, 120]], np.ones((4, 2))).astype(np.uint8)).save(
        tmp_path / "fair.png"
    )
    assert warnings_for(tmp_path / "fair.png") == []


def test_a_faint_formula_is_warned_of_with_a_factor_that_mends_it():
    (warning,) = warnings_for("1e-3*sign(y)")
    assert "from -0.001 to 0.001" in warning
    assert warnings_for(f"1e-3*sign(y)*{warning.rpartition(' ')[2][:-1]}") == []
