"""A pulse loses the mean that rounding gave it, and no other."""

import numpy as np
import pytest

from stokesmix.case import parse_case
from stokesmix.case.dump import dump_case
from stokesmix.case.rules.pulse_balance import unbalanced_pulse

CASE = """
domain: {unit: mm, inlets: {left: {speed: 1 mm/s, scalar: y > 0}}, outlets: [right]}
numerics: {mesh_sizes: 0.3}
physics: {diffusivity: 800 um^2/s}
control:
  modes: [{name: pump, inlet: left}, {name: lid, wall: top, speed: 1}]
  period: 0.3 s
"""


@pytest.fixture
def with_pulse(tmp_path):
    def load(row, unit, *, as_table):
        cells = [f"{number} {unit}".strip() for number in row.split()]
        (tmp_path / "pump.csv").write_text("pump,lid\n" + "".join(f"{c},{c}\n" for c in cells))
        listed = f"[{', '.join(cells)}]"
        given = "pump.csv" if as_table else f"{{pump: {listed}, lid: {listed}}}"
        return parse_case(f"{CASE}  coefficients: {given}", folder=tmp_path)

    return load


@pytest.mark.parametrize("as_table", [True, False])
@pytest.mark.parametrize(
    ("row", "unit", "is_rounded"),
    [
        ("0.667 -0.333 -0.333", "mm/s", True),
        ("0.000667 -0.000333 -0.000333", "", True),
        ("667 -333 -333", "um/s", True),
        ("0.67 -0.33 -0.33 0 0.5 -0.5", "mm/s", True),
        ("12.3 -6.17 -6.17", "mm/s", True),
        (
            "6.670000000000000373e-01 -3.330000000000000182e-01 -3.330000000000000182e-01",
            "mm/s",
            True,
        ),
        ("0.50" + " -0.06" * 8, "mm/s", True),
        ("0.666999996 -0.333000004 -0.333000004", "mm/s", True),
        ("0.670000017 -0.330000013 -0.330000013", "", True),
        ("0.6671 -0.3333 -0.3333", "mm/s", True),
        ("1 -0.5", "mm/s", False),
        ("1" + " 0" * 63, "mm/s", False),
        ("0.669 -0.333 -0.333", "mm/s", False),
        ("0.670 -0.330 -0.330", "mm/s", False),
        ("0.8 0.4 -0.4 -0.7", "mm/s", False),
        ("1 0 0 0", "mm/s", False),
    ],
)
def test_only_a_mean_that_the_digits_explain_is_removed(
    with_pulse, row, unit, is_rounded, as_table
):
    control = with_pulse(row, unit, as_table=as_table).control
    typed = np.array(row.split(), dtype=float) * {"mm/s": 1e-3, "um/s": 1e-6, "": 1}[unit]
    pump, lid = control.array()
    assert pump == pytest.approx(typed - is_rounded * typed.mean(), rel=1e-12, abs=0)
    assert lid == pytest.approx(typed, rel=1e-12, abs=0)
    assert (unbalanced_pulse(control, control.array()) is None) == is_rounded


@pytest.mark.parametrize("unit", ["mm/s", ""])
@pytest.mark.parametrize(
    "row", ["0.667 -0.333 -0.333", "0.670 -0.330 -0.330", "0.50" + " -0.06" * 8]
)
def test_the_stored_case_has_the_same_pulse(with_pulse, row, unit):
    case = with_pulse(row, unit, as_table=True)
    stored = parse_case(dump_case(case))
    assert np.array_equal(stored.control.array(), case.control.array())
