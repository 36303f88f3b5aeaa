import polars as pl
import pytest
from capital_cases import TERMS, book, exact
from hypothesis import given, settings
from hypothesis import strategies as st

from downturn.risk.capital.attribution import CAUSES, rwa_change
from downturn.risk.capital.irb import risk_weight
from downturn.risk.capital.price import price


@settings(max_examples=8)
@given(st.integers(0, 2**32), st.sampled_from(["crr", "crr3"]))
def test_the_rwa_split_adds_up_to_the_cent_in_any_order(seed, earlier_regime):
    before, accounts = price(book(seed).head(130), TERMS, earlier_regime), book(seed + 1).tail(130)
    now, old_model = price(accounts, TERMS), price(accounts.with_columns(pl.col("pd") / 2), TERMS)
    changes = rwa_change(before, now, old_model)
    assert changes == rwa_change(before.reverse(), now.reverse(), old_model)
    for change in changes:
        assert exact(change.opening) + sum(exact(getattr(change, cause)) for cause in CAUSES) == exact(change.closing)
        opening, closing = (each.filter(segment=change.segment)["rwa"].sum() for each in (before, now))
        assert (change.opening, change.closing) == pytest.approx((opening, closing), abs=0.0051, rel=0)


def test_each_cause_of_the_rwa_split():
    def priced(*rows):
        frame = pl.DataFrame(rows, ["account_id", "in_default", "pd", "ead", "lgd"], orient="row")
        return price(frame.with_columns(segment=pl.lit("corporate"), elbe=0.3), TERMS)

    def weight(pd, lgd=0.45):
        return float(risk_weight(pd, lgd, "corporate"))

    def today(factor):
        rows = [("stays", False, 0.02 * factor, 1.5e6, 0.6), ("new", False, 0.03 * factor, 4e5, 0.45)]
        return priced(*rows, ("fails", True, 1.0, 3e5, 0.45))

    before = priced(
        ("stays", False, 0.01, 1e6, 0.45), ("leaves", False, 0.01, 2e5, 0.45), ("fails", False, 0.05, 3e5, 0.45)
    )
    (change,) = rwa_change(before, today(2), today(1))
    expected = {
        "new_business": 4e5 * weight(0.03),
        "exits": -2e5 * weight(0.01),
        "exposure": 5e5 * weight(0.01),
        "pd": 1.5e6 * (weight(0.02) - weight(0.01)),
        "defaults": 3e5 * (12.5 * 0.15 - weight(0.05)),
        "model": 1.5e6 * (weight(0.04, 0.6) - weight(0.02, 0.6)) + 4e5 * (weight(0.06) - weight(0.03)),
        "other": 1.5e6 * (weight(0.02, 0.6) - weight(0.02)),
    }
    assert {cause: getattr(change, cause) for cause in CAUSES} == pytest.approx(expected, abs=0.04, rel=0)
    assert rwa_change(before, today(2))[0].model == 0
    assert [getattr(rwa_change(before, before)[0], cause) for cause in CAUSES] == [0] * 7
