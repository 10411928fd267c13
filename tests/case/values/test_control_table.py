"""control.csv, as we write it and as spreadsheets save it."""

import pytest

from app.case import load_case
from app.common import InputError

CASE = """
domain: {unit: mm}
physics: {final_time: 3 s}
control:
  modes: [{name: rim, speed: 1}, {name: left side, speed: x < 0}]
  period: 1 s
  coefficients: control.csv
numerics: {mesh_sizes: 0.3}
"""
TABLE = """\
start_time,end_time,rim,left side
0.0,0.3333333333333333,0.0015,-2e-05
0.3333333333333333,0.6666666666666666,0.0,0.002
0.6666666666666666,1.0,-0.001,0.00125
"""
VALUES = [1.5e-3, 0, -1e-3, -2e-5, 2e-3, 1.25e-3]
GERMAN = TABLE.replace(",", ";").replace(".", ",").replace("e-05", ",00E-05")
IN_UNITS = """\
Start time (ms),End time (ms),left side [µm/s],rim [mm/s]
0,333.33,-20,1.5
333.33,666.67,2000,0
666.67,1000,1250,-1
"""


def read(tmp_path, content, case=CASE):
    (tmp_path / "case.yml").write_text(case)
    (tmp_path / "control.csv").write_bytes(
        content.encode() if isinstance(content, str) else content
    )
    return load_case(tmp_path / "case.yml").control.array().ravel().tolist()


SAVED = {
    "ours": TABLE,
    "excel": TABLE.replace("\n", "\r\n").replace("3333333333333333", "333").encode("utf-8-sig"),
    "german": GERMAN,
    "with its separator": f"sep=;\n{GERMAN}",
    "tabs in UTF-16": TABLE.replace(",", "\t").encode("utf-16"),
    "quoted commas": "".join(f'"{line}"\n'.replace(";", '","') for line in GERMAN.splitlines()),
    "title and margins": "My schedule,,,,\n,,,,\n" + TABLE.replace("\n", ",\n") + ",,,,\n",
    "pandas": "".join(
        f"{n},{row}\n" for n, row in zip(["", 0, 1, 2], TABLE.split("\n"), strict=False)
    ),
    "no times": "".join(line.split(",", 2)[2] + "\n" for line in TABLE.splitlines()),
    "own units": IN_UNITS,
    "units in cells": IN_UNITS.replace("1.5", "1.5 mm/s").replace("2000", "2 mm/s"),
    "remarks": TABLE.replace("side", "side,Notes").replace("e-05", "e-05,was 0.1"),
    "own units in a code page": IN_UNITS.encode("cp1252"),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_a_table_gives_its_values_however_it_was_saved(content, tmp_path):
    assert read(tmp_path, content) == pytest.approx(VALUES, rel=1e-13)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        (TABLE.replace("0.0015", ""), "line 2, column 'rim': is empty"),
        (TABLE.replace("0.0015", "#REF!"), "line 2, column 'rim'"),
        (TABLE.replace("0.0015", "0,0015"), "line 2 has more cells"),
        (TABLE.replace("0.6666666666666666", "0.5"), "line 3: the segments have to be of one"),
        ("\n".join(TABLE.split("\n")[:3]), "ends at 0.666667, but control.period is 1 s"),
        (TABLE.replace("left side", "rim"), "two columns named 'rim'"),
        (TABLE.replace("left side", "right"), "right is not in control.modes"),
        (TABLE.replace("rim", "rim [mPa]"), "needs a speed"),
        ("rim,left side\n1,2\n#N/A,2\n3,4\n", "line 3, column 'rim'"),
        ("rim;left side\n1,500;2\n", "thousands separator"),
        ("rim;left side\n1.500,5;2\n", "thousands separator"),
    ],
    ids=lambda text: text[:24],
)
def test_a_table_that_is_unclear_or_for_another_case_is_refused(content, cause, tmp_path):
    with pytest.raises(InputError, match=r"control\.coefficients") as caught:
        read(tmp_path, content)
    assert cause in str(caught.value)
