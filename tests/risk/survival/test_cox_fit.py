import json

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from downturn.risk.records import ModelError
from downturn.risk.survival import fit as fit_module
from downturn.risk.survival.fit import fit_cox, summarise
from downturn.risk.survival.forms import check_forms
from downturn.risk.survival.likelihood import Design, deviance, maximise
from downturn.risk.survival.results import CoxFit
from downturn.risk.survival.risksets import RiskSets
from support import ROOT

R = {
    name: np.array(values, float) for name, values in json.loads((ROOT / "tests/oracles/cox.json").read_text()).items()
}
ROWS = pl.DataFrame({name: R[name] for name in ("id", "start", "stop", "event", "grade", "gdp", "period")})
TERMS = ["grade", "gdp"]


def uncompressed(rows):
    weight = np.ones(len(rows))
    sets = RiskSets(rows["start"].to_numpy(), rows["stop"].to_numpy(), rows["event"].to_numpy() == 1, weight)
    design = Design([(name, rows[name].to_numpy()) for name in TERMS], weight)
    return maximise(sets, design), design


@pytest.mark.parametrize("limit", [fit_module.LIFELINES_LIMIT, 0], ids=["lifelines", "too large for lifelines"])
def test_fit_equals_r_with_ties_and_late_entry(limit, monkeypatch):
    monkeypatch.setattr(fit_module, "LIFELINES_LIMIT", limit)
    fit = fit_cox(ROWS, start="start", stop="stop", event="event", covariates=TERMS, cluster="period")
    assert fit.confirmed == bool(limit)
    assert len(fit.ages) < fit.events and ROWS["start"].max() > fit.ages[0]
    assert_allclose(fit.coef, R["coef"], rtol=1e-9)
    assert_allclose(fit.covariance.ravel(), R["covariance"], rtol=1e-9)
    assert_allclose(fit.std_error**2, R["clustered"][[0, 3]], rtol=1e-9)
    assert_allclose(fit.log_likelihood, R["log_likelihood"], rtol=1e-11)
    assert_allclose(fit.cumulative_hazard(R["ages"], [2, 1]), R["cumulative_hazard"], rtol=1e-9)
    assert_allclose([test.statistic for test in fit.proportionality], R["zph"], rtol=1e-8)
    assert_allclose([test.p_value for test in fit.proportionality], R["zph_p"], rtol=1e-8)


@pytest.mark.parametrize(("part", "name"), [(0, "coefficients"), (1, "covariance"), (2, "log-likelihood")])
def test_a_fit_that_lifelines_does_not_confirm_is_refused(part, name, monkeypatch):
    def other(best):
        return [figure * (1.1 if i == part else 1) for i, figure in enumerate((best.coef, best.covariance, best.value))]

    monkeypatch.setattr(fit_module, "_by_lifelines", other)
    with pytest.raises(ModelError, match=f"differs in the {name}\\."):
        fit_cox(ROWS, covariates=TERMS)


def test_residuals_equal_r():
    best, design = uncompressed(ROWS)
    assert_allclose(best.expected, R["expected"], atol=1e-10)
    assert_allclose(best.martingale, R["martingale"], atol=1e-10)
    assert_allclose(deviance(R["event"], best.expected), R["deviance"], atol=1e-10)
    assert_allclose((best.schoenfeld * design.scale).ravel(), R["schoenfeld"], atol=1e-10)
    assert_allclose((best.scaled_schoenfeld / design.scale).ravel(), R["scaled_schoenfeld"], atol=1e-9)
    expected, event = (np.bincount(R["id"].astype(int) - 1, each) for each in (best.expected, R["event"]))
    assert_allclose(event - expected, R["account_martingale"], atol=1e-10)
    assert_allclose(deviance(event, expected), R["account_deviance"], atol=1e-10)


def test_checks_of_form_equal_the_likelihood_ratios_of_r():
    best, _ = uncompressed(ROWS)
    checks = {each.form: each for each in check_forms(best, TERMS, ["gdp"]) if "gdp" in (each.term, each.partner)}
    assert {form: each.degrees_of_freedom for form, each in checks.items()} == {
        "square": 1,
        "cube": 2,
        "quartiles": 3,
        "interaction": 1,
    }
    for form, each in checks.items():
        assert each.statistic == pytest.approx(R[form][0], abs=1e-8)
        assert each.aic_change == pytest.approx(2 * each.degrees_of_freedom - R[form][0], abs=1e-8)


def test_a_flag_has_no_form_to_check():
    best, _ = uncompressed(ROWS.with_columns(grade=(pl.col("grade") > 3).cast(pl.Float64)))
    assert {each.term for each in check_forms(best, TERMS, [])} == {"gdp"}


def test_three_accounts_by_hand():
    # The likelihood is r / (2r + 1) × 1 / (r + 1), which peaks where 2r² = 1.
    rows = {"start": [0, 0, 0], "stop": [1, 2, 3], "event": [True, True, False], "x": [1, 0, 1]}
    fit, r = fit_cox(rows, covariates=["x"]), 2**-0.5
    assert fit.coef == pytest.approx([np.log(r)])
    assert fit.log_likelihood == pytest.approx(np.log(r / (2 * r + 1) / (r + 1)))
    assert fit.cumulative_hazard([0.5, 1, 9], [0]) == pytest.approx([0, 1 / (2 * r + 1), 1 / (2 * r + 1) + 1 / (r + 1)])


