from datetime import date

import macro_cases as cases
import numpy as np
import pytest
import statsmodels.api as sm
from macro_cases import BASELINE, BOOK_END, SEVERE, THREE, fed_macro, fed_scenario, mortgages, rows_of
from scipy.special import expit, logit, ndtr
from statsmodels.stats.diagnostic import acorr_breusch_godfrey

from downturn.risk.macro.data import MacroPath, Variable
from downturn.risk.macro.rates import mean_pd_history
from downturn.risk.macro.regression import breusch_godfrey, regress
from downturn.risk.macro.satellite import Satellite, fit_satellite, residual_correlation
from downturn.risk.macro.settings import SatelliteSettings, StressSettings
from downturn.risk.records import ModelError

YEARLY = SatelliteSettings(max_lag=0)


def test_regression_equals_statsmodels():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(50, 2)) * [1, 1e4]
    y = x[:, 0] + cases.autoregression(rng, 50, 0.4)
    model = sm.OLS(y, sm.add_constant(x))
    plain, robust = model.fit(), model.fit(cov_type="HAC", cov_kwds={"maxlags": 4, "use_correction": True})
    assert regress(y, x).p_values == pytest.approx(plain.pvalues)
    assert regress(y, x).adjusted_r_squared == pytest.approx(plain.rsquared_adj)
    for chosen in (False, True):
        assert regress(y, x, chosen=chosen).std_error == pytest.approx(plain.bse)
        assert regress(y, x, 4, chosen=chosen).std_error == pytest.approx(robust.bse)
    assert breusch_godfrey(regress(y, x), x) == pytest.approx(acorr_breusch_godfrey(plain, 4, result_object=False)[1])


def test_the_mortgage_book_matches_an_independent_satellite():
    history = mortgages().model_copy(update={"accounts": None})  # The reference is unweighted.
    model = fit_satellite(history, fed_macro(BOOK_END, THREE), SatelliteSettings(max_lag=0))
    assert {term.variable for term in model.terms} == {"house_prices", "unemployment"}
    assert model.r_squared == pytest.approx(0.82, abs=0.005)
    for table, expected in [(BASELINE, [0.031, 0.033, 0.033]), (SEVERE, [0.155, 0.136, 0.042])]:
        assert model.project(history, fed_scenario(table, BOOK_END, THREE)) == pytest.approx(expected, abs=0.001)


@pytest.mark.parametrize("gap", [False, True])
def test_a_validator_can_repeat_the_satellite_in_statsmodels(gap):
    """Left-out dates at the end of the sample are simply absent. In the middle, they must not join their neighbours."""
    period = (date(2011, 3, 31), date(2011, 6, 30)) if gap else (date(2014, 6, 30), BOOK_END)
    history, macro = mortgages().model_copy(update={"left_out": (period,)}), fed_macro(BOOK_END, THREE)
    model = fit_satellite(history, macro)
    x = sm.add_constant(np.column_stack([term.values(macro, model.dates, 12) for term in model.terms]))
    rates, accounts = model.observed, history.accounts[[day in model.dates for day in history.dates]]
    pooled = np.average(history.rates, weights=history.accounts)
    weights = 1 / (1 / ((accounts + 1) * pooled * (1 - pooled)) + 0.2**2)
    fit = sm.WLS(logit(rates), x, weights).fit(cov_type="HAC", cov_kwds={"maxlags": 4, "use_correction": True})
    assert not any(period[0] <= day <= period[1] for day in model.dates)
    assert (*model.coef, model.r_squared) == pytest.approx((*fit.params, fit.rsquared))
    assert model.std_error == pytest.approx(fit.bse, rel=0.05 if gap else 1e-6)


def test_with_lags_the_peak_is_the_reference_one():
    model = fit_satellite(mortgages().model_copy(update={"accounts": None}), fed_macro(BOOK_END, THREE))
    assert model.project(mortgages(), fed_scenario(SEVERE, BOOK_END, THREE)).max() == pytest.approx(0.183, abs=0.002)
    assert model.project(mortgages(), fed_scenario(BASELINE, BOOK_END, THREE)).max() < 0.06
    assert Satellite.model_validate_json(model.model_dump_json()) == model


@pytest.mark.parametrize(
    ("segment", "name", "expected"),
    [
        ("loans", "cpi", [0.063820, -0.005388]),
        ("cards", "cpi", [0.009454, -0.0001386]),
        ("accounts", "house_prices", [0.024677, -0.0003858]),
    ],
)
def test_jakupec_regressions(segment, name, expected):
    rows, months = rows_of("reference/austria_mean_pd.csv"), rows_of("reference/austria_macro_monthly.csv")
    dates = [date.fromisoformat(row["date"]) for row in rows]
    pds = [float(row[segment]) for row in rows]
    history = mean_pd_history(segment, dates, pds, 0.02, dates[-1], StressSettings(sampling="monthly"))
    macro = MacroPath(
        variables=(Variable(name=name, kind="growth", sign="any"),),
        start=dates[0],
        as_of=dates[-1],
        levels={name: [float(row[name]) for row in months]},
    )
    model = fit_satellite(history, macro, SatelliteSettings(link="identity", window=1, max_lag=0))
    plain_errors = regress(np.array(pds), macro.levels[name][: len(pds), None]).std_error
    assert np.all(np.abs(model.coef - expected) < 0.1 * plain_errors)


def test_probit_recovers_the_asset_correlation():
    output, factor = np.random.default_rng(2).normal(size=(2, 900))
    history = cases.yearly_history(ndtr((-2 - 0.1 * output + np.sqrt(0.12) * factor) / np.sqrt(0.88)))
    model = fit_satellite(history, cases.yearly_macro({"output": output}), SatelliteSettings(link="probit", max_lag=0))
    assert model.asset_correlation == pytest.approx(0.12, abs=0.015)


def test_collinear_variables_and_residual_correlation():
    output, common, own = np.random.default_rng(3).normal(size=(3, 400))
    macro = cases.yearly_macro({"output": output, "twin": 2 * output, "flat": np.ones(400)})
    noises = {"a": common, "b": 0.6 * common + 0.8 * own}
    models = [
        fit_satellite(cases.yearly_history(expit(-4 - 0.3 * output + 0.1 * noise), name), macro, YEARLY)
        for name, noise in noises.items()
    ]
    assert [len(model.terms) for model in models] == [1, 1]
    assert residual_correlation(models)[0].correlation == pytest.approx(0.6, abs=0.08)


def test_no_right_sign_or_too_little_history_is_refused():
    history = mortgages()
    mirrored = history.model_copy(update={"rates": expit(-6 - logit(history.rates))})
    with pytest.raises(ModelError, match="declared direction"):
        fit_satellite(mirrored, fed_macro(BOOK_END, ("house_prices",)))
    with pytest.raises(ModelError, match="has 4 default rates"):
        fit_satellite(history.until(date(2004, 12, 31)), fed_macro(BOOK_END))
