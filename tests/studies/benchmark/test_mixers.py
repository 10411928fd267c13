import csv
import json
from dataclasses import replace
from types import SimpleNamespace

import pytest
from mpi4py import MPI

from stokesmix.case import load_case
from stokesmix.parallel import SharedInputError
from stokesmix.studies.benchmark import mixers, scores
from stokesmix.studies.benchmark.scores import Figures, comparison
from stokesmix.studies.catalogue import CASES, HELD_OUT, MIXERS

TINY = (
    "search={seed: 7, starts: 2, max_iterations: 2}",
    "control={modes: [cos1], segments: 2}",
    "numerics={mesh_sizes: 0.4, degree: 1, verification_points: 1000}",
)


def test_a_third_of_the_mixers_is_held_out_and_each_has_its_reference_figures():
    assert len(MIXERS) >= 10 and set(HELD_OUT) < set(MIXERS) and 3 * len(HELD_OUT) >= len(MIXERS)
    with scores.REFERENCE.open() as file:
        rows = list(csv.DictReader(file))
    for mixer, name in MIXERS.items():
        assert load_case(CASES / name).search.plan == "standard"
        own = [row for row in rows if row["mixer"] == mixer]
        assert [row["seed"] for row in own] == ["1", "2", ""]
        assert float(own[-1]["cost"]) == min(float(row["cost"]) for row in own)


def test_the_means_are_geometric_and_their_error_is_from_the_seeds(tmp_path, monkeypatch):
    rows = [
        f"{mixer},{source},,{cost},10"
        for mixer in ("disk", "elbow")
        for source, cost in [("0.2.0", 2), ("0.2.0", 2), ("best known", 1)]
    ]
    monkeypatch.setattr(scores, "REFERENCE", tmp_path / "reference.csv")
    scores.REFERENCE.write_text("\n".join(["mixer,source,seed,cost,work", *rows]))
    one = Figures("disk", 1, 1.0, 5, 1.0, 1.0)
    found = [one, replace(one, cost=4.0), *[replace(one, mixer="elbow", cost=8.0, work=80)] * 2]
    _, disk, _, every, held_out = (line.split() for line in comparison(found))
    assert disk[1:4] == ["2.000", "1.000", "0.500"]
    # The disk's logarithm has a standard error of ln 2, which the mean of two halves.
    assert every[1:] == ["4.000", "2.000", "+-", "1.386", "2.000"]
    assert held_out[2:] == ["8.000", "4.000", "+-", "0.000", "8.000"]


def test_on_64_ranks_a_round_takes_as_long_as_its_busiest_group(monkeypatch):
    monkeypatch.setattr(mixers, "searched_case", lambda _: load_case(None))

    def runs(round_, works):
        return [SimpleNamespace(round=round_, work=work) for work in works]

    summary = SimpleNamespace(runs=[*runs(0, [1] * 65), *runs(1, [8] * 32), *runs(2, [100, 40])])
    assert mixers._longest_path(CASES, summary) == 2 + 8 / 2 + 100 / 4


@pytest.mark.job
def test_a_search_gives_its_verified_cost_and_all_its_work_and_is_not_repeated(tmp_path, capsys):
    mixers.bench_search(["disk"], TINY, tmp_path, MPI.COMM_SELF)
    (path,) = tmp_path.glob("disk-7-*/summary.json")
    summary, table = json.loads(path.read_text()), (tmp_path / mixers.TABLE).read_text()
    (row,) = csv.DictReader(table.splitlines())
    assert float(row["cost"]) == summary["verified"]["cost"]
    probes, runs = summary["plan"]["probe_work"], sum(run["work"] for run in summary["runs"])
    assert int(row["work"]) == probes + runs and probes > 0 < runs

    capsys.readouterr()
    mixers.bench_search(["disk"], TINY, tmp_path, MPI.COMM_SELF)
    assert "Searching" not in capsys.readouterr().out
    assert (tmp_path / mixers.TABLE).read_text() == table


@pytest.mark.parallel(2)
def test_a_search_that_one_rank_refuses_is_refused_on_all(tmp_path, monkeypatch):
    def measured(mixer, case, folder):
        if case.search.seed == 2:
            raise SharedInputError("it does not fit")

    monkeypatch.setattr(mixers, "measured", measured)
    with pytest.raises(SharedInputError, match="disk: it does not fit"):
        mixers.bench_search(["disk"], (), tmp_path, MPI.COMM_WORLD)
