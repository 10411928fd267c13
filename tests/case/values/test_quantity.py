"""Quantities as data sheets write them: the right value, or advice that keeps it."""

import re

import pytest

from stokesmix.case.values.quantity import measured, require_kind
from stokesmix.inputs.refusals import Refusal

read = measured(-1e12, 1e12)

SPELLINGS = {
    (1.5e-3, "Pa*s"): "1.5 mPa-s; 1.5 mPa–s; 1.5 cps; 1.5 cPs; 1.5 CP; 1.5cp; 1.5 centipoise; "
    "1.5 mPas; 1.5 mPaS; 1.5 mpa.s; 1.5 Mpa.s; 1.5 MPAS; 1.5 mPa•s; 1.5 mPa x s; 1.5 mPa-sec; "
    "1.5 mPa.s.; 1.5 millipascal-seconds; 1.5 × 10⁻³ Pa·s; 1.5·10^-3 Pa s; 1.5 x 10-3 N s/m2; "
    "1.5e-3 Ns/m²; 1.5e-3 Nsm-2; 1.5 mNs/m2; 1.5e-3 kg/m s; 1.5e-3 kg/m-s; 1.5e-3 kg/m*s; "
    "1.5e-3 kg/ms; 1.5e-3 kgm-1s-1; 1.5e-3[Pa*s]; 1.5 (mPa s); 0.015 P; 0.015 dyn s/cm2; "
    "0.015 g/(cm s); 1.5 E-3 pa s; 1500 µPa s; 0.015 dPas",
    (1260, "kg/m^3"): "1.26 gr/cm3; 1.26 gr./cc; 1.26 gm/cc; 1.26 g/ML; 1.26 G/ML; 1.26 g/cm 3; "
    "1.26 gcm-3; 1.26 kg/l; 1.26 kg/dm³; 1.26 Mg/m3; 1260 KG/M3; 1260 mg/ml; 1260 kgm⁻³; "
    "1.26 x 10^3 kg/m3; 1.26 grams per cubic centimeter; 1.26 g/㎤",
    (1e-9, "m^2/s"): "1x10^-9 m2/s; 10^-9 m2s-1; 10⁻⁵cm²/sec; 1*10**-9 m**2/s; 10^(-9) m^2 s^(-1); "
    "10 x 10 -6 cm2/s; 0.1 10^-8 m2/s; "
    "10^{-9} m^{2}/s; 1 X 10^−5 sq cm/s; 1 um2/ms; 1000 µ m2/s; 1000 microns^2/s",
    (7e-8, "m^2/V/s"): "7e-8 m2/Vs; 7e-4 cm²/(V·s); 7e-4 cm2/V s; 7e-4 cm2/V-sec; "
    "7e-4 cm2V-1s-1; 7 µm cm/Vs; 7 (um/s)/(V/cm)",
    (2e-3, "m/s"): "2[mm/s]; 2 [mm/s]; 2*mm/s; 2 MM/S; 2000 um/sec; 0.002 ms-1; 2 mms⁻¹; "
    "2 mm per second; 2000 mum/s; 120 mm/Min; 2 um/ms; 2 ㎜/s",
    (1.6, "s"): "1.6 s/cycle; 1.6 s per cycle; 1.6 sec/rev; 1600 ms/period; 1.6 s cycle-1; "
    "1600 msec; 1600 MS; 1600 Msec; 1.6 Secs; 1.6 S; 1.6 sec.; 1.6 Seconds",
    (50.8e-6, "m"): "2 mil; 2 mils; 50.8 micron; 50.8 Microns; 50.8 µ; 50.8 UM; 50.8 uM; "
    "0.0508 MM; 50800 nm; 0.002 in; 50.8㎛; 50.8 micro-meters; 508000 Å",
    (2e5, "Pa"): "0.2 MPa; 200 KPA; 2e5 pa; 2e5 Nm-2; 2e8 mPa; 2 Bar; 0.2 megapascal",
    (0.1, "V"): "100 mv; 0.1 v; 0.1 Volts; 1e-4 KV",
    (2e6, "Pa*s/m"): "2 Pa s/um; 2 MPa s/m; 2e6 Ns/m3; 2e6 kg/m2 s; 2e6 Pa/m s",
    (43200, "s"): "0.5 d; 12 H; 12 hrs",
}


