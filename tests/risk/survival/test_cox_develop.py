from datetime import date

import numpy as np
import polars as pl
import pytest
from macro_cases import BOOK_END, fed_macro
from numpy.testing import assert_allclose
from survival_cases import (
    PER_GRADE,
    PER_POINT_OF_GDP,
    SCALE,
    SHAPE,
    developed,
    mortgage_panel,
    simulated_macro,
    simulated_model,
    simulated_panel,
)

from downturn.risk.macro.data import Variable
from downturn.risk.records import ModelError
from downturn.risk.survival.baseline import fit_weibull
from downturn.risk.survival.fit import fit_cox
from downturn.risk.survival.model import CoxModel
from downturn.risk.survival.settings import CoxSettings

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def mortgages():
    terms = {"covariates": ("fico", "ltv_at_origination"), "macro": ("house_prices", "unemployment")}
    return developed(mortgage_panel(), 3, fed_macro(BOOK_END), **terms)


def with_levels(signs=None, **levels):
    merged = simulated_macro().levels | levels
    variables = tuple(Variable(name=name, kind="growth", sign=(signs or {}).get(name, "-")) for name in merged)
    return simulated_macro().model_copy(update={"levels": merged, "variables": variables})


def test_the_mortgage_book_equals_r(mortgages):
    fit = mortgages.fit
    assert (fit.intervals, fit.events) == (57_023, 1_450)
    assert fit.log_likelihood == pytest.approx(-10593.24778, abs=5e-6)
    assert_allclose(fit.coef, [-0.004807876, 0.019372696, -0.044096163, 0.171879181], rtol=1e-6)
    assert_allclose(fit.plain_std_error, [0.000370917, 0.002674484, 0.003461965, 0.018123008], atol=5e-10, rtol=0)
    assert_allclose(fit.std_error, [0.000489047, 0.003128356, 0.004300863, 0.016288748], atol=5e-10, rtol=0)
    assert [round(test.statistic, 3) for test in fit.proportionality[:4]] == [11.957, 4.469, 50.456, 10.418]
    assert_allclose(
        fit.cumulative_hazard([12, 36, 60], [700, 80, 0, 5]), [0.06476139, 0.20812005, 0.30411618], rtol=1e-6
    )
    assert [each.std_error for each in mortgages.coefficients()] == list(fit.plain_std_error)
    assert mortgages.wrong_signs() == ()


def test_the_smoothed_baseline_follows_seasoned_mortgages_where_the_weibull_alone_does_not(mortgages):
    (seasoned,) = np.diff(mortgages.fit.cumulative_hazard([84, 150], mortgages.fit.centre))
    assert mortgages.baseline.between(84, 150) == pytest.approx(seasoned, rel=0.2)
    assert mortgages.weibull.between(84, 150) > 1.9 * seasoned
    assert mortgages.calibration.overall.smoothed == pytest.approx(1_450 / 57_023, rel=0.03)


def test_a_model_survives_json_and_does_not_depend_on_the_order_of_rows(mortgages):
    assert CoxModel.model_validate_json(mortgages.model_dump_json()) == mortgages
    shuffled = mortgage_panel().sample(fraction=1, shuffle=True, seed=1)
    assert developed(shuffled, 3, fed_macro(BOOK_END), **dict(mortgages.settings)) == mortgages
    assert "not proportional for fico" in str(mortgages)


def test_the_screen_finds_gdp_among_decoys_and_the_intervals_cover_the_truth():
    model = simulated_model()
    assert model.screen.chosen == ("gdp",)
    for ratio, truth in zip(model.hazard_ratios, (PER_GRADE, PER_POINT_OF_GDP), strict=True):
        for low, high in (ratio.interval, ratio.clustered_interval):
            assert low < np.exp(truth) < high
    candidates = {each.variables: each for each in model.screen.candidates}
    assert candidates["gdp",].aic == pytest.approx(model.fit.aic)
    assert candidates["gdp",].ratios[0].clustered_error == pytest.approx(model.fit.std_error[1])
    assert not candidates["echo",].rejected and "echo includes 1" in candidates["gdp", "echo"].rejected


def test_the_checks_accept_the_true_model():
    model = simulated_model()
    at_zero = np.exp(model.fit.log_relative_hazard({"grade": 0, "gdp": 0}))
    assert model.weibull.shape == pytest.approx(SHAPE, abs=0.1)
    assert at_zero * model.baseline.between(0, 60) == pytest.approx(SCALE * 60**SHAPE, rel=0.15)
    assert min(each.p_value for each in (*model.forms, *model.fit.proportionality)) > 0.005
    plots = model.residuals
    bulk = plots.cox_snell.x < 0.7
    assert_allclose(plots.cox_snell.y[bulk], plots.cox_snell.x[bulk], atol=0.05)
    assert np.abs(plots.martingale.trend.y).max() < 0.06
    assert plots.schoenfeld["grade"].trend.y.mean() == pytest.approx(model.fit.coef[0], abs=0.02)
    assert len(plots.deviance.points.x) == 500 < plots.spells
    for each in model.calibration.by_grade.values():
        assert abs(each.fitted - each.realised) < 3 * np.sqrt(each.fitted / each.intervals)


def test_the_checks_find_a_wrong_form():
    panel = simulated_panel().with_columns(bent=pl.col("_grade").exp())
    model = developed(panel, 1, simulated_macro(), covariates=("bent",), macro=("gdp",))
    assert max(each.aic_change for each in model.forms if each.term == "bent" and not each.partner) < -50


