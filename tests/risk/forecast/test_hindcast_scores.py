from datetime import date

import numpy as np
import pytest
from scipy.special import expit

from downturn.risk.forecast.hindcast import REALISED, compare, score, separate_years, yearly_origins
from downturn.risk.macro.judge import Trial
from downturn.risk.macro.paths import RatePath
from downturn.risk.months import add_months


def december(year):
    return date(year, 12, 31)


def trial(last, *log_odds, spread=None):
    path = RatePath(last_rate=expit(last), rates=expit(log_odds), spread=spread)
    return Trial(engine="e", segment="s", paths={REALISED: path})


def test_a_record_derived_by_hand():
    outcomes = {"s": {december(2001): expit(-3.0), december(2002): expit(-2.0)}}
    trials = {
        december(2000): [trial(-4.0, -3.5, -1.9, -1.0, spread=[0.1] * 3)],
        december(2001): [Trial(engine="e", segment="s", failure="Too short.")],
    }
    first, second = compare(trials, outcomes, trials)
    assert (first.year, second.year, second.no_change) == (1, 2, expit(-4.0))
    assert (first.low, first.high) == pytest.approx((expit(-3.5 - 0.1644854), expit(-3.5 + 0.1644854)))
    assert dict(score([first, second])) == pytest.approx(
        {"pairs": 2, "origins": 1, "separate_years": 2, "error": 0.3, "bias": -0.2, "no_change_error": 1.5}
        | {"coverage": 0.5, "worst_shortfall": expit(-3.0) - expit(-3.5)}
    )


@pytest.mark.parametrize("seed", range(5))
def test_a_later_outcome_changes_no_earlier_range(seed):
    random, years = np.random.default_rng(seed), range(2000, 2012)
    trials = {december(year): [trial(-3, *random.normal(-3, 0.3, 3), spread=[0.05] * 3)] for year in years}
    outcomes = {december(year + 1): expit(random.normal(-3, 0.3)) for year in years}
    changed = outcomes | {day: 0.6 for day in outcomes if day.year > 2007}
    before, after = (compare(trials, {"s": each}, trials) for each in (outcomes, changed))
    same = {(a.origin.year <= 2007, (a.low, a.high) == (b.low, b.high)) for a, b in zip(before, after, strict=True)}
    assert same == {(True, True), (False, False)}


def test_overlapping_outcomes_count_once():
    assert separate_years(add_months(december(2008), 3 * quarter) for quarter in range(25)) == 7


def test_a_quarterly_book_takes_the_last_quarter_before_the_refit_month():
    quarters = [add_months(december(2000), 3 * quarter) for quarter in range(9)]
    assert yearly_origins(quarters, 12) == [december(2000), december(2001), december(2002)]
    assert yearly_origins(quarters, 5) == [date(2001, 3, 31), date(2002, 3, 31)]
    assert yearly_origins([], 12) == []
