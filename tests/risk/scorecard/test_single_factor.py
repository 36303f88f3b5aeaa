import json
from itertools import combinations

import numpy as np
import polars as pl
import pytest
from scipy.special import expit, xlogy

from downturn.risk.scorecard.binning import best_edges, count_values, learn_bins
from downturn.risk.scorecard.categories import learn_categories, merge_neighbours
from downturn.risk.scorecard.dependence import clusters, dependence_matrix, scaled_chi_square
from downturn.risk.scorecard.missing import learn_imputer
from downturn.risk.scorecard.sampling import hold_out
from downturn.risk.scorecard.settings import ScorecardSettings
from downturn.risk.scorecard.smooth import learn_curve
from downturn.risk.scorecard.supersmoother import supersmooth
from downturn.risk.validation.discrimination import Tally
from support import ROOT

SETTINGS = ScorecardSettings()


def outcomes(log_odds):
    return (np.random.default_rng(99).random(log_odds.size) < expit(log_odds)).astype(float)


@pytest.mark.parametrize("case", ["wave", "tied_defaults", "few"])
def test_supersmoother_equals_r(case):
    oracle = json.loads((ROOT / "tests/oracles/scorecard.json").read_text())[case]
    x, y = np.array(oracle["x"], dtype=float), np.array(oracle["y"], dtype=float)
    assert supersmooth(x, y)[np.unique(x, return_index=True)[1]] == pytest.approx(oracle["smooth"], abs=1e-7)


@pytest.mark.parametrize("sign", ["+", "-", "any"])
@pytest.mark.parametrize("seed", range(8))
def test_bins_are_the_best_of_all_partitions(seed, sign):
    bad, good = np.random.default_rng(seed).integers([[5], [60]], [[60], [200]], (2, 8)).astype(float)

    def worth(edges):
        b, g = np.add.reduceat(bad, edges[:-1]), np.add.reduceat(good, edges[:-1])
        steps = np.sign(np.diff(b / (b + g)))
        turns = np.count_nonzero(np.diff(steps))
        if turns > 1 or (sign == "+" and (steps < 0).any()) or (sign == "-" and (steps > 0).any()):
            return -np.inf
        likelihood = np.sum(xlogy(b, b / (b + g)) + xlogy(g, g / (b + g)))
        return likelihood - SETTINGS.bin_penalty * b.size - SETTINGS.turn_penalty * turns

    best = max(worth([0, *inner, 8]) for size in range(8) for inner in combinations(range(1, 8), size))
    found = best_edges(Tally(np.arange(8.0), bad, good), sign, SETTINGS, (bad + good).sum(), bad.sum())
    assert worth(found) == pytest.approx(best)


def test_weights_of_evidence_by_hand():
    # 10, 40 and 50 of the 100 defaults; 90, 60 and 50 of the 200 others.
    y = np.concatenate([np.arange(100) < defaults for defaults in (10, 40, 50)]).astype(float)
    bins = learn_bins("x", np.repeat([1.0, 2.0, -1.0], 100), y, "+", [-1.0], SETTINGS)
    assert [group.label for group in bins.groups] == ["< 2", "≥ 2", "code -1", "missing"]
    assert [group.woe for group in bins.groups] == pytest.approx(np.log([0.1 / 0.45, 0.4 / 0.3, 0.5 / 0.25, 1]))
    assert bins.locate(pl.Series([2, -1, -2, None, np.inf], dtype=pl.Float64)).tolist() == [1, 2, 0, 3, 1]


def test_rows_score_in_the_bins_that_counted_them():
    x = np.random.default_rng(0).normal(size=5000).round(1)
    y = outcomes(x - 2)
    x[:30], x[30:60], x[60:90] = np.inf, np.nan, 0.3
    bins = learn_bins("x", x, y, "any", [0.3], SETTINGS)
    assert np.bincount(bins.locate(pl.Series(x))).tolist() == [group.rows for group in bins.groups]
    assert len(bins.cuts) < SETTINGS.max_bins


def test_box_tidwell_rejects_linear_log_odds_about_one_time_in_twenty():
    random, p_values = np.random.default_rng(1), []
    for _ in range(200):
        x = random.integers(0, 15, 2000).astype(float)
        y = (random.random(x.size) < expit(x / 7 - 3)).astype(float)
        p_values.append(learn_curve("x", count_values(x, y), (), SETTINGS)[1])
    assert 0.015 < np.mean(np.array(p_values) < 0.05) < 0.09


