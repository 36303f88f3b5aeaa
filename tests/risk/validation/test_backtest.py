import json
from datetime import date
from itertools import product

import numpy as np
import polars as pl
import pytest
from pydantic import ValidationError
from pytest import approx
from scipy.special import expit
from scipy.stats import norm

from downturn.risk.calibration.calibrate import calibrate
from downturn.risk.calibration.scale import master_scale
from downturn.risk.calibration.settings import CalibrationSettings
from downturn.risk.records import ModelError
from downturn.risk.scorecard.logit import fit_logit
from downturn.risk.validation import accuracy
from downturn.risk.validation.discrimination import auc
from downturn.risk.validation.monitor import Assessment, assess_sample, backtest
from downturn.risk.validation.settings import MonitoringSettings
from support import ROOT, shared

R = json.loads((ROOT / "tests/oracles/validation.json").read_text())
SETTINGS, SCALE = MonitoringSettings(), master_scale(CalibrationSettings())


def run(y, pd, development_auc=None, settings=SETTINGS, **options):
    return backtest(y, pd, SCALE.grade(pd), SCALE, development_auc, settings, **options)


def book(accounts, seed, stress=1.0):
    generator = np.random.default_rng(seed)
    pd = expit(generator.normal(-4, 1.1, accounts))
    return generator.random(accounts) < stress * pd, pd


def test_the_tests_by_grade_match_r():
    scale = master_scale(CalibrationSettings(master_scale={"A": 0.08, "B": 0.15, "C": 0.25, "E": 0.4, "F": 1}))
    pd = expit(R["a"])
    test, train = (assess_sample(name, R["y"], pd, scale.grade(pd), scale, SETTINGS) for name in ("test", "train"))
    for name in ("jeffreys", "binomial"):
        assert [test.check(name, grade).p_value for grade in range(1, 6)] == approx(R[name], rel=1e-9)
    assert [row.interval[0] for row in test.grades] == approx(R["jeffreys_low"], rel=1e-9)
    assert test.check("hosmer_lemeshow").statistic == approx(R["hosmer_lemeshow"], rel=1e-9)
    assert [part.check("hosmer_lemeshow").p_value for part in (test, train)] == approx(R["hosmer_lemeshow_p"])


def test_holm_matches_r_and_a_hand_example():
    assert accuracy.holm(R["binomial"]) == approx(R["holm"])
    assert accuracy.holm([0.04, 0.01, 0.03, 0.9]) == approx([0.09, 0.04, 0.09, 0.9])


def test_spiegelhalter_standardises_the_brier_score_over_every_possible_outcome():
    pd = np.array([0.05, 0.1, 0.3, 0.45, 0.8, 0.6])
    outcomes = np.array(list(product((0.0, 1.0), repeat=6)))
    chance, brier = np.where(outcomes, pd, 1 - pd).prod(axis=1), ((outcomes - pd) ** 2).mean(axis=1)
    z = (brier[37] - chance @ brier) / np.sqrt(chance @ (brier - chance @ brier) ** 2)
    assert accuracy.spiegelhalter(outcomes[37], pd) == approx((brier[37], chance @ brier, z, 2 * norm.sf(abs(z))))


def test_hosmer_lemeshow_pools_thin_grades():
    accounts, defaults, expected = np.array([[10, 90, 100, 2], [1, 5, 10, 2], [0.01, 5.99, 19, 1]])
    result = accuracy.hosmer_lemeshow(accounts, defaults, expected, in_sample=False, min_expected=5)
    assert (result.groups, result.statistic) == (2, approx(0 + 8**2 / (20 * 82 / 102)))
    assert accuracy.hosmer_lemeshow(accounts, defaults, expected, in_sample=True, min_expected=5) is None


@pytest.mark.parametrize(("accounts", "months", "most_red"), [(100_000, 40, 1), (800, 300, 15)])
def test_a_stable_book_is_seldom_red_in_any_test_or_grade(accounts, months, most_red):
    true_auc = auc(*book(500_000, 10_000)).value
    lights = [run(*book(accounts, seed), true_auc).light for seed in range(months)]
    assert lights.count("red") <= most_red
    assert lights.count("green") >= 0.75 * months


@pytest.mark.parametrize(("accounts", "stress"), [(100_000, 1.3), (800, 2.2)])
def test_pds_that_are_too_low_are_red(accounts, stress):
    result = run(*book(accounts, 1, stress))
    assert {result.check(test).light for test in ("jeffreys", "binomial", "hosmer_lemeshow", "brier")} == {"red"}


