import csv
import itertools
import math

import pytest
from mpi4py import MPI

from stokesmix.studies.catalogue import STUDIES
from stokesmix.studies.findings import Value
from stokesmix.studies.reproduce import reproduce


def table(folder):
    with (folder / "table.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def smoke(name, folder, should_stop=lambda: False):
    return reproduce([name], "smoke", folder, MPI.COMM_SELF, should_stop)


LONGER = "gradients", "single-modes", "convergence", "actuators"


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name in LONGER)) for name in STUDIES]
)
def test_a_study_sets_our_values_beside_the_papers_and_runs_once(name, tmp_path):
    assert smoke(name, tmp_path)
    folder = tmp_path / f"{name}-smoke"
    rows = table(folder)
    assert all(math.isfinite(float(row["ours"])) for row in rows)
    compared = [row for row in rows if row["difference"]]
    assert compared or name == "methods"
    for row in compared:
        ours, paper = float(row["ours"]), float(row["paper"])
        assert float(row["difference"]) == pytest.approx((ours - paper) / abs(paper))
    figures = [path.name for path in folder.glob("*.png")]
    assert figures and all(name in (folder / "study.md").read_text() for name in figures)
    assert smoke(name, tmp_path, should_stop=lambda: pytest.fail("it ran again"))


def test_a_study_that_is_stopped_again_and_again_ends_with_the_same_table(tmp_path):
    smoke("invariance", tmp_path / "whole")
    for attempt in range(4):
        calls = itertools.count()
        finished = smoke("invariance", tmp_path / "parts", lambda c=calls: next(c) > 0)
        assert finished == (attempt == 3)
    assert table(tmp_path / "parts/invariance-smoke") == table(tmp_path / "whole/invariance-smoke")


@pytest.mark.parametrize(
    ("ours", "paper", "comparison"),
    [
        (1.03, 1, "+3.0 %"),
        (-1.03, -1, "+3.0 %"),
        (-47, 4.1, "of the other sign"),
        (0.25, 1, "4 times ours"),
        (3, 1, "ours is 3 times that"),
        ([3, 0], [1, 0], "far from ours"),
    ],
)
def test_a_large_difference_is_not_given_as_a_percentage(ours, paper, comparison):
    assert str(Value(ours, paper)).endswith(f", {comparison}")
