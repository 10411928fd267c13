import re
from pathlib import Path

import numpy as np
import pytest

from stokesmix.case import load_case
from stokesmix.forecast.beam_needs import all_beams_seconds
from stokesmix.forecast.round_needs import forecast
from stokesmix.flow.scales import scales_of
from stokesmix.workflow.check import check

ROOT = Path(__file__).parents[2]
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


def test_the_time_of_the_beams_grows_with_the_mesh_of_their_sketch():
    case = load_case(None, ["search.beam=100"])
    coarse, fine = (all_beams_seconds(case, scales_of(case), cells) for cells in (200, 10_200))
    assert coarse > 1 and fine - coarse == pytest.approx(20)
    assert all_beams_seconds(load_case(None), scales_of(case), 10_200) == 0


def test_the_time_of_a_basis_grows_with_the_final_time_only_until_the_flow_has_settled():
    def seconds(final_time):
        case = load_case(None, [f"physics={{friction: 50, final_time: {final_time}}}"])
        return forecast(
            case, scales_of(case), case.rounds[0], np.ones((5, case.control.segments))
        ).basis_seconds

    assert seconds(1) < seconds(2) < seconds(50) == seconds(500)