@pytest.mark.parametrize(
    ("typed", "value", "kind"),
    [(typed, *meaning) for meaning, texts in SPELLINGS.items() for typed in texts.split("; ")],
)
def test_a_spelling_has_its_value_also_when_it_is_stored_and_read_again(typed, value, kind):
    quantity = read(typed)
    assert (quantity, quantity.unit.kind) == (pytest.approx(value, rel=1e-13, abs=0), kind)
    assert read(quantity.text) == quantity


@pytest.mark.parametrize(
    ("typed", "value"), [("10²", 100), ("-10^-3", -1e-3), ("2.5 × 10⁺³", 2500), ("1d-6", 1e-6)]
)
def test_a_power_of_ten_needs_no_unit(typed, value):
    assert read(typed) == value


@pytest.mark.parametrize(
    ("typed", "kind", "cause"),
    [
        ("1 MPa·s", "Pa*s", "milli or mega"),
        ("1 mpa", "Pa", "milli or mega"),
        ("1 mPs", "Pa*s", "unknown unit"),
        ("0.5 MV", "V", "milli or mega"),
        ("2 Mm/s", "m/s", "milli or mega"),
        ("1 s/rad", "s", "another dimension"),
        ("1 kg/mm2", "kg/m^3", "another dimension"),
        ("1 ms/mm", "s", "another dimension"),
        ("1 cSt", "Pa*s", "multiply it by the density"),
        ("2 Hz", "s", "inverse"),
        ("3 µl/min", "m/s", "area"),
        ("10-3 Pa s", "Pa*s", "not raised.*Keep the unit Pa s"),
        ("4.25 10-10 m2/s", "m^2/s", "not raised"),
        ("10 -3 Pa s", "Pa*s", "not raised"),
        ("1.2 x 103 kg/m3", "kg/m^3", "not raised"),
        ("1-2 mm/s", "m/s", "a range.*Keep the unit mm/s"),
        ("1.5 ± 0.1 cP", "Pa*s", "a range.*Keep the unit cP"),
        ("~1 cP", "Pa*s", "Keep the unit cP"),
        ("1/4 min", "s", "a fraction.*Keep the unit min"),
        ("1.002 cP at 20 °C", "Pa*s", "one number and its unit alone"),
        ("1 min 30 s", "s", "one number and its unit alone"),
        ("5 %", "s", "0.05 for 5 %"),
        ("1e", "s", "plain number"),
    ],
)
def test_what_is_unclear_is_refused_with_its_cause(typed, kind, cause):
    with pytest.raises(Refusal, match=cause):
        require_kind(read(typed), kind, has_units=True)


@pytest.mark.parametrize(
    ("typed", "values"),
    [
        ("0,89", [0.89]),
        ("-1,5 x 10^-3", [-1.5e-3]),
        ("1,260", [1.26, 1260]),
        ("1,260.5", [1260.5]),
        ("1.260,500", [1260.5]),
        ("1 260,5", [1260.5]),
        ("1\u2019260", [1260]),
        ("1.260.000", [1.26e6]),
        ("0.000 89", [0.00089]),
    ],
)
def test_the_advice_on_separators_keeps_the_value(typed, values):
    with pytest.raises(Refusal) as caught:
        read(f"{typed} cP")
    numbers, unit = re.search(r"Write (.*?);.*the unit (\S+)", str(caught.value)).groups()
    followed = [read(f"{number} {unit}") for number in numbers.split(" or ")]
    assert followed == pytest.approx([value / 1000 for value in values], rel=1e-13, abs=0)
