from datetime import date

import polars as pl
import pytest

from downturn.risk.collateral import Collateral, LtvRule
from downturn.risk.records import ModelError


def read(columns, codes=(), dates=date(2020, 3, 31), **collateral):
    rule = LtvRule(segment="homes", collateral=Collateral(index="prices", **collateral), codes=codes)
    return rule.read(pl.DataFrame({**columns, "snapshot_date": dates})).to_list()


def test_a_column_in_percent_becomes_fractions_and_codes_are_unknown():
    values = {"x": [80.0, 50.0, 0.0, None, 999.0, 803.0]}
    assert read(values, codes=(999,), ltv="x", unit="percent") == [0.8, 0.5, None, None, None, 8.03]


def test_the_default_is_balance_over_property_value():
    assert read({"balance": [80.0, 10.0, 5.0], "property_value": [100.0, 0.0, None]}) == [0.8, None, None]


@pytest.mark.parametrize(
    ("columns", "collateral", "remedy"),
    [
        ({"x": [80.0, 60.0]}, {"ltv": "x"}, 'Set unit = "percent"'),
        ({"x": [0.8, 0.6]}, {"ltv": "x", "unit": "percent"}, 'Set unit = "fraction"'),
        ({"x": [80_000.0, 60_000.0]}, {"ltv": "x", "unit": "percent"}, "holds the loan-to-value"),
        ({"balance": [80_000.0], "property_value": [100.0]}, {}, "in the same units"),
    ],
)
def test_a_unit_that_cannot_be_right_is_refused(columns, collateral, remedy):
    with pytest.raises(ModelError, match=remedy):
        read(columns, **collateral)


def test_a_unit_that_changes_in_one_month_is_refused():
    dates = [date(2020, 3, 31)] * 100 + [date(2020, 6, 30)] * 20
    with pytest.raises(ModelError, match=r"2020-06.*one unit throughout"):
        read({"x": [0.8] * 100 + [80.0] * 20}, dates=dates, ltv="x")
