import numpy as np
import polars as pl
import pytest
from lifelines import KaplanMeierFitter
from scipy.stats import ttest_rel

from downturn.risk import ModelError
from downturn.risk.lgd import workouts
from downturn.risk.lgd.accounts import LgdRule
from downturn.risk.lgd.backtest import lgd_check
from downturn.risk.lgd.estimate import estimate_lgd
from downturn.risk.lgd.settings import Discounting, SaleSettings
from downturn.risk.lgd.workouts import complete
from downturn.risk.lgd.years import DefaultYear, downturn_lgd
from downturn.risk.validation.settings import MonitoringSettings
from tests.workout_cases import AS_OF, observed, slow_ones_lose_more

UNDISCOUNTED = Discounting(discount_rate=0)


def cases(*rows, **more):
    return observed(*(np.array(column) for column in zip(*rows, strict=True)), **more)


def test_realised_lgd_is_discounted_floored_at_zero_and_not_capped():
    done = cases((48, 48, 0.2), (48, 0, -0.1), (48, 0, 1.3), (48, 48, 0.0))
    assert complete(done, AS_OF, 0.1).lgd == pytest.approx([1 - 0.8 / 1.1**4, 0, 1.3, 1 - 1 / 1.1**4])


def test_an_open_workout_takes_the_mean_of_those_that_lasted_longer(monkeypatch):
    monkeypatch.setattr(workouts, "SLOWEST", 1)
    # Open for 4 months, the first is like the one open for 8, which can only end as 0.9, or the one that lost 0.3.
    found = complete(cases((4, 99, 0), (8, 99, 0), (20, 2, 0.1), (20, 6, 0.3), (20, 12, 0.9)), AS_OF, 0)
    assert found.lgd == pytest.approx([(0.9 + 0.3 + 0.9) / 3, 0.9, 0.1, 0.3, 0.9])
    assert found.weights == pytest.approx([0, 0, 1 / 5, 4 / 15, 8 / 15])


def test_an_open_workout_keeps_what_it_has_recovered(monkeypatch):
    monkeypatch.setattr(workouts, "SLOWEST", 1)
    # The resolved one lost 0.4 of the 0.7 that it still owed. The open one still owes 0.55.
    found = complete(cases((20, 12, 0.4), (8, 12, 0.1), instalments=True), AS_OF, 0)
    assert found.lgd == pytest.approx([0.4, 0.55 * 0.4 / 0.7])


def test_the_weights_are_those_of_kaplan_meier():
    found = complete(observed(*slow_ones_lose_more(np.random.default_rng(0), 500)), AS_OF, 0)
    curve = KaplanMeierFitter().fit(found.months, found.resolved)
    for month in (3, 12, 30):
        assert found.weights[found.months > month].sum() == pytest.approx(curve.predict(month))
    assert found.weights @ found.lgd == pytest.approx(found.estimated_lgd)


@pytest.mark.parametrize("instalments", [False, True])
def test_the_estimate_removes_most_of_the_bias_of_the_resolved_mean(instalments):
    age, duration, lgd = slow_ones_lose_more(np.random.default_rng(1), 4_000, window=60)
    found = complete(observed(age, duration, lgd, instalments=instalments), AS_OF, 0)
    assert lgd.mean() - found.mean_lgd > 0.05
    assert abs(lgd.mean() - found.estimated_lgd) < 0.2 * (lgd.mean() - found.mean_lgd)


def test_too_few_resolved_workouts_give_no_model():
    assert complete(cases((1, 9, 0.5)), AS_OF, 0).estimated_lgd is None
    with pytest.raises(ModelError, match="Of its 12 workouts up to 2020-12, 9 had been resolved"):
        estimate_lgd(cases(*[(9, 1, 0.5)] * 9, *[(1, 9, 0.5)] * 3), AS_OF, UNDISCOUNTED, {})


def test_downturn_lgd_is_the_worst_settled_year_or_else_an_add_on():
    def year(number, lgd, resolved=90, downturn=False):
        counts = {"defaults": 100, "resolved": resolved, "default_rate": None}
        return DefaultYear(year=number, mean_lgd=lgd, estimated_lgd=lgd, downturn=downturn, **counts)

    calm = (year(2005, 0.3), year(2006, 0.42))
    assert [downturn_lgd(mean, calm).lgd for mean in (0.4, 0.95, 1.2)] == pytest.approx([0.55, 1.05, 1.2])
    assert downturn_lgd(0.4, (*calm, year(2008, 0.45, resolved=40, downturn=True))).year is None
    found = downturn_lgd(0.4, (*calm, year(2008, 0.5, downturn=True), year(2009, 0.6), year(2010, 0.9, resolved=9)))
    assert (found.lgd, found.year) == (0.6, 2009)


