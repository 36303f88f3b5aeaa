from datetime import date
from functools import cache

import numpy as np
import polars as pl
import pytest
from hazard_cases import FIRST, Bank, true_age
from pytest import approx
from scipy.stats import ortho_group

from downturn.risk.forecast import vintage
from downturn.risk.hazards.engine import HazardEngine
from downturn.risk.records import ModelError

TRUE = {2011: -0.3, 2013: 0.6, 2014: 0.3, 2017: -0.3}
BANK = Bank(size=10_000, years=10, ltv=0, quality=0, vintages=TRUE)


@cache
def model():
    return vintage.fit_vintage("loans", BANK.panel(), 3, BANK.macro)


def test_it_recovers_the_true_curves_with_the_shared_trend_where_the_rule_puts_it():
    curves = {name: (rows["at"], rows["effect"]) for (name,), rows in model().curves().group_by("curve")}
    (years, lending), (ages, ageing), (times, calendar) = (
        map(np.array, curves[name]) for name in ("vintage", "age", "calendar")
    )
    rows = BANK.panel().filter(~pl.col("_in_default"), pl.col("snapshot_date") < BANK.macro.as_of)
    opened = 2000 + (rows["_matures"].to_numpy() - BANK.term) // 12
    slope, level = np.polyfit(opened, [TRUE.get(year, 0) for year in opened], 1)
    assert np.polyfit(opened, lending[opened - int(years[0])], 1) == approx([0, 0], abs=1e-6)
    seen = (years >= 2008) & (years <= 2018)
    assert lending[seen] == approx([TRUE.get(year, 0) - slope * year - level for year in years[seen]], abs=0.15)
    assert np.ptp((ageing - true_age(ages) + slope * ages / 12)[ages <= 120]) < 0.25
    assert np.std(calendar - BANK.calendar[FIRST + 3 :: 3] - slope * times) < 0.12


def test_the_projection_does_not_depend_on_how_the_solver_spans_the_vintages(monkeypatch):
    basis = vintage.null_space
    turned = ortho_group.rvs(len(model().years) - 2, random_state=0)
    monkeypatch.setattr(vintage, "null_space", lambda rule: basis(rule) @ turned)
    other = vintage.fit_vintage("loans", BANK.panel().reverse(), 3, BANK.macro)
    origin = BANK.date(7)
    known = BANK.history(origin), BANK.macro.seen_from(origin)
    first, second = (HazardEngine(each, BANK.panel()).project(*known) for each in (model(), other))
    assert first == approx(second, rel=1e-5)


def test_cumulative_defaults_by_hand():
    """Of 100 loans, 10 default and 30 repay in the first quarter. Of the 60 left, 6 default in the second."""
    dates = (date(2020, 3, 31), date(2020, 6, 30), date(2020, 9, 30))
    accounts = (range(100), [*range(60), *range(90, 100)], range(60))
    rows = pl.DataFrame(
        {"account_id": account, "snapshot_date": day, "_months_on_book": 3 * step}
        | {"_in_default": (step == 1 and account >= 90) or (step == 2 and account < 6)}
        for step, day in enumerate(dates)
        for account in accounts[step]
    ).with_columns(_exposure=1.0, _weight=1.0, _ltv=0.5, maturity_date=None)
    assert vintage.cumulative_defaults(rows, 3).rows() == [(2020, 3, 100, approx(0.1)), (2020, 6, 60, approx(0.16))]


def test_a_book_without_origination_dates_gives_a_reason():
    with pytest.raises(ModelError, match="no origination_date"):
        vintage.fit_vintage("loans", BANK.panel().with_columns(_months_on_book=pl.lit(None, pl.Int64)), 3, BANK.macro)
