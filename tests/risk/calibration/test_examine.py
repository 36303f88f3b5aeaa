import json

import numpy as np
import polars as pl
import pytest
from pytest import approx
from scipy.special import expit
from scipy.stats import skew

from downturn.risk.calibration.buckets import bucket_rates
from downturn.risk.calibration.examine import examine
from downturn.risk.calibration.results import Buckets, Diagnostics
from downturn.risk.calibration.settings import CalibrationSettings
from downturn.risk.capital.irb import risk_weight
from downturn.risk.records import ModelError
from downturn.risk.scorecard.logit import fit_logit
from support import ROOT

QUICK = CalibrationSettings(missing_shares=(), folds=4)


def capital(pd):
    return risk_weight(pd, 0.3, "residential_mortgage").sum()


def sample(rows, truth, drivers=3, seed=0):
    generator = np.random.default_rng(seed)
    x = generator.normal(size=(rows, drivers))
    return x, generator.random(rows) < expit(truth(x))


def additive(x):
    return -2 + 0.6 * x.sum(axis=1)


def run(x, y, settings=QUICK, capital=capital):
    return examine(x, y, fit_logit(x, y).score(x), capital, settings)


def by_name(result):
    return {candidate.name: candidate for candidate in result.candidates}


def test_klinkers_table_4_3():
    observed = [100.0, 22.2, 13.1, 8.92, 6.03, 3.79, 2.48, 1.87, 1.21, 0.74]
    predicted = [98.3, 19.5, 12.6, 9.18, 6.90, 5.14, 3.71, 2.55, 1.62, 0.80]
    table = Buckets(accounts=np.ones(10), observed=observed, predicted=predicted)
    assert (np.mean([each for each in table.errors if each is not None]), table.mean_absolute_error) == approx(
        (0.163, 0.1986), abs=5e-4
    )


def test_buckets_by_hand_keep_ties_together():
    pd = np.array([0.1, 0.1, 0.1, 0.1, 0.2, 0.4, 0.6, 0.6])
    table = bucket_rates(pd, np.array([0, 0, 0, 0, 0, 1, 1, 1]), pd, 4)
    assert table.accounts.tolist() == [2, 2, 4]
    assert table.errors == (approx(-0.4), approx(-0.4), None)
    assert table.mean_absolute_error == approx(0.4)


def test_the_chance_error_is_what_correct_pds_leave():
    generator, pd = np.random.default_rng(0), np.linspace(0.05, 0.3, 10_000)
    tables = [bucket_rates(pd, generator.random(pd.size) < pd, pd, 10) for _ in range(100)]
    assert np.mean([table.mean_absolute_error for table in tables]) == approx(tables[0].chance_error, rel=0.1)


def test_the_causes_match_r_and_scipy():
    r = json.loads((ROOT / "tests/oracles/validation.json").read_text())
    causes = examine({"a": r["a"], "b": r["b"]}, r["y"], r["a"], capital, QUICK).causes
    assert (causes.variance_ratio, causes.p_value) == approx((r["variance_ratio"], r["variance_p"]))
    assert causes.defaults.skewness == approx(skew(np.compress(r["y"], r["a"])))
    assert causes.correlation[0, 1] == approx(pl.DataFrame({k: r[k] for k in "ab"}, strict=False).corr()[0, 1])


def test_unequal_variances_are_diagnosed_and_cured():
    generator = np.random.default_rng(1)
    y = generator.random(50_000) < 0.2
    result = run(generator.normal(1.5 * y, 1 + 0.3 * y)[:, None], y)
    assert result.causes.implied_square == approx(result.curvature.parabola.square, rel=0.1)
    for table in (result.in_sample, result.cross_validated):
        assert table.after.mean_absolute_error < table.before.mean_absolute_error / 2
        assert table.after.observed.tolist() == table.before.observed.tolist()
    assert result.capital.change == approx(by_name(result)["corrected"].rwa_change, rel=1e-4)
    assert "two drivers" in by_name(result)["worst_driver"].failure


