"""What holds for every case, and for every input."""

import json
import pickle
from functools import partial

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from stokesmix.case import Case, dump_case, load_case, parse_case
from stokesmix.common import InputError
from stokesmix.inputs import limits

# Loading code that Firedrake compiled makes the whole process flush subnormal numbers to zero.
floats = partial(st.floats, allow_subnormal=False)

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=120)

DUMP = dump_case(parse_case("control: {coefficients: {1: [1, 2], cos1: [3, 4]}}"))
KEYS = [f"{section}.{name}" for section, fields in Case() for name, _ in fields]
TOKENS = [*"[]{}:,-?#&*!|>'\"%~\\\t\n 019.e\0\ud800", ": ", "cos1", "<<", "&a ", "*a", "---", "~x"]
noise = st.lists(st.sampled_from(TOKENS), max_size=6).map("".join)


@st.composite
def valid_settings(draw):
    def exactly(count, values):
        return st.lists(values, min_size=count, max_size=count)

    sizes = sorted(draw(st.lists(floats(0.002, 0.5), min_size=1, max_size=4)), reverse=True)
    modes = draw(st.lists(st.sampled_from(["1", "cos1", "sin2"]), min_size=1, unique=True))
    segments = draw(st.integers(1, 6))
    rows = st.dictionaries(st.sampled_from(modes), exactly(segments, floats(-1e6, 1e6)))
    return {
        "physics": {
            "friction": draw(floats(0, 1e12)),
            "initial_scalar": draw(st.sampled_from(["1", "1e-3", "-x^2", "max(x, π*y)"])),
        },
        "control": {"modes": modes, "segments": segments, "coefficients": draw(st.none() | rows)},
        "search": {
            "seed": draw(st.integers(0, limits.MAX_SEED)),
            "tolerance": draw(floats(0, 1) | exactly(len(sizes), floats(0, 1))),
        },
        "numerics": {"mesh_sizes": sizes},
    }


@settings(seeded, max_examples=50)
@given(valid_settings())
def test_a_case_survives_reading_dumping_and_pickling_exactly(written):
    case = parse_case(json.dumps(written))
    assert case.physics.friction == written["physics"]["friction"]
    assert case.search.seed == written["search"]["seed"]
    assert list(case.numerics.mesh_sizes) == written["numerics"]["mesh_sizes"]
    assert parse_case(dump_case(case)) == case
    assert pickle.loads(pickle.dumps(case)) == case


def test_a_single_value_stays_single_in_the_dump():
    case = parse_case(dump_case(Case()), ["numerics.mesh_sizes=[0.2, 0.1]"])
    assert [each.degree for each in case.levels] == [2, 2]


def test_a_case_is_frozen():
    with pytest.raises(ValidationError, match="frozen"):
        Case().search.starts = 1


def check_loads_or_is_refused(read, *arguments):
    try:
        case = read(*arguments)
    except InputError as error:
        assert str(error).isprintable()
        assert len(str(error)) < 1000
    else:
        assert parse_case(dump_case(case)) == case


@seeded
@given(st.integers(0, len(DUMP)), st.integers(0, 8), noise)
def test_a_damaged_case_loads_or_is_refused_in_one_line(start, length, inserted):
    check_loads_or_is_refused(parse_case, DUMP[:start] + inserted + DUMP[start + length :])


@seeded
@given(st.sampled_from([*KEYS, "control", "control.coefficients.cos1"]), noise | st.text())
def test_any_override_loads_or_is_refused_in_one_line(key, value):
    check_loads_or_is_refused(load_case, None, [f"{key}={value}"])


leaves = st.none() | st.booleans() | st.integers() | floats() | st.sampled_from(["cos1", "sd"])
trees = st.recursive(
    leaves, lambda inner: st.lists(inner) | st.dictionaries(leaves, inner), max_leaves=4
)


@seeded
@given(st.sampled_from(KEYS), trees)
def test_a_value_of_any_type_loads_or_is_refused_in_one_line(key, value):
    section, name = key.split(".")
    check_loads_or_is_refused(parse_case, json.dumps({section: {name: value}}))


@seeded
@given(content=st.binary(max_size=40))
def test_any_bytes_load_or_are_refused_in_one_line(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "bytes.yml"
    path.write_bytes(content)
    check_loads_or_is_refused(load_case, path)
