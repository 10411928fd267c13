import re
from pathlib import Path

import pytest

from stokesmix.case import load_case
from stokesmix.workflow.check import check

ROOT = Path(__file__).parents[3]
EXAMPLES = re.findall(
    r"^\| `(run/.+?)` .*\| (?:(\d+) min )?(\d+) s \|$",
    (ROOT / "docs/examples.md").read_text(encoding="utf-8"),
    re.MULTILINE,
)


def seconds_on_two_ranks(case):
    text = check(case, "optimize", 2, with_gradient=False, output=None, restart=None)
    number, unit = re.search(r"(\d+) (s|min) on these 2 ranks", text).groups()
    return int(number) * {"s": 1, "min": 60}[unit]


def test_the_forecast_of_the_default_job_is_within_a_factor_of_two_of_its_documented_time():
    assert 18.5 / 2 < seconds_on_two_ranks(load_case(None)) / 60 < 18.5 * 2


@pytest.mark.parametrize("number", range(7))
def test_so_is_that_of_each_example(number):
    path, minutes, seconds = EXAMPLES[number]
    documented = 60 * int(minutes or 0) + int(seconds)
    assert documented / 2 < seconds_on_two_ranks(load_case(ROOT / path)) < documented * 2
