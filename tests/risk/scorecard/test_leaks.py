from datetime import date

import numpy as np
import polars as pl
import pytest
from scipy.special import expit

from downturn.risk import develop_scorecard

ROWS = 3000
RANDOM = np.random.default_rng(0)
DEBT, NOISE = RANDOM.normal(size=(2, ROWS))
BAD = RANDOM.random(ROWS) < expit(DEBT - 2)
AMOUNT, DRAW = RANDOM.lognormal(8, 1, ROWS), RANDOM.random(ROWS)
LEAKS = {
    "recoveries": np.where(BAD & (DRAW < 0.7), AMOUNT, 0),
    "a fee on a few defaults": np.where(BAD & (DRAW < 0.05), AMOUNT, 0),
    "a fee on some others too": np.where(np.where(BAD, 0.5, 0.002) > DRAW, AMOUNT, 0),
    "filled only after default": np.where(BAD & (DRAW < 0.3), AMOUNT, np.nan),
    "blanked after default": np.where(BAD & (DRAW < 0.3), np.nan, AMOUNT),
    "only for those who pay": np.where(~BAD & (DRAW < 0.4), AMOUNT, np.nan),
    "a status": np.where(BAD & (DRAW < 0.4), "legal", np.where(NOISE > 0, "a", "b")),
    "a collector's note": [f"call {i}" if hit else None for i, hit in enumerate(BAD & (DRAW < 0.4))],
    "a date of write-off": [date(2024, 1, 1) if hit else None for hit in BAD & (DRAW < 0.4)],
    "arrears afterwards": np.where(BAD & (DRAW < 0.5), 90 + AMOUNT, 60 * DRAW),
    "a later score": 3 * BAD + NOISE,
}


def leaks(transform=None, **columns):
    card = develop_scorecard(pl.DataFrame({"debt": DEBT, "bad": BAD} | columns), "bad", transform)
    return {each.driver: each.message for each in card.warnings if each.check == "leak"}


@pytest.mark.parametrize("kind", LEAKS)
def test_each_kind_is_named_and_the_honest_driver_is_not(kind):
    assert leaks(suspect=LEAKS[kind]).keys() - {None} == {"suspect"}


@pytest.mark.parametrize("transform", ["additive", "smooth", "woe"])
def test_columns_that_leak_together_put_the_model_in_question(transform):
    found = leaks(transform, first=2 * BAD + NOISE, second=2 * BAD + (DRAW - 0.5) * 3.5, third=2 * BAD + np.log(AMOUNT))
    assert found.keys() == {None, "first", "second", "third"}
    assert "too good to be true" in found[None]


def test_a_pair_that_is_harmless_apart_is_named():
    lent = 8 * NOISE
    for error in (DRAW, 4 * DRAW, np.log(AMOUNT)):
        said = " ".join(leaks(lent=lent, repaid=lent - 5 * BAD + error).values())
        assert "lent" in said
        assert "repaid" in said


def test_a_strong_honest_driver_raises_no_alarm():
    assert not leaks(strong=1.8 * BAD + NOISE, late=np.where(np.where(BAD, 0.4, 0.02) > DRAW, AMOUNT, 0))
