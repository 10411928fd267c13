import numpy as np

from stokesmix.case import load_case
from stokesmix.case.translation import problem_of
from stokesmix.flow.scales import scales_of
from stokesmix.forecast.round_needs import forecast


def test_the_time_of_a_basis_grows_with_the_final_time_only_until_the_flow_has_settled():
    def seconds(final_time):
        case = load_case(None, [f"physics={{friction: 50, final_time: {final_time}}}"])
        problem, level = problem_of(case), case.levels[0]
        return forecast(
            scales_of(problem, level), level, np.ones(problem.design.size)
        ).basis_seconds

    assert seconds(1) < seconds(2) < seconds(50) == seconds(500)
