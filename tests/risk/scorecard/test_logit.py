import json

import numpy as np
import polars as pl
import pytest
from scipy.special import expit

from downturn.risk.records import ModelError
from downturn.risk.scorecard.leverage import find_bulk
from downturn.risk.scorecard.logit import Logit, fit_logit
from downturn.risk.scorecard.losses import bianco_yohai_loss
from downturn.risk.scorecard.newton import fit_by, fit_ml
from downturn.risk.scorecard.settings import ScorecardSettings
from support import ROOT, shared

METHODS = ["ml", "by", "wby"]


def simulated(seed, rows=2000):
    random = np.random.default_rng(seed)
    x = random.normal(size=(rows, 2))
    return x, (random.random(rows) < expit(x @ [0.8, -0.5] - 2)).astype(float)


def test_polish_reference():
    table = pl.read_csv(shared("data/samples/polish-companies.csv.gz"), infer_schema_length=None)
    table = table.select("ratio_1", "ratio_2", "ratio_3", "ratio_29", "bankrupt").drop_nulls()
    ml, by = (fit_logit(table.drop("bankrupt"), table["bankrupt"], method) for method in ("ml", "by"))
    assert ml.coef == pytest.approx([-0.249944, -1.312999, 0.048364, -0.659786, -0.574410], abs=1e-6)
    assert by.coef == pytest.approx([-0.883688, -3.533258, 0.051590, -0.870367, -0.397972], abs=1e-5)
    assert by.std_error == pytest.approx([0.341009, 0.489645, 0.023439, 0.171422, 0.081594], rel=1e-4)
    assert by.objective == pytest.approx(0.45558765, abs=1e-8)


def test_taiwan_reference():
    table = pl.read_csv(shared("data/samples/taiwan-cards.csv.gz"), infer_schema_length=None)
    x, y = table.select("PAY_0", pl.col("LIMIT_BAL").log(), "AGE"), table["default.payment.next.month"]
    assert fit_logit(x, y).coef == pytest.approx([1.312115, 0.688083, -0.263411, 0.009501], abs=1e-6)
    by = fit_logit(x, y, "by")
    assert by.coef == pytest.approx([1.203090, 0.854024, -0.259786, 0.008933], abs=1e-5)
    assert by.objective == pytest.approx(0.54315225, abs=1e-8)


def test_ml_equals_statsmodels():
    from statsmodels.discrete.discrete_model import Logit as Reference

    x, y = simulated(0)
    ours, theirs = fit_logit(x, y), Reference(y, np.column_stack([np.ones(len(x)), x])).fit(disp=0)
    assert ours.coef == pytest.approx(theirs.params, rel=1e-8)
    assert ours.p_value == pytest.approx(theirs.pvalues, rel=1e-4)
    assert ours.interval() == pytest.approx(theirs.conf_int(), rel=1e-6)
    assert (ours.aic, ours.bic) == pytest.approx((theirs.aic, theirs.bic))


def test_derivatives_of_the_robust_loss():
    u = np.linspace(-12, 12, 49)
    at, up, down = (bianco_yohai_loss(u + step, 0.5) for step in (0, 1e-5, -1e-5))
    assert at.slope == pytest.approx((up.value - down.value) / 2e-5, abs=1e-8)
    assert at.curvature == pytest.approx((up.slope - down.slope) / 2e-5, abs=1e-8)


def test_counts_equal_repeated_rows():
    x, y = simulated(1, 300)
    counts = np.arange(300) % 3 + 1
    weighted = fit_by(x, y, constant=0.5, counts=counts.astype(float))
    repeated = fit_by(x.repeat(counts, axis=0), y.repeat(counts), constant=0.5)
    assert weighted.coef == pytest.approx(repeated.coef)
    assert weighted.covariance == pytest.approx(repeated.covariance)


def test_only_wby_resists_leverage():
    x, y = simulated(2, 20_000)
    planted = np.flatnonzero(y == 0)[: int((y == 0).sum() / 100)]
    x[planted, 0] = 8
    ml, wby = fit_logit(x, y), fit_logit(x, y, "wby")
    assert wby.coef[1] == pytest.approx(0.8, rel=0.1)
    assert ml.coef[1] < 0.4
    assert not wby.weights(x, y)[planted].any()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.slow
def test_intervals_cover_the_truth_on_clean_data(method):
    truth = np.array([-2, 0.8, -0.5])
    fits = [fit_logit(*simulated(seed, 800), method) for seed in range(120)]
    assert np.mean([fit.coef for fit in fits], axis=0) == pytest.approx(truth, abs=0.05)
    assert 0.92 < np.mean([np.abs(fit.coef - truth) < 1.96 * fit.std_error for fit in fits]) < 0.98


def test_mcd_finds_the_rows_that_r_finds():
    oracle = json.loads((ROOT / "tests/oracles/scorecard.json").read_text())["mcd"]
    x = np.reshape(oracle["x"], (-1, 3))
    bulk = find_bulk(x, [0, 1, 2], ScorecardSettings())
    assert bulk.centre == pytest.approx(oracle["centre"], abs=0.05)
    assert np.mean(bulk.contains(x) == oracle["inside"]) > 0.97
    assert not bulk.contains(x)[:45].any()


def test_a_singular_mcd_leaves_out_the_driver_and_says_so():
    x, y = simulated(3)
    x[:1800, 1] = x[:1800, 0]
    fit = fit_logit({"a": x[:, 0], "b": x[:, 1]}, y, "wby")
    assert fit.bulk.columns == (0,)
    assert "leaves out b" in fit.note


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda x, y: y + x[:, 1] / 100, "odd separates"),
        (lambda x, y: y * (np.arange(y.size) < 40), "odd separates"),
        (lambda x, y: x[:, 0] + y / 10, "fine, odd keep growing"),
        (lambda x, y: np.full(y.size, 0.1), "odd is constant"),
        (lambda x, y: 3 * x[:, 0] + 1, "odd is a linear combination"),
        (lambda x, y: np.where(y, np.nan, 1), "odd has .* missing"),
        (lambda x, y: np.where(y, "a", "b"), "odd must hold numbers"),
    ],
)
def test_a_driver_without_an_estimate_is_named(method, make, message):
    x, y = simulated(4, 500)
    with pytest.raises(ModelError, match=message):
        fit_logit({"fine": x[:, 0], "odd": make(x, y)}, y, method)


def test_units_and_a_wild_outlier_change_nothing():
    x, y = simulated(5)
    plain = fit_ml(x, y).coef
    assert fit_ml(x * [1e9, 1e-9] + [1e12, 0], y).coef[1:] * [1e9, 1e-9] == pytest.approx(plain[1:])
    assert fit_ml(np.vstack([x, [1e9, 0]]), np.append(y, 1)).coef == pytest.approx(plain)


def test_a_saved_fit_predicts_by_name_or_position():
    x, y = simulated(6)
    table = pl.DataFrame({"a": x[:, 0], "b": x[:, 1]})
    fit = fit_logit(table.to_pandas(), y, "wby")
    loaded = Logit.model_validate_json(fit.model_dump_json())
    assert np.array_equal(loaded.predict(table.select("b", "a")), fit.predict(x))
    with pytest.raises(ModelError, match="no column b"):
        fit.predict(table.select("a"))