@pytest.mark.parametrize(
    ("name", "truth"),
    [
        ("linear", additive),
        ("corrected", lambda x: additive(x) + 0.06 * x.sum(axis=1) ** 2),
        ("worst_driver", lambda x: -3 + 0.3 * x[:, 0] - 0.3 * x[:, 1] + np.max(x * [1, -1, 1], axis=1)),
        ("squared_drivers", lambda x: additive(x) + 0.3 * x[:, 0] ** 2),
    ],
)
def test_the_true_model_has_the_lowest_bic(name, truth):
    candidates = by_name(run(*sample(15_000, truth)))
    assert min(candidates.values(), key=lambda candidate: candidate.bic).name == name
    if name in ("worst_driver", "squared_drivers"):
        assert candidates[name].gini > candidates["linear"].gini
        assert candidates[name].gini_p_value < 0.01


def test_principal_components_equal_a_logit_on_singular_vectors():
    x, y = sample(3_000, additive)
    x = x @ [[1, 5, 0], [0, 10, 0.2], [0, 0, 1]] + 40
    components = np.linalg.svd((x - x.mean(axis=0)) / x.std(axis=0), full_matrices=False).U[:, :2]
    assert by_name(run(x, y))["principal_components"].bic == approx(fit_logit(components, y).bic)


def test_cross_validation_does_not_see_the_rows_it_tests():
    """Thirty drivers of pure noise rank well in sample."""
    result = run(*sample(600, lambda x: -1, drivers=30))
    assert result.in_sample.before.observed[0] > 2 * result.in_sample.before.observed[-1]
    assert abs(by_name(result)["linear"].gini) < 0.12


def test_the_missing_value_experiment_shows_the_known_biases():
    """Filling loses part of the score, which flattens the slopes; dropping rows missing at random does not."""
    x, y = sample(30_000, lambda x: -1 + 1.5 * x.sum(axis=1), drivers=2)
    result = run(x, y, CalibrationSettings(missing_shares=(0.05, 0.4), folds=2, experiment_rows=30_000))
    trials = {(trial.share, trial.treatment): trial for trial in result.missing.trials}
    assert len(trials) == 8
    assert trials[0.4, "drop"].rows == approx(30_000 * 0.6**2, rel=0.03)
    assert trials[0.4, "drop"].coefficient_index == approx(1, abs=0.05)
    assert trials[0.4, "mean"].coefficient_index < 0.92 < trials[0.05, "mean"].coefficient_index < 1
    assert trials[0.4, "mean"].rwa_change > trials[0.05, "mean"].rwa_change > 0


def test_a_subsample_is_stated_repeatable_and_priced_on_every_row():
    x, y = sample(12_000, additive)
    priced = []

    def recording(pd):
        priced.append(pd)
        return capital(pd)

    small = CalibrationSettings(missing_shares=(0.4,), folds=2, comparison_rows=2_000, experiment_rows=3_000)
    result = run(x, y, small, recording)
    assert {len(pd) for pd in priced} == {12_000}
    assert "2,000 of the 12,000" in result.notes[0]
    assert "3,000 of the 12,000" in str(result)
    assert Diagnostics.model_validate_json(result.model_dump_json()) == result == run(x, y, small)
    drawn = priced[-1] != priced[0]
    alone = run(x[drawn], y[drawn], small)
    assert result.missing.trials[0].rwa_change == approx(alone.missing.trials[0].rwa_change, rel=0.03)


def test_what_cannot_be_fitted_is_explained():
    x, y = sample(1_000, additive, drivers=8)
    result = run(x > 0, y, CalibrationSettings(missing_shares=(0.4,), folds=2))
    assert "two values" in by_name(result)["squared_drivers"].failure
    assert "Too few complete rows" in result.missing.trials[-1].failure


def test_a_redundant_design_keeps_the_in_sample_diagnostics():
    x, y = sample(1_000, additive)
    result = examine(np.column_stack([x, 2 * x[:, 0]]), y, additive(x), capital, CalibrationSettings())
    assert (result.cross_validated, result.missing) == (None, None)
    assert len(result.notes) == 2
    assert all("linear combination" in note for note in result.notes)


def test_bad_input_is_refused():
    x, y = sample(500, additive)
    with pytest.raises(ModelError, match="a row for each"):
        examine(x[:-1], y, additive(x), capital, QUICK)
    with pytest.raises(ModelError, match="x2 never varies"):
        examine(x * [1, 0, 1], y, additive(x), capital, QUICK)
