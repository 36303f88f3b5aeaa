import numpy as np
import pytest

from downturn.risk.long_run import shortcoming


def test_five_years_of_cohorts_are_needed():
    assert shortcoming([1000] * 19, [10] * 18 + [90], 3) == "4.8 years of cohorts, under the 5 needed"
    assert shortcoming([1000] * 20, [10] * 19 + [90], 3) is None


@pytest.mark.parametrize("size", [200, 2_000, 1_000_000])
def test_noise_is_no_bad_year(size):
    monthly = np.random.default_rng(0).binomial(size, 0.02 / 12, (200, 107))
    histories = (np.convolve(each, np.ones(12, int), "valid") for each in monthly)
    assert np.mean([shortcoming([size] * 96, defaults, 1) is None for defaults in histories]) < 0.05


def test_a_slight_swell_is_no_bad_year_and_a_history_that_is_mostly_crisis_has_one():
    assert "no clearly bad year (worst 2.40%" in shortcoming([100_000] * 24, [2000] * 20 + [2400] * 4, 3)
    assert shortcoming([2_000] * 24, [40] * 8 + [240] * 16, 3) is None
