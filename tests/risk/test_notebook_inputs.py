"""The Python API with the inputs that notebooks really hold."""

import numpy as np
import pandas as pd
import pytest

from downturn.risk import ModelError, auc, compare_auc, develop_scorecard, fit_logit, ks, model_average, risk_weight

DEBT, NOISE = np.random.default_rng(0).logistic(size=(2, 1000))
LOANS = pd.DataFrame({"debt": DEBT, "bad": DEBT + NOISE > 2})


@pytest.mark.parametrize(
    "call",
    [
        auc,
        ks,
        lambda y, x: compare_auc(y, x, NOISE),
        lambda y, x: fit_logit(x, y),
        lambda y, x: model_average(x, y),
        lambda y, x: risk_weight(0.01 + y / 10, x.rank(pct=True), "qrre"),
    ],
)
def test_pandas_rows_in_different_orders_are_refused(call):
    shuffled = LOANS.sample(frac=1, random_state=0)
    call(shuffled["bad"], shuffled["debt"])
    with pytest.raises(ModelError, match="different orders"):
        call(shuffled["bad"], LOANS["debt"])


def test_a_masked_value_is_missing():
    with pytest.raises(ModelError, match="missing"):
        auc(LOANS["bad"], np.ma.masked_greater(DEBT, 3))


def test_a_mixed_column_and_a_target_that_is_no_name_get_a_message():
    with pytest.raises(ModelError, match="odd mixes"):
        develop_scorecard(LOANS.assign(odd=[1, "a"] * 500), "bad")
    with pytest.raises(ModelError, match="name of the column"):
        develop_scorecard(LOANS, LOANS["bad"])


def test_plain_settings_will_do_and_a_notebook_shows_the_readable_form():
    card = develop_scorecard(LOANS, "bad", settings={"max_drivers": 1}, special_values={"debt": 0})
    assert (card.settings.max_drivers, repr(card)) == (1, str(card))