def test_a_downturn_is_a_year_of_unusually_many_defaults():
    rows = [(12 * back + 6, 2, 0.7 if back == 3 else 0.3) for back in range(6) for _ in range(20)]
    rates = dict.fromkeys(range(2015, 2021), 0.02)
    assert estimate_lgd(cases(*rows), AS_OF, UNDISCOUNTED, rates).downturn.year is None
    downturn = estimate_lgd(cases(*rows), AS_OF, UNDISCOUNTED, rates | {2017: 0.04}).downturn
    assert (downturn.year, downturn.lgd) == (2017, pytest.approx(0.7))


@pytest.fixture(scope="module")
def secured():
    random, count = np.random.default_rng(3), 4_000
    age, duration, _ = slow_ones_lose_more(random, count)
    ltv, prices = random.lognormal(-0.2, 0.15, count), random.lognormal(0, 0.1, count)
    cured = random.random(count) < 0.2
    lgd = np.maximum(1 - 0.65 * prices / ltv * random.lognormal(-(0.25**2) / 2, 0.25, count), 0) * ~cured
    rows = observed(age, duration, lgd, ltv).with_columns(cured=cured & (duration <= age))
    return estimate_lgd(rows, AS_OF, Discounting(discount_rate=0.08, effective_rate=0), {}, SaleSettings(), prices)


def test_the_sale_curve_finds_the_truth(secured):
    curve = secured.curve
    assert (curve.haircut, curve.spread, curve.cure_rate) == pytest.approx((0.35, 0.25, 0.2), abs=0.02)
    assert curve.months == pytest.approx(24.5, abs=1.5)
    assert secured.long_run > secured.best + 0.05


ACCOUNTS = pl.DataFrame(
    {
        "in_default": [False, False, False, True, True, True],
        "lgd": [None, 0.2, None, None, 0.2, None],
        "elbe": [None, None, None, None, None, 0.9],
        "ltv": [0.5, 0.5, 1.1, 1.1, 1.1, 1.1],
        "months_in_default": [None, None, None, 500, 3, 3],
        "ead": [1.0, 1.0, 2.0, 1.0, 1.0, 1.0],
    }
)


def test_own_and_typed_lgds_win_over_the_estimate(secured):
    rule = LgdRule(kind="collateral", index="homes", estimate=secured)
    found, (low, high) = rule.assign(ACCOUNTS), secured.curve.lgd(np.array([0.5, 1.1]))
    downturn, aged = secured.downturn.lgd, high + secured.rise_in_default[-1]
    assert found["loss_lgd"].to_list() == pytest.approx([low, 0.2, high, high, 0.2, high])
    assert found["elbe"].to_list() == pytest.approx([None, None, None, aged, None, 0.9])
    assert found["lgd"].to_list() == pytest.approx([downturn, 0.2, downturn, aged + 0.15, 0.2, 1.05])
    typed = rule.model_copy(update={"lgd": 0.35}).assign(ACCOUNTS)
    assert typed["lgd"].to_list() == typed["loss_lgd"].to_list() == [0.35, 0.2, 0.35, 0.35, 0.2, 0.35]
    assert typed["elbe"].equals(ACCOUNTS["elbe"])


def test_a_default_that_drags_on_has_a_higher_elbe():
    estimate = estimate_lgd(observed(*slow_ones_lose_more(np.random.default_rng(4), 2_000)), AS_OF, UNDISCOUNTED, {})
    aged = pl.concat([ACCOUNTS[3]] * 3).with_columns(months_in_default=pl.Series([0, 18, 36]))
    new, older, oldest = LgdRule(estimate=estimate).assign(aged)["elbe"]
    assert new == pytest.approx(estimate.best)
    assert new + 0.05 < older < oldest - 0.05


def test_without_recoveries_the_haircut_gives_the_book_its_typed_lgd():
    rule = LgdRule(kind="collateral", index="homes", lgd=0.3)
    priced = rule.assign(ACCOUNTS).rename({"ltv": "_ltv"})
    curve = rule.response(priced).curve
    assert np.average(curve.lgd(np.array([0.5, 0.5, 1.1])), weights=[1, 1, 2]) == pytest.approx(1.1 / 4)
    assert rule.model_copy(update={"sale": SaleSettings(haircut=0.25)}).response(priced).curve.haircut == 0.25


def test_the_backtest_is_a_paired_t_test_that_only_a_shortfall_fails():
    realised, settings = np.random.default_rng(5).normal(0.5, 0.2, 200), MonitoringSettings()
    low, high = (lgd_check("lgd", realised, np.full(200, each), settings) for each in (0.4, 0.6))
    assert low.p_value == pytest.approx(ttest_rel(realised, np.full(200, 0.4), alternative="greater").pvalue)
    assert (low.light, high.light) == ("red", "green")
    assert lgd_check("lgd", realised[:9], np.zeros(9), settings).light == "grey"
    assert lgd_check("lgd", realised, np.full(200, np.nan), settings).light == "grey"
