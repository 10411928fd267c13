import re

from app.case import load_case
from app.forecast.job_needs import describe_needs
from app.forecast.scales import scales_of


def test_the_forecast_of_the_default_job_is_within_a_factor_of_two_of_its_documented_time():
    case = load_case(None)
    text = describe_needs(case, scales_of(case), "optimize", 2, with_gradient=False)
    assert 18.5 / 2 < int(re.search(r"at best (\d+) min", text)[1]) < 18.5 * 2
