"""control.csv, as we write it and as spreadsheets, pumps and scripts save it."""

import io

import numpy as np
import pytest

from stokesmix.case import load_case
from stokesmix.common import InputError
from stokesmix.results.storage.exports import write_control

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


TWO = CASE.replace("rim", "floor").replace("period: 1 s", "period: 0.3 s")
MODES = "floor [mm/s],left side [mm/s]"
ROWS = "1.5,0", "1,-2", "0,4"
SPEEDS = [1.5e-3, 1e-3, 0, 0, -2e-3, 4e-3]


def beside(heading, *cells, more=""):
    rows = (f"{cell},{row}\n" for cell, row in zip([heading, *cells], [MODES, *ROWS], strict=True))
    return "".join(rows) + more


def from_numpy(header, **options):
    rows = [[0, 1.5e-3, 0], [0.1, 1e-3, -2e-3], [0.2, 0, 4e-3]]
    np.savetxt(text := io.StringIO(), rows, header=header, **options)
    return text.getvalue()


STARTS = beside("Time (s)", 0, 0.1, 0.2)
COMSOL = """\
% Model:              floor.mph
% Date:               Jan 5 2024, 10:17
% Table:              Table 1 - floor
% Time (s)            floor (mm/s) left side (mm/s)
0                     1.5          0
0.1                   1            -2
0.2                   0            4.0E0
"""
BARE = "time,floor,left side\n"
TIMED = "0,1.5,0\n0.1,1,-2\n0.2,0,4\n"
WRITTEN = {
    "fewer units than columns": "step floor left side\n  mm/s um/s\n1 1.5 0\n2 1 -2000\n3 0 4000",
    "labelled units": f"{BARE}Unit,mm/s,mm/s\n{TIMED}",
    "labelled units in a comment": f"{BARE}#Units,mm/s,mm/s\n{TIMED}",
    "units after a colon": f"{BARE}# units: s, mm/s, mm/s\n{TIMED}",
    "no unit for the notes": f"time,floor,left side,notes\n# s,mm/s,mm/s\n{TIMED}",
    "units with blanks": f"# {BARE}# (s) (mm s^-1) (mm s^-1)\n{TIMED}".replace(",", " "),
    "units in a title too": f"Units: um/s\n{STARTS}",
    "words that Pint knows": from_numpy("(c) made at 10, in m/s\nt floor left side"),
    "declared plain": from_numpy("Up to 4 mm/s\nt,floor [-],left side [m/s]"),
    "three decimals": f"# t,{MODES}\n"
    "0.000\t1.500\t0.000\n0.100\t1.000\t-2.000\n0.200\t0.000\t4.000\n",
    "digits as notes": f"{MODES},notes\n1.5,0,5\n1,-2,75\n0,4,25\n",
    "starts": STARTS,
    "ends": beside("t [ms]", 100, 200, 300),
    "named starts": beside("start_time", 0, 0.1, 0.2),
    "named ends": beside("End (s)", 0.1, 0.2, 0.3),
    "closing row, empty": STARTS + "0.3,,\n",
    "closing row, at rest": STARTS + "0.3,0,0\n",
    "closing row, held": STARTS + "0.3,0,4\n",
    "closing row, periodic": STARTS + "0.3,1.5,0\n",
    "durations": beside("Duration (ms)", 100, 100, 100),
    "durations named time": beside("Time (s)", 0.1, 0.1, 0.1),
    "steps, starts and durations": beside(
        "Step,time_ms,Duration", "1,0,.1", "2,100,.1", "3,200,.1"
    ),
    "steps": beside("Step", 1, 2, 3),
    "steps under a hash": beside("#", 1, 2, 3),
    "clock": beside("Time", "00:00:00", "00:00:00.1", "0 days 00:00:00.200000"),
    "another language": beside("Zeit [ms]", 0, 100, 200),
    "quoted german": '"t / s";"Floor (mm/s)";"LEFT SIDE (mm/s)"\n'
    '"0,000";"1,5";0\n"0,100";1;-2\n"0,200";0;4',
    "row of units": "Time,floor,left side\nms,mm/s,[um/s]\n0,1.5,0\n100,1,-2000\n200,0,4000\n",
    "commented units": "# floor, left side\n# mm/s, mm/s\n" + "\n".join(ROWS),
    "commented units, blanks": "# floor, left side\n# mm/s, mm/s\n1.5 0\n1 -2\n0 4\n",
    "wide brackets": STARTS.replace("(s)", "\uff08s\uff09"),
    "pasted from Markdown": f"```csv\n{STARTS}```\n",
    "titles": "Program for floor\nDuration,0.3\nCycles,5\n\n" + "\n".join([MODES, *ROWS]),
    "old header in a comment": "# left side,floor,notes\n" + "\n".join([MODES, *ROWS]),
    "comsol": COMSOL,
    "comsol as csv": "% Model,floor.mph\n% Version,COMSOL 6.1\n% " + STARTS,
    "savetxt": from_numpy("t floor left side"),
    "savetxt with commas": from_numpy("A title\nt,floor,left side", delimiter=",", footer="end"),
    "savetxt, commas in the header": from_numpy("t, floor, left side"),
    "savetxt, commas in the rows": from_numpy("t floor left side", delimiter=","),
    "savetxt with no hash": from_numpy("t floor left side", comments=""),
    "blanks": "floor [mm/s] left side [mm/s]\n1,5 0\n1 -2\n0 4\n",
    "pandas as text": "   floor [mm/s]  left side [mm/s]\n0  1.5  0\n1  1  -2\n2  0  4\n",
    "marks in notes": beside("notes", '"fast, floor only"', "1.500", '"2,5"'),
    "hashes in notes": beside("notes", "# 1 push", "% of it", "#3", more="# 1,2\n# so, that, is\n"),
    "note of two lines": beside("Comment", '"first\nsecond"', "", '5" tube'),
    "unquoted note": f"{MODES},notes\n1.5,0,fast, then slow\n1,-2\n0,4,\n",
    "row commented out": beside("t", 0, 0.1, 0.2, more="# 0.3,7,7\n#####\n"),
}


