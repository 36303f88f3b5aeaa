from functools import cache
from unittest import mock

import macro_cases as cases
import numpy as np
import pytest
from macro_cases import BOOK_END, FED_END, SEVERE, fed_macro, fed_scenario, mortgages, yearly_history
from scipy.special import expit, logit
from scipy.stats import norm, t

from downturn.risk.cpv.assess import assess
from downturn.risk.cpv.factors import Process, error_covariance
from downturn.risk.cpv.model import Cpv, fit_cpv
from downturn.risk.cpv.results import Assessment
from downturn.risk.cpv.settings import CpvSettings
from downturn.risk.cpv.simulate import Case, simulate
from downturn.risk.cpv.spread import spread
from downturn.risk.cpv.transforms import Transform
from downturn.risk.cpv.variants import ENGINES, VARIANTS

QUICK = CpvSettings(draws=20_000)
LEVELS = CpvSettings(min_factor_differences=0)


def assessed(history, macro, variant, settings=QUICK):
    return assess(fit_cpv([history], macro, variant, settings), [history], macro, settings)


@cache
def known_truth():
    history, macro = cases.simulated(300)
    return fit_cpv([history], macro, "cpv-base", LEVELS), history, macro


def drifting(change, drift, sigma, settings):
    equation = known_truth()[0].engine("simulated").model_copy(update={"transform": Transform(change=change, order=1)})
    return simulate([Case(equation, yearly_history([0.034]), np.full(3, drift), sigma**2 * np.eye(3))], settings)[0]


def test_a_history_that_ended_long_ago_may_not_carry_its_last_change_on():
    model, history, macro = known_truth()
    twice = model.engine("simulated").model_copy(update={"transform": Transform(change="difference", order=2)})
    old = history.until(history.dates[-3])
    with mock.patch("downturn.risk.cpv.model.fit_equation", return_value=twice):
        assert not fit_cpv([history], macro).reasons
        assert "Bring the borrowed series up to date" in fit_cpv([old], macro).reasons["simulated"]
    assert not fit_cpv([old], macro, "cpv-base", LEVELS).reasons


def test_grundke_ar2_forecast():
    process = Process(intercept=74.1048, phi=(-0.9244, -0.9453), sigma=1)
    assert process.forecast(np.array([-573.64, 1679.16]), np.zeros(2))[1] == pytest.approx(-648.13, abs=0.1)


@pytest.mark.parametrize(
    ("change", "drift", "sigma", "means", "quantiles"),
    [
        ("log_return", -0.001334, 0.2121, [3.88, 4.34, 4.76], [14.99, 21.04, 25.66]),
        ("difference", -0.01419, 0.5565, [3.91, 4.51, 5.14], [16.62, 29.32, 42.06]),
    ],
)
def test_grundke_table_7(change, drift, sigma, means, quantiles):
    years = drifting(change, drift, sigma, CpvSettings())
    assert [100 * year.mean() for year in years] == pytest.approx(means, abs=0.1)
    assert [100 * year.quantile(0.999) for year in years] == pytest.approx(quantiles, abs=0.5)


@pytest.mark.parametrize(("errors", "law"), [("normal", norm()), ("student_t", t(5, scale=np.sqrt(0.6)))])
def test_simulation_agrees_with_the_closed_form(errors, law):
    year = drifting("difference", -0.1, 0.3, CpvSettings(errors=errors))[2]
    centre, spread_ = logit(0.034) + 0.3, 0.3 * np.sqrt(3)
    assert year.mean() == pytest.approx(law.expect(lambda z: expit(centre + spread_ * z)), rel=0.003)
    assert (logit(year.quantile(0.999)) - centre) / spread_ == pytest.approx(law.ppf(0.999), rel=0.02)


@pytest.mark.parametrize("variant", ["cpv-base", "cpv-returns", "cpv-log-returns", "cpv-gls", "cpv-lagged-index"])
def test_a_shock_equals_the_papers_year_by_year_algorithm(variant):
    history, macro, rng, draws = mortgages(), fed_macro(BOOK_END), np.random.default_rng(0), 200_000
    model = fit_cpv([history], macro, variant)
    equation = model.engine("mortgages")
    shocked, count = equation.factors[0], len(equation.factors)
    sigma, record = error_covariance(equation.factors, macro, 4)[:count, :count], shocked.errors(macro, 4)
    size = np.nanmin(record) if equation.effect(shocked.name) > 0 else np.nanmax(record)
    v = rng.multivariate_normal(np.zeros(count), sigma, (draws, 3))
    v[:, 0] += np.outer(size - v[:, 0, 0], sigma[0] / sigma[0, 0])
    u = rng.normal(0, equation.sigma, (draws, 3))
    for year in range(3):
        u[:, year] += equation.rho * (u[:, year - 1] if year else equation.residuals(history, macro)[-1])
    paths = {factor.name: factor.forecast(macro, v[..., at]) for at, factor in enumerate(equation.factors)}
    rates = expit(-equation.levels(history, equation.changes(history, paths, u)))
    rows = [row for row in assess(model, [history], macro).segments[0].forecasts if row.shock == shocked.name]
    assert [row.mean for row in rows] == pytest.approx(rates.mean(axis=0), rel=0.01)
    assert [row.q999 for row in rows] == pytest.approx(np.quantile(rates, 0.999, axis=0), rel=0.04)


