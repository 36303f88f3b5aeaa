import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError
from pytest import approx
from scipy.special import expit, logit

from downturn.risk.calibration.buckets import bucket_rates
from downturn.risk.calibration.calibrate import Calibration, calibrate
from downturn.risk.calibration.curvature import fit_curvature
from downturn.risk.calibration.scale import master_scale
from downturn.risk.calibration.settings import CalibrationSettings
from downturn.risk.records import ModelError
from downturn.risk.scorecard.logit import fit_logit
from support import ROOT

SETTINGS = CalibrationSettings()


def two_normals(rows, seed, deviation, rate=0.05, mean=1.5):
    """Non-defaulters are standard normal."""
    generator = np.random.default_rng(seed)
    y = generator.random(rows) < rate
    return generator.normal(np.where(y, mean, 0), np.where(y, deviation, 1)), y


def linear(rows, seed):
    generator = np.random.default_rng(seed)
    score = generator.normal(-3, 1, rows)
    return score, generator.random(rows) < expit(score)


def test_the_parabola_matches_r():
    r = json.loads((ROOT / "tests/oracles/validation.json").read_text())
    parabola = fit_curvature(r["a"], r["y"], SETTINGS).parabola
    assert parabola.coef == approx(r["parabola"], rel=1e-7)
    assert parabola.std_error == approx(r["parabola_errors"], rel=1e-6)
    assert parabola.p_value == approx(r["parabola_p"], rel=1e-5)
    assert (parabola.aic_change, parabola.bic_change) == approx((r["aic_change"], r["bic_change"]))


@pytest.mark.parametrize("deviation", [0.8, 1.3])
def test_two_normal_classes_give_the_closed_form(deviation):
    """The log of the ratio of the two densities, plus the prior log-odds."""
    result, variance = fit_curvature(*two_normals(300_000, 0, deviation), SETTINGS), deviation**2
    truth = [logit(0.05) - np.log(deviation) - 1.5**2 / (2 * variance), 1.5 / variance, (1 - 1 / variance) / 2]
    assert result.applied
    assert np.all(np.abs(result.parabola.coef - truth) < 3 * result.parabola.std_error)
    assert result.parabola.coef == approx(truth, rel=0.08)


@pytest.mark.parametrize("deviation", [0.85, 1.3, 1.73])
def test_the_correction_halves_the_decile_error_out_of_sample(deviation):
    (x, y), (new_x, new_y) = two_normals(200_000, 1, deviation), two_normals(1_000_000, 2, deviation)
    model, errors = fit_logit(x, y), {}
    score, new_score = model.score(x), model.score(new_x)
    for choice in ("never", "test"):
        calibration = calibrate(score, y, score, None, y.mean(), CalibrationSettings(curvature=choice))
        errors[choice] = bucket_rates(new_score, new_y, calibration.pd(new_score), 10).mean_absolute_error
    assert errors["test"] < errors["never"] / 2


def test_linear_log_odds_are_seldom_corrected():
    results = [fit_curvature(*linear(3_000, seed), SETTINGS) for seed in range(250)]
    assert np.mean([result.applied for result in results]) <= 0.05
    assert np.mean([result.parabola.p_value < 0.05 for result in results]) == approx(0.05, abs=0.03)


@given(st.integers(0, 1_000), st.floats(0.4, 3), st.floats(-1, 3))
def test_the_ranking_survives_far_outside_the_training_range(seed, deviation, mean):
    score, y = two_normals(1_500, seed, deviation, 0.2, mean)
    calibration = calibrate(score, y, score, None, 0.03, CalibrationSettings(curvature="always"))
    far = np.geomspace(10.1, 1e4, 50)
    grid = np.concatenate([-far[::-1], np.linspace(-10, 10, 401), far])
    assert np.all(np.diff(calibration.log_odds(grid)) > 0)
    assert np.all(np.diff(calibration.pd(grid)) > 0)
    lowest, highest = calibration.pd([-1e300, 1e300])
    assert 0 < lowest < highest < 1


def test_the_correction_is_the_parabola_until_it_flattens():
    parabola = fit_curvature(*two_normals(50_000, 3, 2.0), SETTINGS).parabola
    vertex, inside = -parabola.coef[1] / (2 * parabola.coef[2]), np.linspace(*parabola.span, 9)
    assert vertex < parabola.span[0] < 0
    assert parabola.log_odds(inside) == approx(np.polyval(parabola.coef[::-1], inside))


@pytest.mark.parametrize("margin", [0, 0.25])
def test_the_mean_pd_over_cohorts_is_the_long_run_rate_plus_the_margin(margin):
    score, y = two_normals(20_000, 4, 1.4)
    cohorts = [score[:500] + 1, score[500:]]
    weight = np.concatenate([np.full(len(cohort), 1 / len(cohort)) for cohort in cohorts])
    result = calibrate(
        score, y, np.concatenate(cohorts), weight, 0.02, CalibrationSettings(margin_of_conservatism=margin)
    )
    assert np.mean([result.pd(cohort).mean() for cohort in cohorts]) == approx(0.02 * (1 + margin), rel=1e-10)
    assert result.pd(score, 0.01).tolist() == np.maximum(result.pd(score), 0.01).tolist()
    assert Calibration.model_validate_json(result.model_dump_json()) == result
    assert "long-run default rate, 2.000%" in str(result)


def test_without_curvature_the_score_is_only_shifted():
    score, y = linear(5_000, 0)
    result = calibrate(score, y, score, None, 0.01, SETTINGS)
    assert logit(result.pd(score)) - score == approx(result.shift)


@pytest.mark.parametrize("levels", [[-3.0], [-3.0, -1.0]])
def test_a_score_of_one_or_two_values_is_still_calibrated(levels):
    score, y = np.resize(levels, 900), np.arange(900) % 9 == 0
    result = calibrate(score, y, score, None, 0.05, SETTINGS)
    assert result.curvature.parabola is None
    assert result.pd(score).mean() == approx(0.05)


@pytest.mark.parametrize(
    ("weight", "rate", "margin", "message"),
    [(None, 0, 0, "strictly between"), (None, 0.2, 10, "10% is 0.1"), ([1, 2], 0.1, 0, "for each a weight")],
)
def test_bad_input_is_refused(weight, rate, margin, message):
    score, y = linear(500, 0)
    with pytest.raises(ModelError, match=message):
        calibrate(score, y, score, weight, rate, CalibrationSettings(margin_of_conservatism=margin))


def test_the_geometric_scale():
    scale = master_scale(CalibrationSettings(grades=7, best_grade_pd=0.01, worst_grade_pd=0.32))
    assert scale.upper == approx([0.01, 0.02, 0.04, 0.08, 0.16, 0.32, 1])
    assert scale.grade([0, 0.01, 0.0101, 0.32, 0.33, 1]).tolist() == [1, 1, 2, 6, 7, 7]
    assert scale.grade([0.01, 1], in_default=[False, True]).tolist() == [1, 8]
    assert scale.label(scale.default_grade) == "D"


def test_a_users_scale_is_ordered_by_pd():
    scale = master_scale(CalibrationSettings(master_scale={"weak": 1, "strong": 0.01, "fair": 0.1}))
    assert scale.labels == ("strong", "fair", "weak", "D")


@pytest.mark.parametrize(
    "scale", [{"A": 1}, {"A": 0.1, "B": 0.5}, {"A": 1, "B": 100}, {"A": 0.1, "D": 1}, {"A": 0.1, "B": 0.1, "C": 1}]
)
def test_a_scale_must_give_every_pd_one_grade(scale):
    with pytest.raises(ValidationError):
        CalibrationSettings(master_scale=scale)
