"""Given accounts' arrears, expect these months in default."""

from datetime import date

import numpy as np
import polars as pl
import pytest

from downturn.risk.months import add_months, months_between
from downturn.schemas.config import Config
from downturn.schemas.rules import DefaultRule
from downturn.sql.database import find_defaults, open_snapshots

START = date(2020, 1, 31)


def config(common=None, **own):
    classes = {"loans": "other_retail", "cards": "qrre", "firms": "corporate"}
    segments = {name: {"asset_class": kind, "default": own.get(name, {})} for name, kind in classes.items()}
    return Config.model_validate({"portfolio": {"files": "x"}, "segments": segments, "default": common or {}})


def account(name, days, *, segment="loans", period=1, **columns):
    """A row for each of `days` that is not None. A column is one value, or a list like `days`."""
    return [
        {"account_id": name, "snapshot_date": add_months(START, period * i), "days_past_due": late, "segment": segment}
        | {key: each[i] if isinstance(each, list) else each for key, each in ({"balance": 1e4} | columns).items()}
        for i, late in enumerate(days)
        if late is not None
    ]


@pytest.fixture
def in_default(tmp_path):
    def months(*accounts, settings=None, period=1, cuts=()):
        """By account. With `cuts`, the history is taken in stretches that start at those months."""
        rows = pl.DataFrame([row for each in accounts for row in each], infer_schema_length=None)
        definitions, carried, found = (settings or config()).definitions, None, {}
        for first, end in zip((0, *cuts), (*cuts, 999), strict=True):
            part = pl.col("snapshot_date").is_between(add_months(START, first), add_months(START, end), "left")
            rows.filter(part).write_parquet(tmp_path / "part.parquet")
            with open_snapshots([tmp_path / "part.parquet"], period, definitions) as database:
                defaults, carried = find_defaults(database, definitions, carried)
            for name, day in defaults.rows():
                found.setdefault(name, []).append(months_between(START, day))
        return found

    return months


def test_a_default_lasts_until_the_material_arrears_are_gone_and_three_more_months(in_default):
    assert in_default(
        account("falls to 85", [120, 85, 85, 85, 85, 85, 0, 0, 0, 0]),
        account("small rest", [120, 60, 60, 60, 60, 60], past_due_amount=[900.0, 900.0, 50.0, 50.0, 50.0, 50.0]),
        account("late on probation", [120, 0, 0, 20, 0, 0, 0, 0]),
        account("late after it", [120, 0, 0, 0, 20, 50]),
        account("unseen for long", [120, None, None, None, None, None, 85]),
        account("never over 90", [30, 60, 90, 90, 0]),
    ) == {
        "falls to 85": list(range(9)),
        "small rest": list(range(5)),
        "late on probation": list(range(7)),
        "late after it": list(range(4)),
        "unseen for long": [0, 6],
    }


@pytest.mark.parametrize(("probation", "expected"), [(0, [0, 3]), (3, [0, 3, 6])])
def test_quarterly_snapshots(in_default, probation, expected):
    rows, settings = account("a", [120, 85, 0, 30], period=3), config({"probation_months": probation})
    assert in_default(rows, settings=settings, period=3) == {"a": expected}


def test_500_is_material_outside_retail_unless_the_config_says_otherwise(in_default):
    amounts = {"loans": 500.0, "firms": 500.0}
    rows = [account(name, [120], segment=name, past_due_amount=amount) for name, amount in amounts.items()]
    rows.append(account("more", [120], segment="firms", past_due_amount=500.01))
    assert set(in_default(*rows)) == {"loans", "more"}
    assert set(in_default(*rows, settings=config({"material_amount": 100}))) == {"loans", "firms", "more"}


def test_outside_retail_a_default_belongs_to_the_obligor(in_default):
    rows = [
        account("firm late", [150, 0, 0, 0, 0], segment="firms", customer_id="f"),
        account("firm other", [0, 0, 0, 0, 0], segment="firms", customer_id="f"),
        account("firm card", [0], segment="cards", customer_id="f"),
        account("person late", [150], customer_id="p"),
        account("person other", [0], customer_id="p"),
        account("nameless late", [150], segment="firms"),
        account("nameless other", [0], segment="firms"),
    ]
    found = in_default(*rows)
    assert set(found) == {"firm late", "firm other", "firm card", "person late", "nameless late"}
    assert found["firm other"] == found["firm late"] == [0, 1, 2, 3]