def test_a_small_but_significant_miss_is_green_and_says_so():
    y, pd = book(400_000, 2, 1.06)
    check = run(y, pd).check("jeffreys")
    assert check.p_value < 1e-4
    assert check.light == "green"
    assert "within the tolerance" in check.sentence
    assert run(y, pd, settings=MonitoringSettings(gap_amber=0, gap_red=0)).check("jeffreys").light == "red"


def test_prudent_pds_are_amber_at_worst():
    result = run(*book(100_000, 3, 0.5))
    assert (result.check("jeffreys").light, result.check("hosmer_lemeshow").light) == ("green", "amber")
    assert "prudent" in result.check("spiegelhalter").sentence


def test_one_bad_grade_shows_even_if_the_total_is_prudent():
    y, pd = book(100_000, 4, 0.7)
    y[np.flatnonzero(SCALE.grade(pd) == 6)[:150]] = True
    result = run(y, pd)
    assert [check.grade for check in result.checks if check.test == "jeffreys" and check.light == "red"] == [6]
    assert (result.check("hosmer_lemeshow").light, result.check("spiegelhalter").light) == ("red", "amber")


def test_empty_and_thin_grades_are_grey():
    result = run([0] * 103, [0.0003] * 3 + [0.02] * 100)
    assert result.check("jeffreys", 1).p_value < 0.05
    assert [result.check("jeffreys", grade).light for grade in (1, 2, 9)] == ["grey", "grey", "green"]
    assert "no accounts" in result.check("jeffreys", 2).sentence
    assert {result.check(test).light for test in ("auc", "ks", "hosmer_lemeshow", "spiegelhalter")} == {"grey"}


def test_an_empty_backtest_is_all_grey():
    assert {check.light for check in run([], [], 0.7).checks} == {"grey"}


def test_supplied_pds_of_zero_and_one_give_no_nan():
    result = run([1, 0] * 40, [0.0] * 40 + [1.0] * 40, 0.7)
    assert result.check("jeffreys", 1).light == "red"
    assert "NaN" not in result.model_dump_json()


def test_auc_against_development():
    y, pd = book(50_000, 5)
    now = auc(y, pd)
    check = run(y, pd, now.value + 0.03).check("auc_change")
    assert (check.statistic, check.p_value) == approx((0.03 / now.std_error, norm.sf(0.03 / now.std_error)))
    lights = [run(y, pd, now.value + fall).check("auc_change").light for fall in (-0.1, 0.015, 0.03, 0.08)]
    assert lights == ["green", "green", "amber", "red"]
    assert run(y, pd).check("auc_change").light == "grey"


def test_a_reversed_ranking_is_red():
    y, pd = book(5_000, 6)
    result = run(y, pd, score=-pd)
    assert (result.check("auc").light, result.check("ks").light) == ("red", "red")


def test_the_result_round_trips_and_prints():
    result = run(*book(2_000, 7), 0.75)
    assert Assessment.model_validate_json(result.model_dump_json()) == result
    assert "of 2,000 accounts defaulted" in str(result)


def test_the_mortgage_model_of_2007_did_not_foresee_2008():
    loans = pl.read_csv(shared("data/us-mortgages/loans.csv.gz"), schema_overrides={"quarter_end": pl.Date})
    loans, drivers = loans.unique(maintain_order=True), ["ltv", "fico", "interest_rate"]

    def cohort(year):
        start, end = date(year, 12, 31), date(year + 1, 12, 31)
        bad = loans.filter(pl.col("quarter_end").is_between(start, end, closed="right"), default=1)["loan_id"]
        performing = loans.filter(pl.col("balance") > 0, quarter_end=start, default=0).drop_nulls(drivers)
        return performing.select(*drivers, y=pl.col("loan_id").is_in(bad.to_list()))

    past, then = pl.concat(map(cohort, range(2001, 2007))), cohort(2007)
    model = fit_logit(past[drivers], past["y"])
    score = model.score(past)
    calibration = calibrate(score, past["y"], score, None, past["y"].mean(), CalibrationSettings())
    result = run(then["y"], calibration.pd(model.score(then), 0.0005))
    assert {result.check(test).light for test in ("jeffreys", "binomial", "hosmer_lemeshow")} == {"red"}


@pytest.mark.parametrize(
    ("pd", "grade", "message"),
    [([5, 7], [1, 2], "1% is 0.01"), ([0.1, 0.2], [1, 16], "accounts in default"), ([0.1], [1], "differ in length")],
)
def test_bad_input_is_refused(pd, grade, message):
    with pytest.raises(ModelError, match=message):
        backtest([0, 1], pd, grade, SCALE, None, SETTINGS)


def test_red_must_lie_beyond_amber():
    with pytest.raises(ValidationError, match="psi_amber"):
        MonitoringSettings(psi_amber=0.3)
