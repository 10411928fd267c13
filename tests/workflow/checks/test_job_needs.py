import re
from pathlib import Path

import pytest

from stokesmix.case import load_case
from stokesmix.studies.catalogue import CASES, MIXERS
from stokesmix.workflow.check import check
from stokesmix.workflow.checks import job_needs

ROOT = Path(__file__).parents[3]
SECONDS = dict(
    re.findall(
        r"^\| `([\w-]+)`.*\| (\d+) s \|$",
        (ROOT / "docs/search.md").read_text(encoding="utf-8"),
        re.MULTILINE,
    )
)


@pytest.fixture(autouse=True)
def unrounded_times(monkeypatch):
    monkeypatch.setattr(job_needs, "_duration", lambda seconds: f"{seconds:.0f} s")


def seconds_on(ranks, case):
    text = check(case, "optimize", ranks, with_gradient=False, output=None, restart=None)
    where = f"these {ranks} ranks" if ranks > 1 else "one core"
    return int(re.search(rf"(\d+) s on {where}", text)[1])


def test_the_forecast_of_the_default_job_is_within_a_factor_of_two_of_its_documented_time():
    assert 18.5 / 2 < seconds_on(2, load_case(None)) / 60 < 18.5 * 2


@pytest.mark.parametrize("mixer", MIXERS)
def test_so_is_that_of_each_mixer_of_the_benchmark(mixer):
    """The ring's plan adds a finer round, which the forecast says may double its time."""
    documented = int(SECONDS[mixer]) / (2 if mixer == "ring-mixer" else 1)
    assert documented / 2 < seconds_on(1, load_case(CASES / MIXERS[mixer])) < documented * 2
