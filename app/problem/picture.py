"""A greyscale image as the initial scalar."""

import io
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stokesmix.common import Array, Field
from stokesmix.domain.region import Region
from stokesmix.inputs import limits
from stokesmix.inputs.input_file import InputFile
from stokesmix.inputs.refusals import Refusal, brief
from stokesmix.inputs.text import read_bytes

_FORMATS = ("PNG", "JPEG", "TIFF", "BMP", "GIF", "PPM", "WEBP")
SUFFIXES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".gif", ".pgm", ".ppm", ".webp")

# A TIFF's BitsPerSample, PhotometricInterpretation and SampleFormat, and a place in a PNG's header.
_BITS, _MEANING, _KIND = 258, 262, 339
_WHITE_IS_ZERO = 0
_PNG_BITS = 24


@dataclass(frozen=True)
class Picture:
    file: InputFile
    pixels: NDArray[np.float32] = field(compare=False, repr=False)
    """From −1 for black to 1 for white, in rows that run upward."""

    def over(self, region: Region) -> Field:
        """Stretched over the box round the region, less its mean there: that cannot be mixed."""
        brightness = brightness_over(self.pixels, region)
        mean = brightness(*region.points).mean()
        return lambda x, y: brightness(x, y) - mean

    def __str__(self) -> str:
        return str(self.file)


def brightness_over(pixels: NDArray[np.float32], region: Region) -> Field:
    """The pixels, stretched over the box round the region."""
    low, high = region.box
    rows, columns = pixels.shape

    def brightness(x: Array, y: Array) -> Array:
        column = np.clip((x - low[0]) / (high[0] - low[0]) * columns, 0, columns - 1)
        row = np.clip((y - low[1]) / (high[1] - low[1]) * rows, 0, rows - 1)
        return pixels[row.astype(int), column.astype(int)].astype(float)

    return brightness


def read_picture(path: Path) -> Picture:
    try:
        pixels = _brightness(read_bytes(path, limits.MAX_INPUT_BYTES))
        return Picture(InputFile.at(path), 2 * pixels[::-1] - 1)
    except Refusal as refusal:
        raise Refusal(f"{brief(str(path), 300)}: {refusal}") from None


def _brightness(content: bytes) -> NDArray[np.float32]:
    """From 0 to 1, as a viewer shows it: turned upright, and on white where it is transparent."""
    from PIL import Image, ImageOps

    too_large = f"has more than the limit of {limits.MAX_PIXELS:,} pixels. Scale it down."
    try:
        with warnings.catch_warnings(action="ignore"):
            opened = Image.open(io.BytesIO(content), formats=_FORMATS)
            if opened.width * opened.height > limits.MAX_PIXELS:
                raise Refusal(too_large)
            tags, clear = dict(getattr(opened, "tag_v2", {})), opened.info.get("transparency")
            image = ImageOps.exif_transpose(opened)
            if image.mode[0] not in "IF":
                if opened.format == "PNG" and isinstance(clear, tuple) and content[_PNG_BITS] == 16:
                    # Pillow keeps the high bytes of the colours, but all of the transparent one.
                    image.info["transparency"] = tuple(level >> 8 for level in clear)
                white = Image.new("RGBA", image.size, "white")
                grey = Image.alpha_composite(white, image.convert("RGBA")).convert("L")
                return np.asarray(grey, dtype=np.float32) / np.float32(255)
            samples = np.asarray(image)
    except Refusal:
        raise
    except Image.DecompressionBombError:
        raise Refusal(too_large) from None
    except Exception:  # Pillow reports damage under many types
        raise Refusal(
            "is damaged, of a rare kind, or not an image. Save it again as PNG."
        ) from None
    if not np.isfinite(samples).all():
        raise Refusal("has pixels that are not finite. Save it again as PNG.")
    values = _deep_brightness(samples, tags)
    return values if clear is None else np.where(samples == clear, np.float32(1), values)


def _deep_brightness(samples: NDArray[Any], tags: Mapping[int, Any]) -> NDArray[np.float32]:
    """Of grey with over 8 bits, which Pillow hands over raw. A TIFF's tags give its meaning."""
    bits, is_signed = np.ravel(tags.get(_BITS, 16))[0], np.ravel(tags.get(_KIND, 1))[0] == 2
    if samples.dtype.kind == "i" and not is_signed:
        samples = samples.astype(np.uint32)
    least, most = float(samples.min()), float(samples.max())
    if samples.dtype.kind == "f":
        black, white = min(0.0, least), max(1.0, most)
    elif bits == 32 and (is_signed or most < 2**16):
        # These have no agreed white, and often hold the numbers of a 16-bit image.
        black, white = min(0.0, least), max(2.0**16 - 1, most)
    else:
        white = 2.0 ** (bits - is_signed) - 1
        black = -white - 1 if least < 0 else 0.0
    values = (samples.astype(np.float32) - np.float32(black)) / np.float32(white - black)
    return 1 - values if tags.get(_MEANING) == _WHITE_IS_ZERO else values
