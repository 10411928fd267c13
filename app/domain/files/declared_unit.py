"""The factor that brings a STEP or IGES drawing into `domain.unit`.

Gmsh converts from the unit that the file declares, to millimetres unless a script asks for another.
The script goes on in those, so the factor applies to its mesh. What a script has done to a drawing
shows in the sizes of its curves, against those of the drawing alone.
"""

import re
from functools import lru_cache

import numpy as np

from stokesmix.common import Array, without_noise
from stokesmix.domain.files.geo import Script
from stokesmix.domain.files.mesh_file import MeshFile, script_texts

_WITH_UNITS = (".step", ".stp", ".iges", ".igs")
_MILLIMETRE = 1e-3
_METRES = {
    "UM": 1e-6, "CM": 1e-2, "M": 1.0, "KM": 1e3,
    "INCH": 0.0254, "FT": 0.3048, "MI": 1609.344, "MIL": 2.54e-5, "UIN": 2.54e-8,
}  # fmt: skip
_CONVERSIONS = np.outer([1, 25.4, 1 / 25.4], 10.0 ** np.arange(-7, 8)).ravel()
_SAME = 2e-3
_LARGEST_REDESIGN = 30


@lru_cache(maxsize=8)
def unit_factor(file: MeshFile) -> float:
    """It is 1 for a script that has converted the drawing itself."""
    text, metres = b"".join(script_texts(file)), file.reading.metres
    may_merge = file.path.suffix.lower() in _WITH_UNITS or re.search(b"Merge|ShapeFromFile", text)
    if not (metres and may_merge) or file.reading.is_as_released:
        return 1.0
    script, measures = Script(file.path, reading=file.reading).with_any_h()
    read = [*(measures.merged or ())]
    if measures.merged is None or b"ShapeFromFile" in text:  # Gmsh does not say what that reads.
        named = re.findall(rb"""["']([^"'\n]+)["']""", text)
        read += [file.path, *(file.path.parent / name.decode(errors="replace") for name in named)]
    drawings = {each for each in read if each.suffix.lower() in _WITH_UNITS and each.is_file()}
    if not drawings or measures.scaling != 1:
        return 1.0

    scale = 1.0
    if re.search(rb"\b(Dilate|Affine|OCCScaling|OCCTargetUnit)\b", text):
        drawn = np.concatenate([Script(each).curve_sizes() for each in drawings])
        scale = _conversion(drawn, script.curve_sizes())
    target = _METRES.get(measures.target_unit.upper(), _MILLIMETRE)
    arriving = next(
        (u for u in (_MILLIMETRE, target) if abs(scale * u / _MILLIMETRE - 1) < _SAME), metres
    )
    return without_noise(arriving / metres)


def _conversion(drawn: Array, final: Array) -> float:
    """The factor between units by which most curves have grown. A mere redesign counts as 1."""
    ratios = np.unique(final)[:, None] / np.unique(drawn[drawn > 0])
    matches = [(np.abs(ratios / each - 1) < _SAME).any(axis=0).sum() for each in _CONVERSIONS]
    if max(matches):
        best = _CONVERSIONS[np.equal(matches, max(matches))]
        return float(best[np.abs(np.log(best)).argmin()])
    growth = final.max() / drawn.max()
    return 1.0 if 1 / _LARGEST_REDESIGN < growth < _LARGEST_REDESIGN else float(growth)
