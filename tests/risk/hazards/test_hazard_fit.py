from datetime import date

import numpy as np
import polars as pl
import statsmodels.api as sm
from pytest import approx
from scipy.special import expit

from downturn.risk.forecast.shrinkage import FLAT, Prior
from downturn.risk.hazards.logit import fit_hazard
from downturn.risk.hazards.panel import at_risk, repayment_pace
from downturn.risk.months import add_months


def sample(size=4000):
    rng = np.random.default_rng(0)
    x, month = rng.standard_normal((2, size)), np.arange(size) * 5 // size
    outcome = (rng.random(size) < expit(-2 + 0.7 * x[0] - 0.4 * x[1] + 0.2 * month)).astype(float)
    return dict(zip("ab", x, strict=True)), outcome, rng.integers(1, 4, size).astype(float), month


def test_with_flat_priors_it_is_a_weighted_logit_with_a_column_for_each_period():
    columns, outcome, weight, month = sample()
    ours = fit_hazard(columns, dict.fromkeys(columns, Prior.flat()), outcome, weight, month, drift=FLAT)
    design = np.column_stack([*columns.values(), np.eye(5)[month]])
    theirs = sm.GLM(outcome, design, sm.families.Binomial(), freq_weights=weight).fit()
    assert np.r_[ours.coef, ours.effects] == approx(theirs.params, abs=1e-5)
    assert ours.readings == approx(theirs.params[2:], abs=1e-5)
    assert ours.std_error == approx(theirs.bse[:2], rel=1e-3)


def test_a_bound_holds_and_an_empty_period_or_a_perfect_driver_stays_finite():
    columns, outcome, weight, month = sample()
    outcome[month == 2] = 0
    priors = {"a": Prior.of(0, 1), "b": Prior.of(0, 1, lower=0), "leak": Prior.of(0, 1)}
    fitted = fit_hazard(columns | {"leak": outcome}, priors, outcome, weight, month)
    assert fitted.slope("b") == 0
    assert np.isfinite(np.r_[fitted.coef, fitted.readings, fitted.noise]).all()


def panel(**histories):
    """A letter for each month: p performs, d is in default, 0 has no exposure, and a space is missing."""
    rows = [
        (name, add_months(date(2020, 1, 31), month), float(state != "0") * (100 - 5 * month), state == "d")
        for name, states in histories.items()
        for month, state in enumerate(states)
        if state != " "
    ]
    frame = pl.DataFrame(rows, schema=["account_id", "snapshot_date", "_exposure", "_in_default"], orient="row")
    return frame.with_columns(_months_on_book=1, _ltv=0.5, _weight=1.0, maturity_date=date(2021, 9, 30))


def test_outcomes_by_hand():
    rows = at_risk(panel(stays="pppp", cures="pdpp", repays="pp0 ", gap="p pp", lost="p d ", new="   p"), 1)
    assert rows.filter("_default").select("account_id", pl.col("snapshot_date").dt.month()).rows() == [
        ("cures", 1),
        ("lost", 1),
    ]
    assert rows.filter("_exit")["account_id"].to_list() == ["repays"]
    assert len(rows) == 3 + 2 + 2 + 2 + 1


def test_a_period_that_is_left_out_has_no_outcomes():
    rows = at_risk(panel(a="pppp"), 1, [(date(2020, 3, 31), date(2020, 3, 31))])
    assert rows["snapshot_date"].dt.month().to_list() == [1, 3]


def test_equal_instalments_have_a_pace_of_one():
    assert repayment_pace(at_risk(panel(a="pppp"), 1), 1) == approx(1)