def test_the_compressed_panel_gives_the_fit_and_the_rates_of_the_raw_rows():
    model, macro = simulated_model(), simulated_macro()
    raw = simulated_panel().filter(pl.int_range(pl.len()).over("account_id") > 0)
    raw = raw.select(
        "snapshot_date",
        start=pl.col("_months_on_book") - 1,
        stop="_months_on_book",
        event="_in_default",
        grade="_grade",
        gdp=macro.mean("gdp", raw["snapshot_date"].to_list(), 1),
    )
    fit = fit_cox(raw, covariates=["grade", "gdp"], cluster="snapshot_date")
    for name in ("coef", "std_error", "baseline", "intervals"):
        assert_allclose(getattr(model.fit, name), getattr(fit, name), rtol=1e-8)
    for key, table in (("snapshot_date", model.calibration.by_period), ("grade", model.calibration.by_grade)):
        realised = dict(raw.group_by(key).agg(pl.col("event").mean()).rows())
        assert {name: each.realised for name, each in table.items()} == pytest.approx(realised)


def test_a_weight_counts_as_that_many_accounts():
    sound = ~pl.col("_in_default").any().over("account_id")
    panel = simulated_panel(1500)
    twins = panel.filter(sound).with_columns(pl.col("account_id") + "b")
    weighted, repeated = (
        developed(rows, 1, simulated_macro(), macro=("gdp",))
        for rows in (panel.with_columns(_weight=1.0 + sound), pl.concat([panel, twins]))
    )
    assert_allclose(weighted.fit.coef, repeated.fit.coef)
    assert_allclose(weighted.baseline.between(0, 50), repeated.baseline.between(0, 50))
    assert_allclose(weighted.residuals.cox_snell.y, repeated.residuals.cox_snell.y)
    assert weighted.calibration.overall.realised == pytest.approx(repeated.calibration.overall.realised)


def test_candidates_share_their_rows_and_the_chosen_model_gets_all_of_its_own():
    noise = simulated_macro().levels["noise"]
    late, recent = (np.r_[np.full(missing, np.nan), noise[missing:]] for missing in (32, 100))
    model = developed(simulated_panel(), 1, with_levels(noise=late, recent=recent, flat=0 * noise))
    candidates = {each.variables: each for each in model.screen.candidates}
    assert model.screen.chosen == ("gdp",)
    assert model.screen.intervals < model.fit.intervals == simulated_model().fit.intervals
    assert 0 < candidates[()].aic + 2 - candidates["noise",].aic < 15
    assert "covers only" in candidates["recent",].rejected
    assert "same in every interval" in candidates["flat",].rejected


def test_a_wrong_sign_fails_the_screen_and_is_reported_of_a_named_variable():
    macro = with_levels(dict.fromkeys(simulated_macro().levels, "+"))
    screened = developed(simulated_panel(), 1, macro)
    assert "gdp" not in screened.screen.chosen
    assert "gdp has the wrong sign." in [each.rejected for each in screened.screen.candidates]
    named = developed(simulated_panel(), 1, macro, macro=("gdp",))
    assert named.wrong_signs() == ("gdp",) and "against its declared sign" in str(named)


def test_a_short_history_is_not_screened():
    model = developed(simulated_panel().filter(pl.col("snapshot_date") > date(2015, 7, 1)), 1, simulated_macro())
    assert model.macro == () and "needs 8 periods, and has 5" in str(model)


def test_intervals_that_are_left_out_are_counted():
    first = pl.col("snapshot_date") == date(2008, 1, 31)
    gdp = np.r_[np.full(27, np.nan), simulated_macro().levels["gdp"][27:]]
    panel = simulated_panel(1500).with_columns(_months_on_book=pl.when(first).then(-1).otherwise("_months_on_book"))
    model = developed(panel, 1, with_levels(gdp=gdp), macro=("gdp",))
    assert "without an origination date on or before the snapshot are left out" in model.notes[0]
    assert "the history of gdp does not cover" in model.notes[1]
    left_out = sum(int(note.split()[0].replace(",", "")) for note in model.notes[:2])
    assert model.fit.intervals + left_out == len(panel) - panel["account_id"].n_unique()


def test_macro_variables_alone_make_a_model_and_nothing_does_not():
    assert developed(simulated_panel(), 1, simulated_macro(), covariates=()).fit.terms == ("gdp",)
    with pytest.raises(ModelError, match="neither a covariate nor a macro variable"):
        developed(simulated_panel(1500), 1, None, covariates=())


def test_the_weibull_is_the_regression_on_log_age():
    ages = np.arange(1.0, 80)
    cumulative = np.cumsum(np.random.default_rng(0).exponential(0.002, len(ages)))
    curve = fit_weibull(ages, cumulative, 0)
    assert [curve.shape, curve.intercept] == pytest.approx(np.polyfit(np.log(ages), np.log(cumulative), 1), rel=1e-6)
    assert curve.r_squared == pytest.approx(np.corrcoef(np.log(ages), np.log(cumulative))[0, 1] ** 2)


def test_the_weibull_of_a_seasoned_book_is_not_steeper_for_its_late_entry():
    ages = np.arange(61.0, 120)
    curve = fit_weibull(ages, np.exp(-8.06366) * (ages**0.85944 - 60**0.85944), 60)
    assert [curve.intercept, curve.shape] == pytest.approx([-8.06366, 0.85944], rel=1e-6)


def test_a_term_cannot_be_named_twice():
    with pytest.raises(ValueError, match="gdp is named twice"):
        CoxSettings(covariates=("grade", "gdp"), macro=("gdp",))