def test_each_segment_can_have_its_own_rule_and_an_unlisted_one_takes_the_common(in_default):
    rows = [account(name, [70, 100, 190], segment=name) for name in ("loans", "cards", "unlisted")]
    settings = config({"days_past_due": 60}, cards={"days_past_due": 180})
    assert in_default(*rows, settings=settings) == {"loans": [0, 1, 2], "unlisted": [0, 1, 2], "cards": [2]}


def test_days_can_be_counted_as_consecutive_material_arrears(in_default):
    rows = [
        account("always one behind", [20] * 5, past_due_amount=400.0),
        account("old but only now material", [200, 230, 260, 290, 320], past_due_amount=[50.0] + [400.0] * 4),
        account("interrupted", [20] * 5, past_due_amount=[400.0, 400.0, 50.0, 400.0, 400.0]),
        account("bought in arrears", [None, 200], past_due_amount=400.0),
    ]
    assert in_default(*rows) == {"old but only now material": [1, 2, 3, 4], "bought in arrears": [1]}
    # From 31 January to 30 April 2020 is 90 days: 110 with the first 20, and not yet over 90 without them.
    assert in_default(*rows, settings=config({"day_count": "consecutive"})) == {
        "always one behind": [3, 4],
        "old but only now material": [4],
        "bought in arrears": [1],
    }


def walked(rows, settings):
    """One account's months in default, snapshot by snapshot."""
    found, before, since, until = [], None, None, -1
    for row in rows:
        rule, day = settings.default_rule(row["segment"]), row["snapshot_date"]
        month, material = months_between(START, day), row["past_due_amount"] > rule.material_amount
        lasting = month <= until or (material and since is not None and until >= 0)
        if material and since is None:
            small_on = before["snapshot_date"].toordinal() if before and before["past_due_amount"] > 0 else 0
            since = max(day.toordinal() - row["days_past_due"], small_on)
        since, before = since if material else None, row
        days = day.toordinal() - since if material and rule.day_count == "consecutive" else row["days_past_due"]
        if material and (lasting or days > rule.days_past_due):
            until = month + rule.probation_months
        until = until if month <= until else -1
        found += [month] * (month <= until)
    return found


@pytest.mark.parametrize("seed", range(4))
def test_any_stretches_give_the_defaults_of_the_whole_history_and_of_a_walk_through_it(in_default, seed):
    random, months = np.random.default_rng(seed), 30
    count = ("reported", "consecutive")[seed % 2]
    settings = config(cards={"day_count": count, "probation_months": 0}, loans={"probation_months": 2 + seed})
    accounts = {}
    for name in map(str, range(80)):
        amounts = np.repeat(random.choice([0.0, 50.0, 400.0], months), random.integers(1, 5, months))[:months]
        days = np.where(amounts > 0, random.choice([20, 85, 120], months, p=[0.5, 0.4, 0.1]), 0).tolist()
        seen = [late if random.random() < 0.85 else None for late in days]
        segments = np.repeat(random.choice(["cards", "loans"], 3), 10).tolist()
        rows = account(name, seen, past_due_amount=amounts.tolist(), in_segment=segments)
        accounts[name] = [row | {"segment": row["in_segment"]} for row in rows]
    expected = {name: found for name, rows in accounts.items() if (found := walked(rows, settings))}
    assert len(expected) > 20
    assert in_default(*accounts.values(), settings=settings) == expected
    assert in_default(*accounts.values(), settings=settings, cuts=(4, 5, 6, 13 + seed, 22)) == expected


def test_a_model_of_the_first_format_is_accepted_under_the_rule_that_its_config_then_meant():
    then = DefaultRule.model_validate({"days_past_due": 90, "material_amount": 100.0, "contagion": False})
    assert config().accepts_rule("firms", then, 1) and config().accepts_rule("loans", then, 1)
    assert not config().accepts_rule("firms", then, 2)
    assert not config(firms={"days_past_due": 60}).accepts_rule("firms", then, 1)
