"""The factor that brings a STEP or IGES drawing into `domain.unit`.

Gmsh converts from the unit that the file declares, to millimetres unless a script asks for another.
The script goes on in those, so the factor applies to its mesh.
"""

import re
from functools import lru_cache

from app.domain.files.geo import Script
from app.domain.files.mesh_file import MeshFile, drawings_with_units, script_texts

_METRES = {
    "": 1e-3, "MM": 1e-3, "UM": 1e-6, "CM": 1e-2, "M": 1.0, "KM": 1e3,
    "INCH": 0.0254, "FT": 0.3048, "MI": 1609.344, "MIL": 2.54e-5, "UIN": 2.54e-8,
}  # fmt: skip
_CONVERTS = 3.0  # A script that scales by more changes the unit. By less, it changes the design.


@lru_cache(maxsize=8)
def unit_factor(file: MeshFile) -> float:
    """It is 1 for a script that has converted the drawing itself."""
    metres, drawings = file.reading.metres, drawings_with_units(file)
    if not (metres and drawings) or file.reading.is_as_released:
        return 1.0
    measures = Script(file.path).measures_with_any_h()
    arriving = _METRES.get(measures.target_unit.upper(), _METRES[""])
    scale = measures.scaling * measures.import_scaling
    if any(re.search(rb"\b(Dilate|Affine)\b", text) for text in script_texts(file)):
        drawn = max(Script(each).measures().diagonal for each in drawings) * _METRES[""]
        scale = measures.diagonal * arriving / drawn
    return float(f"{arriving / metres:.14g}") if 1 / _CONVERTS < scale < _CONVERTS else 1.0