@settings(max_examples=20)
@given(seed=st.integers(0, 10_000), size=st.integers(150, 500), longest=st.integers(1, 4))
def test_compression_changes_nothing(seed, size, longest):
    rng = np.random.default_rng(seed)
    start, period, grade = rng.integers(0, 5, size), rng.integers(0, 4, size), rng.integers(1, 4, size)
    rows = pl.DataFrame(
        {
            "start": start,
            "stop": start + rng.integers(1, longest + 1, size),
            "event": rng.random(size) < 0.1 + 0.06 * grade,
            "grade": grade,
            "gdp": np.array([2.5, -1.0, 0.5, 3.0])[period],
            "period": period,
        }
    ).cast(pl.Float64)
    assert rows.filter(event=0).is_duplicated().any()
    packed, whole = fit_cox(rows, covariates=TERMS, cluster="period"), summarise(*uncompressed(rows), period, size)
    for name in ("coef", "covariance", "clustered_covariance", "log_likelihood", "centre", "ages", "baseline"):
        assert_allclose(getattr(packed, name), getattr(whole, name), rtol=1e-8, atol=1e-12, err_msg=name)
    assert_allclose(*([test.statistic for test in fit.proportionality] for fit in (packed, whole)), atol=1e-8)


@given(seed=st.integers(0, 10_000), ages=st.integers(1, 70))
def test_sums_over_risk_sets_equal_the_definition_whatever_the_sizes(seed, ages):
    rng = np.random.default_rng(seed)
    start = rng.integers(0, ages, 80).astype(float)
    stop, event = start + rng.integers(1, ages + 1, 80), np.r_[True, rng.random(79) < 0.6]
    sets = RiskSets(start, stop, event, np.ones(80))
    at_risk = (start < sets.times[:, None]) & (sets.times[:, None] <= stop)
    of_rows, of_times = (np.exp(rng.normal(0, 30, size)) for size in (80, len(sets.times)))
    assert_allclose(sets.at_risk(of_rows), at_risk @ of_rows, rtol=1e-12)
    assert_allclose(sets.while_at_risk(of_times), of_times @ at_risk, rtol=1e-12)


def test_units_order_and_the_kind_of_table_do_not_matter():
    rows = ROWS.reverse().with_columns(gdp=1e9 + 1e6 * pl.col("gdp"), period=pl.format("Q{}", "period"))
    fit = fit_cox(rows.to_pandas(), covariates=TERMS, cluster="period")
    assert_allclose(fit.coef * [1, 1e6], R["coef"], rtol=1e-9)
    assert_allclose((fit.std_error * [1, 1e6]) ** 2, R["clustered"][[0, 3]], rtol=1e-9)


def test_a_fit_prints_and_survives_json():
    fit = fit_cox(ROWS, covariates=TERMS)
    assert CoxFit.model_validate_json(fit.model_dump_json()) == fit == fit_cox(ROWS, covariates=TERMS)
    assert f"{np.exp(R['coef'][0]):.5g}" in str(fit)
    error = np.sqrt(R["covariance"][0])
    assert fit.std_error[0] == pytest.approx(error)
    assert fit.hazard_ratios()[0].interval == pytest.approx(
        np.exp(R["coef"][0] + np.array([-1.959964, 1.959964]) * error)
    )


def test_events_at_one_age_give_no_test_of_proportionality():
    assert fit_cox(ROWS.with_columns(start=0, stop=1), covariates=TERMS).proportionality == ()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"gdp": 1.0}, "gdp is the same in every interval"),
        ({"gdp": 2 * pl.col("grade") + 1}, "effect of gdp cannot be told apart"),
        ({"start": pl.col("stop") - 1, "gdp": pl.col("stop")}, "effect of gdp cannot be told apart"),
        ({"gdp": pl.col("event") * 3, "start": pl.col("stop") - 1}, "gdp has no finite estimate"),
        ({"gdp": (pl.col("id") < 9) & (pl.col("event") == 0)}, "gdp has no finite estimate"),
        ({"gdp": pl.when(pl.col("id") > 1).then("gdp")}, "gdp has . missing"),
        ({"gdp": pl.lit("1.5")}, "gdp must hold numbers"),
        ({"event": 0}, "No row has event = 1"),
        ({"event": pl.col("event") * 2}, "only 0 and 1"),
        ({"stop": pl.col("start")}, "must be after the start"),
        ({"period": 1}, "period has one value"),
        ({"period": pl.when(pl.col("id") > 1).then("period")}, "Every row needs a cluster"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ModelError, match=message):
        fit_cox(ROWS.with_columns(**change), covariates=TERMS, cluster="period")


def test_missing_columns_and_rows_are_named():
    with pytest.raises(ModelError, match="no column fico"):
        fit_cox(ROWS, covariates=["fico"])
    with pytest.raises(ModelError, match="at least one covariate"):
        fit_cox(ROWS, covariates=[])
    with pytest.raises(ModelError, match="No row"):
        fit_cox(ROWS.clear(), covariates=TERMS)
