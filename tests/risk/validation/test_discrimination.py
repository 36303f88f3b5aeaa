import json
from itertools import permutations

import numpy as np
import polars as pl
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from pytest import approx

from downturn.risk.records import ModelError
from downturn.risk.validation.curves import confusion, curves
from downturn.risk.validation.discrimination import auc, compare_auc, ks, tally
from support import ROOT, shared

R = json.loads((ROOT / "tests/oracles/validation.json").read_text())
ACCOUNT = st.tuples(st.integers(0, 1), st.integers(0, 3), st.integers(0, 30))
TIED = st.lists(ACCOUNT, max_size=25).map(lambda rows: np.array([(0, 0, 7), (0, 2, 1), (1, 2, 9), (1, 1, 3), *rows]).T)


def pairs(y, score):
    """1, ½ or 0 for each defaulter (row) against each non-defaulter (column)."""
    return (np.sign(score[y == 1][:, None] - score[y == 0]) + 1) / 2


def delong_covariance(a, b):
    return sum(np.cov(a.mean(axis), b.mean(axis))[0, 1] / a.shape[1 - axis] for axis in (0, 1))


def test_taiwan_cards_match_the_reference():
    cards = pl.read_csv(shared("data/samples/taiwan-cards.csv.gz"), infer_schema_length=None)
    y = cards[next(name for name in cards.columns if name.startswith("default"))]
    result, paired = auc(y, cards["PAY_0"]), compare_auc(y, cards["PAY_0"], cards["PAY_2"])
    assert result.value == approx(0.68971017, abs=1e-8)
    assert result.std_error**2 == approx(1.59898956e-05, rel=1e-7)
    assert ks(y, cards["PAY_0"]).statistic == approx(0.37167473, abs=1e-8)
    assert paired.auc_b == approx(0.63855341, abs=1e-8)
    assert np.sqrt(paired.statistic) == approx(14.198552, rel=1e-7)


def test_tied_scores_match_r():
    result, paired = auc(R["y"], R["a"]), compare_auc(R["y"], R["a"], R["b"])
    assert (result.value, result.std_error**2) == approx((R["auc"], R["variance"]), rel=1e-10)
    assert result.interval == approx(R["interval"], rel=1e-10)
    assert (paired.statistic, paired.p_value) == approx((R["paired_z"] ** 2, R["paired_p"]), rel=1e-9)
    assert ks(R["y"], R["a"]).statistic == approx(R["ks"], rel=1e-12)


@given(TIED)
def test_auc_and_its_variance_equal_a_count_over_pairs(rows):
    y, score, _ = rows
    wins, result = pairs(y, score), auc(y, score)
    assert (result.value, result.gini) == approx((wins.mean(), 2 * wins.mean() - 1))
    assert result.std_error**2 == approx(delong_covariance(wins, wins))


@given(TIED)
def test_bambers_variance_equals_a_count_over_triples(rows):
    """Magyar's (3.10), term by term."""
    y, score, _ = rows
    sign = 2 * pairs(y, score) - 1
    m, n = sign.shape
    two_bad = np.mean([sign[i] * sign[j] for i, j in permutations(range(m), 2)])
    two_good = np.mean([sign[:, i] * sign[:, j] for i, j in permutations(range(n), 2)])
    bracket = np.mean(sign != 0) + (m - 1) * two_bad + (n - 1) * two_good - (m + n - 1) * sign.mean() ** 2
    assert auc(y, score).bamber_std_error ** 2 == approx(max(bracket / (4 * (m - 1) * (n - 1)), 0), abs=1e-12)


@given(TIED)
def test_the_paired_test_equals_a_count_over_pairs(rows):
    y, first, second = rows
    a, b = pairs(y, first), pairs(y, second)
    variance = delong_covariance(a, a) + delong_covariance(b, b) - 2 * delong_covariance(a, b)
    assume(variance > 1e-12)
    assert compare_auc(y, first, second).statistic == approx((a.mean() - b.mean()) ** 2 / variance, abs=1e-10)


@given(TIED)
def test_ks_equals_the_widest_gap_over_all_cutoffs(rows):
    y, score, _ = rows
    widest = max(abs(np.mean(score[y == 0] <= cut) - np.mean(score[y == 1] <= cut)) for cut in score)
    assert ks(y, score).statistic == approx(widest)
    assert ks(y, -score).statistic == approx(widest)


@given(TIED)
def test_the_areas_under_roc_and_cap_give_auc_and_gini(rows):
    y, score, _ = rows
    drawn, result = curves(tally(y, score), 200), auc(y, score)
    assert np.trapezoid(drawn.defaults, drawn.non_defaults) == approx(result.value)
    assert (np.trapezoid(drawn.defaults, drawn.accounts) - 0.5) / ((1 - y.mean()) / 2) == approx(result.gini)


def test_thinned_curves_keep_their_ends_area_and_widest_gap():
    generator = np.random.default_rng(0)
    y = generator.random(50_000) < 0.02
    score = np.maximum(generator.normal(y * 1.2), 0)
    drawn = curves(tally(y, score), 200)
    assert len(drawn.score) <= 201
    assert (drawn.accounts[0], drawn.accounts[-1]) == (0, 1)
    assert drawn.gap.max() == approx(ks(y, score).statistic)
    assert np.trapezoid(drawn.defaults, drawn.non_defaults) == approx(auc(y, score).value, abs=5e-4)
    assert drawn.accounts[5] == approx(np.mean(score >= drawn.score[5]))


def test_a_reversed_score_has_a_negative_signed_ks():
    assert ks([1, 1, 0, 0], [1, 2, 3, 4]).signed == -1


def test_scores_with_one_ranking_do_not_differ():
    assert compare_auc(R["y"], R["a"], np.exp(R["a"])).p_value == 1


def test_a_single_default_has_an_auc_but_no_error():
    result = auc([0, 0, 1], [1, 3, 2])
    assert (result.value, result.std_error, result.interval) == (0.5, None, None)


def test_the_confusion_matrix_by_hand():
    matrix = confusion(np.array([1, 1, 1, 0, 0, 0, 0]), np.array([0.9, 0.6, 0.5, 0.7, 0.5, 0.2, 0.1]), 0.5)
    assert (matrix.true_positives, matrix.false_negatives) == (2, 1)
    assert (matrix.false_positives, matrix.true_negatives) == (1, 3)
    assert (matrix.sensitivity, matrix.specificity, matrix.precision) == approx((2 / 3, 3 / 4, 2 / 3))


@pytest.mark.parametrize(
    ("y", "score", "message"),
    [
        ([0, 0], [1, 2], "both defaults and non-defaults"),
        ([0, 2], [1, 2], "only 0 and 1"),
        ([0, 1], [1, None], "missing"),
        ([0, 1], [1, 2, 3], "one score for each"),
    ],
)
def test_bad_input_is_refused(y, score, message):
    with pytest.raises(ModelError, match=message):
        auc(y, score)
