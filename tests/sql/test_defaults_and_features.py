"""Given a few accounts' histories, expect these defaults, rates and drivers."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from downturn.risk.months import add_months
from downturn.schemas.findings import InputError
from downturn.schemas.rules import BUILT_IN_DRIVERS, DefaultRule, Definitions
from downturn.sql.database import open_book
from downturn.sql.expressions import columns_used, features_behind
from downturn.sql.features import account_features, with_moved_defaults
from downturn.sql.histories import account_oddities

START = date(2020, 1, 31)


def month(index):
    return add_months(START, index)


def account(name, months, **columns):
    """A row for each of `months`. A column is one value, or a dict from month to value over a first `...` entry."""

    def at(value, index):
        return value.get(index, value[...]) if isinstance(value, dict) else value

    base = {"segment": "loans", "balance": 1000.0}
    return [
        {"account_id": name, "snapshot_date": month(i)} | {k: at(v, i) for k, v in (base | columns).items()}
        for i in months
    ]


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    # Brackets would make DuckDB take the path for a pattern.
    path = tmp_path_factory.mktemp("sql") / "o'brien [2020].parquet"

    def opened(*accounts, period=1, **rule):
        pl.DataFrame([row for rows in accounts for row in rows], infer_schema_length=None).write_parquet(path)
        factors = {"loans": 0.75, "cards": 0.5}
        return open_book([path], period, Definitions(default=DefaultRule(**rule), conversion_factors=factors))

    return opened


def rows_at(database, months, *columns, features=None):
    shares = dict.fromkeys(("loans", "cards"), (1.0, 1.0))
    return account_features(database, [month(i) for i in months], shares, features or {}, columns)


def months_in_default(database, name, months=range(12)):
    rows = rows_at(database, months).filter(pl.col("account_id") == name, pl.col("_in_default"))
    return [(day.year - 2020) * 12 + day.month - 1 for day in rows["snapshot_date"]]


def test_a_flag_has_no_probation_and_days_past_due_have_three_months(book):
    flagged = account("flagged", range(12), default_flag={...: False, 2: True}, days_past_due=0)
    late = account("late", range(12), default_flag=False, days_past_due={...: 0, 1: 90, 2: 91})
    with book(flagged, late) as database:
        assert months_in_default(database, "flagged") == [2]
        assert months_in_default(database, "late") == [2, 3, 4, 5]


@pytest.mark.parametrize(
    ("arrears", "balance", "in_default"),
    [(100.0, 1e3, False), (100.01, 1e3, True), (200.0, 2e4, False), (201.0, 2e4, True)],
)
def test_arrears_are_material_above_both_thresholds(book, arrears, balance, in_default):
    with book(account("a", [0], days_past_due=120, past_due_amount=arrears, balance=balance)) as database:
        assert bool(months_in_default(database, "a")) == in_default


def test_materiality_can_be_the_excess_over_the_limit(book):
    over, within = (account(n, [0], days_past_due=120, limit=x) for n, x in (("over", 800.0), ("within", 950.0)))
    with book(over, within, materiality="excess") as database:
        assert (months_in_default(database, "over"), months_in_default(database, "within")) == ([0], [])


@pytest.mark.parametrize(("contagion", "expected"), [(False, []), (True, [1])])
def test_a_default_spreads_to_the_customers_other_accounts_by_option(book, contagion, expected):
    bad = account("bad", range(3), customer_id="c", default_flag={...: False, 1: True})
    other, stranger = (account(n, range(3), customer_id=c, default_flag=False) for n, c in (("other", "c"), ("x", "d")))
    with book(bad, other, stranger, contagion=contagion) as database:
        assert (months_in_default(database, "other"), months_in_default(database, "x")) == (expected, [])


def test_exposure(book):
    accounts = [
        account("drawn", [0], default_flag=False, limit=3000.0),
        account("given", [0], default_flag=False, limit=3000.0, ead=7.0),
        account("in credit", [0], default_flag=False, balance=-50.0),
        account("in credit with a limit", [0], default_flag=False, balance=-50.0, limit=100.0, segment="cards"),
        account("over its limit", [0], default_flag=False, limit=500.0),
    ]
    with book(*accounts) as database:
        assert rows_at(database, [0]).sort("account_id")["_exposure"].to_list() == [2500, 7, 0, 50, 1000]


@settings(max_examples=15)
@given(st.integers(0, 10_000))
def test_default_rates_equal_a_count_account_by_account(book, seed):
    random = np.random.default_rng(seed)
    shape = (30, 20)
    present, flag, late = random.random(shape) < 0.85, random.random(shape) < 0.03, random.random(shape) < 0.03
    balance = np.where(random.random(shape) < 0.1, 0.0, 1000.0)
    rows = [
        account(str(a), [t], default_flag=bool(flag[a, t]), days_past_due=120 * int(late[a, t]), balance=balance[a, t])
        for a, t in np.argwhere(present).tolist()
    ]
    on_probation = np.array([(late & present)[:, max(t - 3, 0) : t + 1].any(axis=1) for t in range(20)]).T
    in_default = present & (flag | on_probation)
    cohorts = [present[:, t] & ~in_default[:, t] & (balance[:, t] > 0) for t in range(8)]
    expected = [(c.sum(), (c & in_default[:, t + 1 : t + 13].any(axis=1)).sum()) for t, c in enumerate(cohorts)]
    with book(*rows) as database:
        rates = database.fetch("default_rates", first=month(0), last=month(7))
    assert rates.select("performing", "defaults").rows() == expected


def test_built_in_drivers_run_over_calendar_months_not_rows(book):
    loan = account(
        "loan",
        [0, 1, 2, 7, 10, 13],
        customer_id="c",
        days_past_due={...: 0, 1: 80, 2: 60, 7: 45, 10: 30},
        balance={...: 1000.0, 1: 2000.0, 10: 400.0, 13: 500.0},
        limit=2000.0,
        origination_date=date(2019, 7, 15),
    )
    with book(loan, account("card", [13], customer_id="c", days_past_due=0, segment="cards")) as database:
        card, loan = rows_at(database, [13], *BUILT_IN_DRIVERS).select(*BUILT_IN_DRIVERS).rows()
        alone = [rows_at(database, [13], "own", features={"own": name.upper()})["own"][1] for name in BUILT_IN_DRIVERS]
    assert tuple(alone) == loan
    assert loan == (19, 0.25, 30, 60, 3, 0.25, -0.75, 2)
    assert card == (None, None, 0, 0, 0, None, None, 2)


def test_a_users_column_wins_over_a_built_in_driver(book):
    with book(account("a", [0], default_flag=False, limit=2000.0, utilisation=0.9)) as database:
        assert rows_at(database, [0], "utilisation")["utilisation"].to_list() == [0.9]


def test_features_build_on_each_other_and_a_later_column_is_missing(book):
    features = {"burden": "balance / income", "high": "burden > 0.4", "later": "bonus * 2", "safe": "try(ln(-income))"}
    with book(account("a", [0], default_flag=False, income=2000.0)) as database:
        assert rows_at(database, [0], *features, features=features).select(*features).row(0) == (0.5, True, None, None)
    assert list(features_behind(features, ["high"])) == ["burden", "high"]


def test_a_feature_that_fails_on_a_row_does_not_quote_it(book):
    with book(account("a", [0], default_flag=False, surname="Secret")) as database, pytest.raises(InputError) as error:
        rows_at(database, [0], "x", features={"x": "surname::double"})
    assert "Secret" not in str(error.value)


@pytest.mark.parametrize(
    "text",
    [
        "lead(balance) over ()",
        "(select 1)",
        "avg(balance)",
        "random()",
        "current_date - origination_date",
        "1; select 2",
        "1, 2",
        "1 from x",
        "1 +",
    ],
)
def test_a_feature_may_depend_only_on_its_own_row(text):
    with pytest.raises(InputError, match=r"features\.x"):
        columns_used("x", text)


def test_a_sample_of_a_large_book_is_weighted_back_to_it(book):
    accounts = [account(str(i), range(2), default_flag={...: False, 1: i < 200}) for i in range(4000)]
    with book(*accounts) as database:
        sample = account_features(database, [month(0), month(1)], {"loans": (1.0, 0.25)}, {}, ())
    assert sample["account_id"].value_counts()["count"].unique().to_list() == [2]
    assert sample["_in_default"].sum() == 200
    assert sample["_weight"].sum() == pytest.approx(8000, rel=0.1)


def test_a_default_in_another_segment_ends_the_panel_of_the_one_before(book):
    moves = account("moves", range(3), segment={...: "workout", 0: "loans"}, default_flag={...: True, 0: False})
    stays = account("stays", range(2), default_flag={...: False, 1: True})
    with book(moves, stays, account("leaves", [0], default_flag=False)) as database:
        panel = with_moved_defaults(database, rows_at(database, range(3)))
    assert panel.filter("_in_default").select("segment", "account_id", "snapshot_date", "_exposure").rows() == [
        ("loans", "moves", month(1), 0),
        ("loans", "stays", month(1), 1000),
    ]


def test_roll_rates_and_oddities(book):
    accounts = [
        account("rolls", range(3), days_past_due={...: 0, 1: 30, 2: 31}),
        account("leaves", range(2), days_past_due=0),
        account("returns", [0, 2], days_past_due=0),
        account("born bad", [2], days_past_due=200),
    ]
    with book(*accounts) as database:
        rolls = database.fetch("roll_rates", previous=month(1), as_of=month(2))
        count, findings = account_oddities(database, database.fetch("account_spans", first=month(0)), 1)
    assert rolls.rows() == [("loans", 0, None, 1), ("loans", 1, 2, 1)]
    assert (count, {each.check: each.count for each in findings}) == (4, {"gaps": 1, "first_seen_in_default": 1})
    assert {each.severity for each in findings} == {"warning"}
    with book(account("bad from the start", range(2), days_past_due=200)) as database:
        _, (finding,) = account_oddities(database, database.fetch("account_spans", first=month(0)), 1)
    assert (finding.check, finding.severity) == ("first_seen_in_default", "info")