@pytest.mark.parametrize("content", WRITTEN.values(), ids=WRITTEN)
def test_a_table_gives_its_values_whatever_wrote_it(content, tmp_path):
    assert read(tmp_path, content, TWO) == pytest.approx(SPEEDS, rel=1e-13)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        *[
            (f"{above}\n{BARE}{TIMED}", f"line 1 names the unit '{unit}', but the column 'floor'")
            for above, unit in {
                "s,mm/s,mm/s": "mm/s",
                "Units: um s-1": "um s-1",
                ",Speed (mm/s),": "mm/s",
                "# floor [mPa], left side [mPa]": "mPa",
                "Drive in mV": "mV",
            }.items()
        ],
        (f"{BARE}s,mm/s,\n{TIMED}", "as in 'left side [mm/s]'"),
        (f"{BARE}# all in mm/s\n{TIMED}", "line 2 names the unit 'mm/s'"),
        ("floor left side\n  mm/s\n1 2\n", "line 2"),
        (beside("step", 1, 2, 3, more="Suma,2.5,2\n"), "line 5 has 'Suma' in column 1"),
        (beside("", "", "", "", more="\nAverage,0.8,0.7\n"), "line 6 has 'Average'"),
        (beside("notes", "a", "b", "c", more="Total:,2.5,2\n"), "line 5 has 'Total:'"),
        (f"{MODES}\n1.500,750\n".replace(",", "\t"), "line 2 has '1.500', which is ambiguous"),
        ("floor [mm/s],notes\n2\n1,5\n0,75\n", "line 3 has '1,5', which may be one number"),
        ('floor\tnotes\n1\tpush\n2\t"\n3\t"\n', "line 3 opens a quotation"),
        (beside("notes", "push", '"', '"'), "line 3 opens a quotation"),
        (beside("notes", "#1 push, fast", "b", "c"), "line 2 has more cells"),
        (beside("Repeat", 1, 3, 1), "Write the repeats out"),
        (STARTS + "0.3,2,2\n", "line 5 has new values where the schedule ends"),
        (STARTS + "0.3,2,2\n0.4,1,1\n", "ends at 0.5 s, but control.period is 0.3 s"),
        (beside("Time", 0, 100, 200), "in seconds, unless"),
        (beside("Time", 0, 0.05, 0.2), "line 3: the segments have to be of one"),
        (beside("Start", 0.1, 0.2, 0.3), "line 2: the segments have to be of one"),
        (beside("Duration", 0.1, 0.1, 0.2), "line 4: the segments have to be of one"),
        (beside("Time (mm)", 0, 0.1, 0.2), "needs a time"),
        (beside("Time", "0:00", "0:10", "0:20"), "hours:minutes:seconds"),
        (beside("Time (secz)", 0, 0.1, 0.2), "unknown unit 'secz'"),
        (beside("Step", 2, 1, 3), "Sort its rows"),
        (beside("", 0, 0.1, 0.2), "column 1 has numbers and no heading"),
        (beside("valve", "open", "shut", "open"), "name it notes"),
        (beside("notes", "a", "b", "c", more="# 4,1,#REF!\n"), "line 5, column 'left side"),
        (beside("notes", '"a', "b", "c"), "line 2 cannot be read as a row"),
        ("1.5,0\n1,2\n", "no line above its numbers that names a mode"),
        ("%\nrate/ uL/h\n1\n2\n", "such as floor, left side"),
        (f"{MODES}\num/s,mm/s\n1,2\n", "line 2 gives 'floor [mm/s]' the unit 'um/s'"),
        ("floor,left side,notes\n1,5,0,\n", "line 2 has more cells"),
        ('floor,notes\n"1,500","fast, floor only"\n', "line 2 has '1,500', which is ambiguous"),
        ("floor;notes\n1.500;Boden zuerst.\n", "line 2 has '1.500', which is ambiguous"),
        ("floor;Step\n1.500;1.1\n", "line 2 has '1.500', which is ambiguous"),
        ("floor\n1,500 um/s\n", "line 2 has '1,500', which is ambiguous"),
    ],
    ids=lambda text: text[:24],
)
def test_what_could_be_read_in_two_ways_is_refused_with_its_cause(content, cause, tmp_path):
    with pytest.raises(InputError) as caught:
        read(tmp_path, content, TWO)
    assert cause in str(caught.value)


def test_rounded_durations_need_not_add_up_to_the_period(tmp_path):
    table = "Duration (ms),rim\n" + "33,0.001\n" * 30
    assert read(tmp_path, table) == [0.001] * 30 + [0] * 30


@pytest.mark.parametrize("table", ["1\n1\n2\n", "# cos1\n1\n2\n", "t,1\n0,1\n0.5,2\n1,1\n"])
def test_the_constant_mode_is_told_from_a_row(table, tmp_path):
    assert read(tmp_path, table, "control: {coefficients: control.csv}") == [1, 2]


@pytest.mark.parametrize("name", ["notes", "time", "Step", "duration", "start_time", "t"])
@pytest.mark.parametrize("file", ["control.csv", "schedule.csv"])
def test_a_mode_reads_back_whatever_its_name(name, file, tmp_path):
    path = tmp_path / "case.yml"
    path.write_text(TWO.replace("floor", name))
    given = {name: [0.001, 0.002], "left side": [0.003, 0.004]}
    write_control(tmp_path, given, load_case(path, ["control.coefficients=null"]))
    case = load_case(path, [f"control.coefficients={tmp_path / file}"])
    assert case.control.table(case.control.array()) == given
