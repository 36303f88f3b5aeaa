from datetime import date

import macro_cases as cases
import numpy as np
import pytest
from macro_cases import THREE, counted_history, fed_macro, rows_of, yearly_history, yearly_macro
from scipy.special import expit, logit

from downturn.risk.cpv.model import fit_cpv
from downturn.risk.macro.data import Series, Variable
from downturn.risk.macro.episodes import episodes, supported_range
from downturn.risk.macro.paths import beyond_the_record
from downturn.risk.macro.rates import series_history
from downturn.risk.macro.satellite import fit_satellite
from downturn.risk.macro.settings import SatelliteSettings, StressSettings


def rated(*grades):
    rows, years = [row for row in rows_of("reference/sp_defaults.csv") if row["rating"] in grades], range(1981, 2001)
    defaults, obligors = (
        np.array([sum(int(row[column]) for row in rows if int(row["year"]) == year) for year in years])
        for column in ("defaults", "obligors")
    )
    assert defaults[0] == 0
    dates = tuple(date(year, 12, 31) for year in years)
    series = Series(period=12, dates=dates, values=defaults / obligors, accounts=obligors)
    return series_history("rated", series, dates[-1], StressSettings())


@pytest.mark.parametrize("grades", [("BB",), ("B",), ("CCC",), ("BB", "B", "CCC")])
def test_the_speculative_grades_choose_a_real_episode(grades):
    history = rated(*grades)
    worst = episodes(history, fed_macro(history.dates[-1], THREE))[0]
    assert worst.start.year > 1981 and worst.end.year in (1990, 1991, 1998, 1999, 2000)
    assert 0.5 < supported_range(history) < 0.8 * np.ptp(logit(history.rates))


def test_chance_alone_seldom_makes_an_episode():
    rng, macro = np.random.default_rng(0), yearly_macro({"slack": np.arange(15.0)})
    histories = [counted_history(rng.binomial(300, 0.02, 15), 300) for _ in range(200)]
    assert np.mean([bool(episodes(history, macro)) for history in histories]) < 0.08


def test_a_rise_in_a_downturn_comes_before_a_larger_one_in_good_times():
    slack = np.array([0, 0, 0, 2, 0, 0, 0, 0, -1, -1, -1.0])
    macro = yearly_macro({"slack": slack}).model_copy(
        update={"variables": (Variable(name="slack", kind="growth", sign="+"),)}
    )
    history = yearly_history(expit(-4 + np.array([0, 0, 0, 0.6, 0, 0, 0, 0, -1, -0.5, 0])))
    assert episodes(history, macro)[0].end == history.dates[3]
    assert episodes(history, yearly_macro({"slack": slack}))[0].rise == pytest.approx(1)


def test_a_cohort_without_defaults_hardly_moves_a_fit():
    slack = cases.autoregression(np.random.default_rng(4), 14, 0.3)
    slack[0] = slack.min()
    macro, defaults = yearly_macro({"slack": slack}), np.round(5000 * expit(-4 + 0.4 * slack))
    history = counted_history(np.r_[0, defaults[1:]], np.r_[150, np.full(13, 5000)])
    for each, near in ((history, True), (history.model_copy(update={"accounts": None}), False)):
        satellite = fit_satellite(each, macro, SatelliteSettings(max_lag=0)).coef[1]
        index = -fit_cpv([each], macro).engine("simulated").coef[1]
        assert (abs(satellite - 0.4) < 0.01, abs(index - 0.4) < 0.01) == (near, near)


def test_a_cohort_does_not_weigh_more_for_having_had_more_defaults():
    weights = counted_history(np.array([2, 12, 12, 0]), [200, 200, 2000, 200]).weights()
    assert weights[3] < weights[0] == weights[1] < weights[2]


def test_twice_the_worst_on_record_is_measured_at_the_segment_s_own_level():
    own = yearly_history(np.array([0.01, 0.04, 0.01]))
    assert (beyond_the_record(0.079, own), beyond_the_record(0.081, own)) == (False, True)
    assert beyond_the_record(0.01, own.model_copy(update={"last_rate": 0.001}))