@pytest.mark.parametrize("estimator", ["ml", "by"])
def test_a_logarithmic_driver_gets_the_log(estimator):
    x = np.random.default_rng(1).lognormal(size=40_000)
    lower, upper = np.quantile(x, [0.05, 0.95])
    counts = count_values(x, outcomes(np.log(x.clip(lower, upper)) - 2))
    curve, _ = learn_curve("x", counts, (), ScorecardSettings(linearity_estimator=estimator))
    assert curve.shape == "log"
    assert (curve.lower, curve.upper) == pytest.approx((lower, upper), rel=1e-3)


def test_cut_offs_do_not_erase_rare_arrears():
    x = np.repeat([0.0, 30, 60], [9700, 200, 100])
    curve, _ = learn_curve("x", count_values(x, outcomes(x / 20 - 4)), (), SETTINGS)
    assert (curve.lower, curve.upper) == (0, 60)


def test_neighbours_merge_but_not_across_a_significant_gap():
    # 100 against 120 and 120 against 138 have z = 1.4 and 1.2; 100 against 138 has z = 2.6.
    bad = np.array([120.0, 100, 138])
    assert merge_neighbours(bad, 1000 - bad, 0.05) == [[1], [0, 2]]


def test_rare_levels_pool_and_missing_is_a_level():
    column = pl.Series("c", ["a"] * 500 + [None] * 500 + [f"r{i}" for i in range(500)])
    y = np.concatenate([np.arange(500) < defaults for defaults in (20, 200, 80)]).astype(float)
    encoding = learn_categories(column, y, SETTINGS).encoding
    assert [group.label for group in encoding.groups] == ["a", "500 rare levels", "missing", "unseen"]
    assert encoding.locate(pl.Series(["a", "r7", None, " ", "new"])).tolist() == [0, 1, 2, 2, 3]


def test_magyars_example_is_perfectly_dependent():
    a, b = np.array([1, 1, 2, 3, 3, 2, 1, 1, 2, 2, 3]), np.array([1, 1, 5, 4, 3, 2, 1, 1, 2, 2, 6])
    assert scaled_chi_square(a, b) == pytest.approx(1)
    assert scaled_chi_square(np.array([0, 0, 1, 1]), np.array([0, 1, 0, 1])) == 0


def test_spearman_and_complete_linkage():
    # The squared rank differences sum to 4, which gives 1 - 6 × 4 / 120.
    matrix = dependence_matrix([np.array([1.0, 2, 3, 4, 5]), -np.array([2.0, 1, 3, 50, 40])], [False, False])
    assert matrix[0, 1] == pytest.approx(0.8)
    assert clusters(np.array([[1, 0.9, 0.5], [0.9, 1, 0.8], [0.5, 0.8, 1]]), 0.7) == [[0, 1], [2]]


def test_missing_value_treatments():
    x = np.array([[1, 1], [2, np.nan], [9, 3], [np.nan, 8]])
    assert learn_imputer(x, "median").fill(x)[[3, 1], [0, 1]].tolist() == [2, 3]
    assert learn_imputer(x, "mean").fill(x)[[3, 1], [0, 1]].tolist() == [4, 4]
    drop = learn_imputer(x, "drop")
    assert drop.usable(x).tolist() == [True, False, True, False]
    assert np.isfinite(drop.fill(x)).all()


def test_neighbours_recover_a_correlated_column():
    random = np.random.default_rng(2)
    truth = random.normal(size=(4000, 1)) + 0.2 * random.normal(size=(4000, 3))
    x = np.where(random.random(truth.shape) < 0.15, np.nan, truth)
    assert np.std((learn_imputer(x, "neighbours").fill(x) - truth)[np.isnan(x)]) < 0.45


def test_the_split_is_by_customer_stratified_and_blind_to_row_order():
    customer = np.arange(3000) % 1000
    y = (np.arange(3000) < 100).astype(int)
    held = hold_out(y, customer, SETTINGS)
    assert (held.sum(), y[held].sum()) == (900, 30)
    assert not set(customer[held]) & set(customer[~held])
    order = np.random.default_rng(0).permutation(3000)
    assert np.array_equal(hold_out(y[order], customer[order].astype(str), SETTINGS), held[order])
    assert not np.array_equal(hold_out(y, customer, ScorecardSettings(seed=1)), held)
