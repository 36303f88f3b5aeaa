import json
from itertools import combinations

import numpy as np
import pytest
import statsmodels.api as sm
from macro_cases import autoregression
from scipy.linalg import toeplitz
from scipy.optimize import minimize

from downturn.risk.cpv import averaging
from downturn.risk.cpv.averaging import model_average
from downturn.risk.cpv.estimate import generalised
from downturn.risk.cpv.settings import CpvSettings
from downturn.risk.cpv.shocks import conditional, distance, worst_case
from downturn.risk.cpv.stationarity import dickey_fuller, kpss, make_stationary, phillips_perron
from downturn.risk.records import ModelError
from support import ROOT

R = {name: np.array(values) for name, values in json.loads((ROOT / "tests/oracles/cpv.json").read_text()).items()}
X = R["x"].reshape(10, 30).T
TERMS = ("none", "intercept", "trend")


def test_model_averaging_equals_bms():
    average = model_average(X, R["y"])
    assert average.inclusion == pytest.approx(R["inclusion"], abs=1e-8)
    assert average.coef == pytest.approx(R["coef"], abs=1e-8)


def test_collinear_and_saturated_models_have_no_weight():
    x, y = np.column_stack([X[:7, :5], X[:7, 0] - X[:7, 1]]), R["y"][:7]
    total, inclusion = 0, np.zeros(6)
    for columns in (list(subset) for size in range(5) for subset in combinations(range(6), size)):
        design = np.column_stack([np.ones(7), x[:, columns]])
        if np.linalg.matrix_rank(design) == len(columns) + 1:
            weight = 8 ** (-len(columns) / 2) * (1 - 7 / 8 * sm.OLS(y, design).fit().rsquared) ** -3
            total, inclusion[columns] = total + weight, inclusion[columns] + weight
    assert model_average(x, y).inclusion == pytest.approx(inclusion / total)
    with pytest.raises(ModelError, match="x1 never changes"):
        model_average(np.ones((7, 1)), y)


@pytest.mark.slow
def test_22_candidates_are_enumerated_whatever_their_order():
    rng = np.random.default_rng(1)
    x = rng.normal(size=(28, 22))
    y = 2 * x[:, 5] + rng.normal(size=28)
    forward, backward = model_average(x, y), model_average(x[:, ::-1], y)
    assert forward.exact
    assert forward.inclusion[5] > 0.99
    assert forward.coef == pytest.approx(backward.coef[::-1], abs=1e-9)


def test_sampling_approaches_the_enumeration(monkeypatch):
    monkeypatch.setattr(averaging, "PASSES", 2000)
    sampled = model_average(X, R["y"], max_exact=5)
    assert not sampled.exact
    assert sampled.inclusion == pytest.approx(R["inclusion"], abs=0.02)
    assert sampled.coef == pytest.approx(R["coef"], abs=0.02)


def test_unit_root_tests_agree_with_r():
    series = R["series"]
    assert [dickey_fuller(series, terms, 0) for terms in TERMS] == pytest.approx(R["dickey_fuller"])
    assert [dickey_fuller(series, terms, 1) for terms in TERMS] == pytest.approx(R["augmented"])
    assert [kpss(series, terms, 4) for terms in TERMS[1:]] == pytest.approx(R["kpss"])
    # R's two versions approximate the regressors' moments, each in its own way.
    assert [phillips_perron(series, terms, 4) for terms in TERMS[1:]] == pytest.approx(R["phillips_perron"], abs=0.01)
    assert phillips_perron(series, "trend", 4) == pytest.approx(R["pp_test"][0], abs=0.001)


def test_unit_root_tests_equal_arch():
    from arch.unitroot import ADF, PhillipsPerron

    for terms, code in zip(TERMS, ("n", "c", "ct"), strict=True):
        assert dickey_fuller(R["series"], terms, 9) == pytest.approx(ADF(R["series"], trend=code, max_lags=9).stat)
        assert phillips_perron(R["series"], terms, 4) == pytest.approx(PhillipsPerron(R["series"], 4, code).stat)


@pytest.mark.parametrize("order", [0, 1, 2])
def test_the_vote_finds_the_order_of_integration(order):
    values = np.random.default_rng(4).normal(size=300)
    for _ in range(order):
        values = np.cumsum(values)
    assert make_stationary("x", values, 1, "difference", range(3), 0.1)[0].order == order


def test_gls_equals_statsmodels():
    rng = np.random.default_rng(5)
    x = rng.normal(size=(300, 2))
    y = x @ [1, -1] + autoregression(rng, 300, 0.6)
    fit, rho = generalised(y, x, 1, CpvSettings())
    assert rho == pytest.approx(0.6, abs=0.1)
    assert fit.coef == pytest.approx(sm.GLS(y, sm.add_constant(x), toeplitz(rho ** np.arange(300))).fit().params)


def test_the_worst_case_equals_an_optimiser():
    covariance, loadings = np.cov(X[:, :6].T), X[0, :6]
    inside = {"type": "ineq", "fun": lambda v: 9 - v @ np.linalg.solve(covariance, v)}
    found = minimize(lambda v: loadings @ v, np.zeros(6), constraints=inside, method="SLSQP", tol=1e-12)
    assert worst_case(loadings, covariance, 3) == pytest.approx(found.x, abs=1e-5)
    assert distance(found.x, covariance) == pytest.approx(3)


def test_the_conditional_normal_by_hand():
    mean, covariance = conditional(np.array([[4.0, 3], [3, 9]]), 0, -2)
    assert mean.tolist() == [-2, -1.5]
    assert covariance.tolist() == [[0, 0], [0, 6.75]]
