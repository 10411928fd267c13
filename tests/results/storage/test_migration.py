"""What earlier releases stored, piece by piece. tests/releases opens their whole folders."""

from dataclasses import replace

import numpy as np
import pytest

from stokesmix.case import dump_case, parse_case
from stokesmix.common import InputError
from stokesmix.results.storage.checkpoint import Checkpoint, read_checkpoint, write_checkpoint
from stokesmix.results.storage.history import read_history
from stokesmix.results.storage.migration import migrated_runs
from stokesmix.results.storage.recorder import Recorder
from stokesmix.results.storage.stored_case import case_of_checkpoint, case_of_folder
from stokesmix.search.records import Run

FIRST = "round,start,method,iteration,mesh_size,cost,mix_norm,g_norm,residual,step_length,"
FIRST += "cost_evaluations,gradient_evaluations,transport_solves"
COEFFICIENTS = "1[0],1[1],cos1[0],cos1[1]"
ROW = "0,0,sd,0,0.1,0.02,0.03,4.0,0.005,6.0,7,8,9"


@pytest.mark.parametrize(
    ("columns", "stored", "migrated"),
    [("", "", "0.03,,"), ("measure,mixing_index,", "0.14,0.15,", "0.14,0.15,")],
)
def test_a_history_keeps_each_value_under_its_name(folder, make_run, columns, stored, migrated):
    path = folder.path / "history.csv"
    path.write_text(f"{FIRST},{columns}{COEFFICIENTS}\n{ROW},{stored}10.0,11.0,12.0,13.0\n")
    as_stored, as_read = path.read_bytes(), read_history(folder.path)[0, 0, "sd"]
    assert path.read_bytes() == as_stored

    for iteration in 1, 2:
        recorder = Recorder(folder, "case", [0.1], ["1", "cos1"], [make_run(iteration - 1)])
        recorder.record((make_run(iteration),), [make_run(iteration)])
    assert path.read_text().splitlines()[:2] == [
        f"{FIRST},measure,mixing_index,{COEFFICIENTS}",
        f"{ROW},{migrated}10.0,11.0,12.0,13.0",
    ]
    history = read_history(folder.path)[0, 0, "sd"]
    np.testing.assert_equal({name: values[:1] for name, values in history.items()}, as_read)
    assert history["1[0]"].tolist() == [10, 1, 2]
    assert history["mixing_index"][1:].tolist() == [0.75, 0.75]


@pytest.mark.parametrize("values", [("null",) * 3, (1, 0, 0), (3, 25, 2)])
def test_a_stored_case_opens_without_its_drafts_grafts_and_judge(folder, values):
    case = parse_case("search: {starts: 7, blends: 4}")
    keys = "search:\n  drafts: {}\n  grafts: {}\n  judge: {}\n".format(*values)
    text = dump_case(case).replace("search:\n", keys)
    folder.write_case(text)
    assert keys in text
    assert case_of_folder(folder.path) == case
    assert case_of_checkpoint(folder.path, Checkpoint(text, ())) == case


def test_a_mode_may_have_the_name_of_such_a_key(folder):
    case = parse_case(
        "control: {modes: [{name: drafts, force: x}], coefficients: {drafts: [1, 2]}}"
    )
    folder.write_case(dump_case(case))
    assert case_of_folder(folder.path) == case


@pytest.mark.parametrize("values", [(1, 0, 0), ("null",) * 3])
def test_a_case_that_has_them_turned_off_runs_as_it_is(values):
    text = "search: {{drafts: {}, grafts: {}, judge: {}, seed: 4}}".format(*values)
    assert parse_case(text) == parse_case("search: {seed: 4}")


@pytest.mark.parametrize("key", ["drafts", "grafts", "judge"])
def test_a_new_case_and_a_restart_are_told_to_do_without_them(folder, key):
    refusal = rf"search\.{key}: is no longer a key.*Delete it"
    with pytest.raises(InputError, match=refusal):
        parse_case(f"search:\n  {key}: 2\n")
    folder.write_case(dump_case(parse_case("")))
    with pytest.raises(InputError, match=refusal):
        case_of_folder(folder.path, [f"search.{key}=2"])


def test_a_run_of_the_first_release_gets_what_it_did_not_store(folder, make_run):
    run = make_run(3, start=4, method="cg")
    memory = {"direction": np.ones(4), "gradient_norm_squared": np.array(2.0)}
    latest = replace(run.latest, measures={"mix_norm": 0.25, "g_norm": 7.0}, memory=memory)
    write_checkpoint(folder, Checkpoint("", (replace(run, ancestors=(), latest=latest),)))
    (read,) = read_checkpoint(folder.path)[0].runs
    assert (read.ancestors, read.latest.measures) == ((4,), latest.measures | {"measure": 0.25})
    np.testing.assert_equal(read.latest.memory, memory | {"gradient": latest.gradient})


def test_a_run_that_began_in_a_later_round_may_stem_from_any_start():
    keys = (0, 0), (0, 1), (1, 1), (1, 2), (2, 2)
    runs = migrated_runs([Run(*key, "lbfgs", np.zeros(1)) for key in keys])
    assert [run.ancestors for run in runs] == [(0,), (1,), (1,), (0, 1), (0, 1)]
