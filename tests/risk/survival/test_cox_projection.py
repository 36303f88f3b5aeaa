import numpy as np
import polars as pl
import pytest
from macro_cases import BOOK_END, fed_macro, mortgages
from numpy.testing import assert_allclose
from survival_cases import (
    END,
    PER_GRADE,
    PER_POINT_OF_GDP,
    SCALE,
    SHAPE,
    developed,
    mortgage_panel,
    simulated_model,
    simulated_panel,
)

from downturn.risk.macro.data import MacroPath, RateHistory, Variable
from downturn.risk.macro.judge import replay_test
from downturn.risk.macro.settings import StressSettings
from downturn.risk.months import add_months
from downturn.risk.records import ModelError
from downturn.risk.survival.baseline import Baseline, Weibull
from downturn.risk.survival.economy import reverting
from downturn.risk.survival.lifetime import term_structure

HISTORY = RateHistory(segment="loans", period=12, dates=(END,), rates=[0.2], last_rate=0.05)
ACCOUNTS = pl.DataFrame({"grade": [1, 4, 4], "_months_on_book": [0, 7, 200]})


def path(past, future, kind="growth"):
    return MacroPath(
        variables=(Variable(name="gdp", kind=kind, sign="-"),),
        start=add_months(END, 1 - len(past)),
        as_of=END,
        levels={"gdp": np.r_[past, future]},
    )


def true_model(period=1):
    model = simulated_model()
    weibull = Weibull(intercept=np.log(SCALE), shape=SHAPE, entry=0, r_squared=1)
    truth = {"coef": np.array([PER_GRADE, PER_POINT_OF_GDP]), "centre": np.zeros(2)}
    baseline = Baseline(weibull=weibull, edges=[0], factors=[1])
    return model.model_copy(update={"period": period, "baseline": baseline, "fit": model.fit.model_copy(update=truth)})


@pytest.mark.parametrize("period", [1, 3])
def test_the_engine_scales_the_hazard_of_the_segments_own_last_rate(period):
    scenario = path([9] * 12 + [3] * 12, [3] * 12 + [-6] * 12 + [-6] * 6 + [3] * 6)
    slump = np.exp(0.057 * 9)
    assert_allclose(true_model(period).project(HISTORY, scenario), 1 - 0.95 ** np.array([1, slump, (1 + slump) / 2]))


def test_the_engine_refuses_a_path_that_is_too_short():
    with pytest.raises(ModelError, match="does not cover"):
        true_model().project(HISTORY, path([3] * 6, [3] * 36))


def test_the_engine_passes_the_replay_of_the_mortgage_crisis():
    macro = fed_macro(BOOK_END)
    model = developed(mortgage_panel(), 3, macro, covariates=("fico", "ltv_at_origination"))
    assert "house_prices" in model.screen.chosen
    assert replay_test(model, mortgages(), macro).share > StressSettings().min_replay_share


@pytest.mark.parametrize("period", [1, 3])
def test_lifetime_pd_in_a_steady_economy_by_hand(period):
    curves = term_structure(true_model(period), ACCOUNTS, {"steady": path([2] * 24, [2] * 36)})

    def pd(grade, age):
        hazard = SCALE * ((age + 12 * np.arange(1, 11)) ** SHAPE - age**SHAPE)
        return 1 - np.exp(-hazard * np.exp(0.668 * grade - 0.057 * 2))

    assert curves.grades == (1, 4) and curves.warnings == ()
    assert_allclose(curves.cumulative_pd["steady"], [pd(1, 0), (pd(4, 7) + pd(4, 200)) / 2])


def test_lifetime_pd_follows_the_scenario_and_then_the_long_run_mean():
    scenarios = {"steady": path([2] * 24, [2] * 36), "slump": path([2] * 24, [2] * 12 + [-4] * 24)}
    curves = term_structure(true_model(), ACCOUNTS.head(1), scenarios).cumulative_pd
    steady, slump = (np.diff(-np.log1p(-curves[name][0]), prepend=0) for name in scenarios)
    ratio, worst = slump / steady, np.exp(0.057 * 6)
    assert_allclose(ratio[[0, 1, 2, 5, 9]], [1, worst, worst, 1, 1])
    assert worst > ratio[3] > ratio[4] > 1


def test_reversion_is_a_straight_line_to_the_mean_of_the_history_alone():
    macro = path([0] * 12 + [4] * 12, [-6] * 36)
    assert_allclose(reverting(macro, "gdp", 3, 54, 12), [-6] * 12 + [-4, -2, 0, 2, 2, 2])
    assert_allclose(reverting(macro, "gdp", 3, 42, 0), [-6] * 12 + [2, 2])


def test_an_index_reverts_to_its_mean_growth():
    past = 100 * 1.05 ** (np.arange(40) / 12)
    assert_allclose(reverting(path(past, [past[-1]] * 36, "index"), "gdp", 3, 120, 24)[[11, -1]], [0, 5], atol=1e-12)


def test_a_scenario_far_outside_the_history_is_flagged():
    scenarios = {"mild": path([2] * 24, [0] * 36), "collapse": path([2] * 24, [-40] * 36)}
    curves = term_structure(true_model(), ACCOUNTS, scenarios)
    assert curves.extrapolated == ("collapse",)
    assert "Under collapse it extrapolates" in curves.warnings[0]


def test_without_macro_variables_there_is_a_lifetime_pd_but_no_engine():
    model = developed(simulated_panel(1500), 1, None)
    scenarios = {"steady": path([2] * 24, [2] * 36), "slump": path([2] * 24, [-4] * 36)}
    curves = term_structure(model, ACCOUNTS, scenarios)
    assert_allclose(*curves.cumulative_pd.values())
    assert "are not stressed" in curves.warnings[0]
    with pytest.raises(ModelError, match="has no macro variable"):
        model.project(HISTORY, scenarios["slump"])


def test_a_band_scales_only_its_own_ages():
    flat = Weibull(intercept=0, shape=1, entry=0, r_squared=1)
    baseline = Baseline(weibull=flat, edges=[0, 10], factors=[2, 0.5])
    assert_allclose(baseline.between(np.array([0, 8, 100]), np.array([4, 14, 110])), [8, 6, 5])


def test_no_bands_leave_the_weibull_as_it_is():
    model = developed(simulated_panel(1500), 1, None, age_bands=0)
    assert model.baseline.between(5, 300) == pytest.approx(model.weibull.between(5, 300))