def test_a_known_model_is_recovered():
    model, history, macro = known_truth()
    equation = model.engine("simulated")
    assert [equation.effect(name) for name in ("output", "spread", "decoy")] == pytest.approx(
        [0.06, -0.04, 0], abs=0.004
    )
    assert equation.sigma == pytest.approx(0.02, abs=0.002)
    output = macro.levels["output"][::12]
    assert equation.factors[0].process.phi == pytest.approx((np.polyfit(output[:-1], output[1:], 1)[0], 0))
    test = assess(model, [history], macro, LEVELS).segments[0].endogeneity[0]
    assert test.p_value > 0.05
    assert not test.weak_instrument
    assert Cpv.model_validate_json(model.model_dump_json()) == model


def test_hausman_detects_a_factor_that_shares_the_index_error():
    rng = np.random.default_rng(7)
    output = cases.autoregression(rng, 300, 0.7)
    changes = 0.02 * output + 0.03 * np.r_[0, output[1:] - 0.7 * output[:-1]] + 0.01 * rng.normal(size=300)
    history, macro = yearly_history(expit(-4 - np.cumsum(changes))), cases.yearly_macro({"output": output})
    assert assessed(history, macro, "cpv-base", LEVELS).segments[0].endogeneity[0].p_value < 0.001


def test_the_base_engine_matches_an_independent_index_equation():
    unweighted = mortgages().model_copy(update={"accounts": None})
    engine = fit_cpv([unweighted], fed_macro(BOOK_END)).engine("mortgages")
    assert engine.project(mortgages(), fed_scenario(SEVERE, BOOK_END)) == pytest.approx(
        [0.202, 0.165, 0.035], abs=0.001
    )


@pytest.mark.parametrize("period", [3, 12])
def test_all_variants_run_on_card_delinquencies(period):
    results = {name: assessed(cases.cards(period), fed_macro(FED_END), name) for name in VARIANTS}
    for result in results.values():
        (part,) = result.segments
        assert all(0 < row.mean < row.q999 < 0.2 for row in part.forecasts)
        assert all(np.trapezoid(row.density, row.rates) == pytest.approx(1, abs=0.01) for row in part.forecasts)
        assert all(row.mean_squared_error > row.mean_deviation**2 for row in part.out_of_sample)
        assert len(part.out_of_sample) == 3
        assert Assessment.model_validate_json(result.model_dump_json()) == result
    assert all(np.all(tail.stressed < tail.unstressed) for tail in results["cpv-3sd"].segments[0].tails)
    worst = {
        name: max(row.mean for row in result.segments[0].forecasts if row.year == 3) for name, result in results.items()
    }
    rows = {(row.group, row.extreme, row.measure, row.year): row for row in spread(results.values())}
    assert rows["models", "highest", "mean", 3].maximum == max(worst[n] / worst["cpv-base"] - 1 for n in ENGINES[1:])
    assert worst["cpv-mahalanobis"] > worst["cpv-3sd"]


def test_segments_share_factors_and_fail_alone():
    _, history, macro = known_truth()
    twin, young = history.model_copy(update={"segment": "twin"}), yearly_history([0.01, 0.02], "young")
    model = fit_cpv([history, twin, young], macro, "cpv-base", LEVELS)
    assert model.error_correlation == pytest.approx(np.ones((2, 2)))
    assert model.engine("simulated") == known_truth()[0].engine("simulated")
    assert "Borrow a longer" in assess(model, [history, twin, young], macro, QUICK).reasons["young"]


def awkward():
    rng = np.random.default_rng(8)
    output = rng.normal(size=30)
    rates, plain = expit(-4 - 0.3 * output + 0.05 * rng.normal(size=30)), {"output": output}
    boom = 1.25 ** np.arange(30) + output
    full = yearly_history(rates)
    gaps = full.model_copy(update={"dates": full.dates[:-2] + full.dates[-1:], "rates": np.delete(rates, -2)})
    return {
        "one rate": (yearly_history(rates[:1]), plain),
        "short": (yearly_history(rates[-11:]), plain),
        "no defaults": (yearly_history(np.full(30, 0.5 / 1001)), plain),
        "over a half": (yearly_history(expit(-output)), plain),
        "gap": (gaps, plain),
        "perfect fit": (yearly_history(expit(-4 - 0.3 * output)), plain),
        "collinear": (full, {"output": output, "twin": -2 * output, "flat": np.zeros(30), "line": np.arange(30.0)}),
        "explosive": (yearly_history(expit(-5 + 0.005 * boom)), {"boom": boom}),
        "no factor": (full, {"flat": np.ones(30)}),
    }


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("case", awkward())
def test_awkward_data_gives_a_result_or_a_reason(case):
    history, values = awkward()[case]
    macro = cases.yearly_macro(values)
    for variant in VARIANTS:
        model = fit_cpv([history], macro, variant, QUICK)
        result = assess(model, [history], macro, QUICK)
        assert len(result.segments) + len(result.reasons) == 1
        assert all(factor.process.is_stable for factor in model.factors)
        assert not any(word in result.model_dump_json() + model.model_dump_json() for word in ("NaN", "Infinity"))
        assert result.segments or case != "collinear"
