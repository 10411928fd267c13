from dataclasses import replace

import pytest

from stokesmix.case import load_case
from stokesmix.case.translation import plan_of, problem_of
from stokesmix.flow.scales import scales_of
from stokesmix.forecast.search_needs import search_seconds


@pytest.mark.parametrize("candidates", [1, 20])
def test_a_beam_adds_to_the_first_round_alone_in_proportion_to_its_width(candidates):
    case = load_case(None, [f"search.candidates={candidates}"])
    scales, plan = scales_of(problem_of(case), case.levels[0]), plan_of(case)

    def added(width, index):
        without = search_seconds(scales, plan, index)
        return search_seconds(scales, replace(plan, beam=width), index) - without

    assert added(100, 0) > 1
    assert added(300, 0) == pytest.approx(3 * added(100, 0))
    assert added(100, 1) == 0
