from datetime import date

import polars as pl
import pytest
from survival_cases import intervals_of, mortgage_panel

from downturn.risk.months import add_months

FIRST = date(2020, 2, 29)


def account(name, months, age=0, defaults=(), grade=1, exposure=1.0, weight=1.0):
    return pl.DataFrame(
        {
            "account_id": name,
            "snapshot_date": [add_months(FIRST, month) for month in months],
            "_months_on_book": [age + month for month in months],
            "_in_default": [month in defaults for month in months],
            "_grade": grade,
            "_exposure": exposure,
            "_weight": weight,
            "ltv": [50.0 + month for month in months],
        }
    ).cast({"_grade": pl.Int64})


def test_covariates_come_from_the_first_snapshot_and_the_event_from_the_second():
    rows = intervals_of(account("a", [0, 3, 6], age=10, defaults=[6], grade=[2, 3, 9]), 3, ["ltv"])
    assert rows.select("_start", "_stop", "_event", "_date", "ltv", "grade").rows() == [
        (10, 13, False, date(2020, 5, 31), 50, 2),
        (13, 16, True, date(2020, 8, 31), 53, 2),
    ]


def test_gaps_defaults_and_empty_accounts_make_no_interval_and_a_cure_starts_a_spell():
    panel = account("a", [0, 1, 3, 4, 5, 6, 7, 8], defaults=[4, 5], exposure=[1.0, 1, 1, 1, 1, 1, 0, 1])
    assert intervals_of(panel, 1).select("_start", "_event", "_spells").rows() == [
        (0, False, [1]),
        (3, True, [1]),
        (6, False, [2]),
    ]


@pytest.mark.parametrize(
    ("months", "grades", "expected"),
    [
        ([0, 3, 6, 9, 12, 15, 18, 21], [1, 2, 3, 4, 5, 6, 7, 8], [1, 1, 1, 1, 1, 2, 3]),
        ([0, 3, 15, 18, 21, 24], [1, 2, 3, 4, 5, 6], [1, 2, 2, 2]),
        ([0, 3, 6, 9, 12, 15, 18, 21], [None, 2, None, 4, 5, 6, 7, 8], [None, 2, 2, 2, 2, 2, 2]),
    ],
    ids=["a year earlier", "across a gap", "never from the future"],
)
def test_the_earlier_grade(months, grades, expected):
    assert intervals_of(account("a", months, grade=grades), 3)["grade"].to_list() == expected


def test_identical_intervals_merge_and_events_stay_single():
    sound = [account(name, [0, 1], weight=2.5) for name in ("7", "007", "x")]
    rows = intervals_of(pl.concat([*sound, *(account(name, [0, 1], defaults=[1]) for name in "yz")]), 1)
    assert sorted(rows.select("_event", "_weight", pl.col("_spells").list.len()).rows()) == [
        (False, 7.5, 3),
        (True, 1, 1),
        (True, 1, 1),
    ]


def test_the_mortgage_book_has_the_reference_intervals():
    rows = intervals_of(mortgage_panel(), 3)
    assert (rows["_weight"].sum(), rows["_event"].sum()) == (57_023, 1_450)
    assert len(rows) < 57_023 / 4
