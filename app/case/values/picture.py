"""A greyscale image as the initial scalar."""

import io
import warnings
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from app.common import Array, Field
from app.domain.region import Region
from app.inputs import limits
from app.inputs.input_file import InputFile
from app.inputs.refusals import Refusal, brief
from app.inputs.text import read_bytes

_FORMATS = ("PNG", "JPEG", "TIFF", "BMP", "GIF", "PPM", "WEBP")
SUFFIXES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".gif", ".pgm", ".ppm", ".webp")


@dataclass(frozen=True)
class Picture:
    file: InputFile
    pixels: NDArray[np.float32] = field(compare=False, repr=False)
    """From −1 for black to 1 for white, in rows that run upward."""

    def over(self, region: Region) -> Field:
        """Stretched over the box round the region, less its mean there: that cannot be mixed."""
        low, high = region.box
        rows, columns = self.pixels.shape

        def brightness(x: Array, y: Array) -> Array:
            column = np.clip((x - low[0]) / (high[0] - low[0]) * columns, 0, columns - 1)
            row = np.clip((y - low[1]) / (high[1] - low[1]) * rows, 0, rows - 1)
            return self.pixels[row.astype(int), column.astype(int)].astype(float)

        mean = brightness(*region.points).mean()
        return lambda x, y: brightness(x, y) - mean

    def __str__(self) -> str:
        return str(self.file)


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
            image = ImageOps.exif_transpose(opened)
            if image.mode[0] not in "IF":
                white = Image.new("RGBA", image.size, "white")
                grey = Image.alpha_composite(white, image.convert("RGBA")).convert("L")
                return np.asarray(grey, dtype=np.float32) / np.float32(255)
            values = np.asarray(image, dtype=np.float32)
    except Refusal:
        raise
    except Image.DecompressionBombError:
        raise Refusal(too_large) from None
    except Exception:  # Pillow reports damage under many types
        raise Refusal("is damaged, or not an image. Save it again as PNG.") from None
    if not np.isfinite(values).all():
        raise Refusal("has pixels that are not finite. Save it again as PNG.")
    # Floating-point and 32-bit images have no agreed white.
    white_level = 65535 if image.mode[0] == "I" else 1
    low, high = min(0, values.min()), max(white_level, values.max())
    return (values - np.float32(low)) / np.float32(high - low)
