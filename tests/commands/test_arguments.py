import math
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stokesmix.commands.arguments import parse
from stokesmix.common import InputError
from stokesmix.studies.catalogue import MIXERS, STUDIES


def test_no_arguments_mean_the_default_search():
    arguments = parse([])
    assert (arguments.command, arguments.case, arguments.wall_time) == ("optimize", None, math.inf)


def test_petsc_options_are_told_from_ours_wherever_they_stand():
    line = "-log_view evaluate -tao_max_it 5 -tao_monitor a.yml --set x.y=-1 -shift -1e-3"
    arguments = parse([*line.split(), "--gradient"])
    assert (arguments.command, arguments.case) == ("evaluate", Path("a.yml"))
    assert (arguments.overrides, arguments.gradient) == (("x.y=-1",), True)
    assert " ".join(arguments.petsc_options) == "-log_view -tao_max_it 5 -tao_monitor -shift -1e-3"


def test_reproduce_takes_the_named_studies_once_each_or_else_all():
    arguments = parse(["reproduce", "solves", "-log_view", "flows", "solves", "--full"])
    assert (arguments.studies, arguments.effort) == (("solves", "flows"), "full")
    assert (parse(["reproduce"]).studies, parse(["reproduce"]).effort) == (
        tuple(STUDIES),
        "default",
    )


def test_bench_search_takes_the_named_mixers_once_each_or_else_all():
    line = "bench -log_view search belts -tao_monitor disk belts --set search.seed=4 --output here"
    arguments = parse(line.split())
    assert (arguments.command, arguments.mixers) == ("bench search", ("belts", "disk"))
    assert (arguments.case, arguments.output) == (None, Path("here"))
    assert arguments.overrides == ("search.seed=4",)
    assert arguments.petsc_options == ("-log_view", "-tao_monitor")
    assert parse(["bench", "search"]).mixers == tuple(MIXERS)
    assert "bench search [MIXER]..." in parse(["--help"])


@pytest.mark.parametrize("words", [[], ["search.yml"]])
def test_bench_alone_takes_a_case_and_no_mixers(words):
    arguments = parse(["bench", *words])
    assert (arguments.command, arguments.mixers) == ("bench", ())
    assert arguments.case == (Path(*words) if words else None)


@pytest.mark.parametrize(
    ("text", "seconds"), [("90s", 90), ("1.5h", 5400), ("0:20:00", 1200), ("1-00:00:01", 86401)]
)
def test_wall_times_have_units(text, seconds):
    assert parse(["--wall-time", text]).wall_time == seconds


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("optimise", "Did you mean optimize?"),
        ("--ouptut x", "Did you mean --output?"),
        ("-output x", "two dashes"),
        ("--set a.b=1 search.seed=2", "a --set of its own"),
        ("--wall-time 30", "such as 90s"),
        ("--gradient", "belongs to the command evaluate"),
        ("evaluate --restart x", "belongs to the command optimize"),
        ("a.yml --restart x", "Give neither"),
        ("report", "one results folder"),
        ("report x --set a.b=1", "not to report"),
        ("reproduce gradient", "Did you mean gradients?"),
        ("reproduce --smoke --full", "Give one"),
        ("--smoke", "belongs to the command reproduce"),
        ("bench search belt", "Did you mean belts?"),
        ("bench search my.yml", "there is no mixer my.yml. Choose from disk, "),
        ("bench search --check", "not to bench search"),
        ("bench search --wall-time 1h", "not to bench search"),
        ("bench search --restart x", "not to bench search"),
        ("a.yml b.yml", "one case file"),
        ("--output=", "empty"),
        ("-tao_type lmvm", "search.methods"),
        ("-tao_max_it 1e3", "whole number"),
        ("-tao_gatol", "such as 1e-6"),
    ],
)
def test_a_mistake_is_refused_with_a_hint(line, hint):
    with pytest.raises(InputError) as refusal:
        parse(line.split())
    assert hint in str(refusal.value)


WORDS = st.sampled_from(
    [
        "evaluate",
        "--set",
        "report",
        "reproduce",
        "bench",
        "search",
        "--restart",
        "--wall-time",
        "-h",
        "--",
        "-x_y",
        "a" * 300,
    ]
)


@settings(derandomize=True, database=None, max_examples=200, deadline=None)
@given(st.lists(WORDS | st.text(max_size=6), max_size=5))
def test_any_words_give_arguments_or_an_input_error(words):
    with suppress(InputError):
        assert parse(words)
