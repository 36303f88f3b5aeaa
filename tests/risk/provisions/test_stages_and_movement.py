import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from downturn.risk.provisions.movement import STEPS, TRANSFERS, movement
from downturn.risk.provisions.settings import StagingRules
from downturn.risk.provisions.staging import (
    lifetime_rise,
    remaining_life_pd,
    stage_moves,
    staged,
    triggers,
    with_probation,
)


def signs(rules, pd=0.01, at_origination=0.01, **values):
    row = {"account_id": "a", "in_default": False, "days_past_due": None, "flagged": False, "own_stage": None} | values
    schema = {"days_past_due": pl.Int32, "own_stage": pl.Int64}
    return triggers(pl.DataFrame([row | {"pd": pd, "rise": pd / at_origination}], schema_overrides=schema), rules)


@pytest.mark.parametrize(
    ("now", "earlier", "settings", "expected"),
    [
        ({"pd": 0.009, "at_origination": 0.003}, [], {}, (2, "pd_increase")),
        ({"pd": 0.0089, "at_origination": 0.003}, [], {}, (1, "performing")),
        ({"pd": 0.0029, "at_origination": 0.0001}, [], {}, (1, "performing")),
        ({"pd": 0.003, "at_origination": 0.0001}, [], {}, (2, "pd_increase")),
        ({"pd": 0.5, "at_origination": np.nan}, [], {}, (1, "performing")),
        ({"pd": 0.02}, [], {"pd_multiple": 2}, (2, "pd_increase")),
        ({"days_past_due": 5}, [], {"days_past_due": 0}, (2, "days_past_due")),
        ({}, [{"pd": 0.04}, {}], {}, (2, "probation")),
        ({}, [{"in_default": True}], {}, (2, "probation")),
        ({}, [{"pd": 0.02}], {}, (1, "performing")),
        ({"own_stage": 2}, [], {}, (2, "own_stage")),
        ({"own_stage": 2, "days_past_due": 40}, [], {}, (2, "days_past_due")),
        ({"own_stage": 1, "days_past_due": 40}, [], {}, (1, "own_stage")),
        ({"own_stage": 2}, [], {"own_stages": False}, (1, "performing")),
        ({"own_stage": 1, "in_default": True}, [], {}, (3, "default")),
    ],
)
def test_staging(now, earlier, settings, expected):
    rules = StagingRules(**settings)
    accounts = staged(with_probation(signs(rules, **now), [signs(rules, **each) for each in earlier]), rules)
    assert accounts.select("stage", "stage_reason").row(0) == expected


def test_the_pd_to_compare_with_is_that_of_the_remaining_life():
    surviving = 1 - np.array([0, 0.01, 0.025, 0.045, 0.07, 0.1])
    yearly = 1 - surviving[1:] / surviving[:-1]
    assert remaining_life_pd(yearly[None], np.array([2.0]), np.array([3.0])) == pytest.approx(0.0769, abs=5e-5)


def test_a_good_account_that_drifted_to_the_mean_as_expected_has_no_rise_in_lifetime_pd():
    then, age, life = np.array([0.001, 0.02]), np.array([2.0, 2.0]), np.array([5.0, 5.0])
    odds = np.log(then / (1 - then))
    now = 1 / (1 + np.exp(-(odds.mean() + 0.25 * (odds - odds.mean()))))
    assert now[0] / then[0] > 3
    assert lifetime_rise(now, then, age, life, persistence=0.5) == pytest.approx(1)


def test_stage_moves_are_shares_of_exposure():
    later = [1] * 6 + [2, 2, 3, None] + [1, 2, 3, 3]
    moves = stage_moves(pl.DataFrame({"stage": [1] * 10 + [2] * 4, "ead": 50.0, "later_stage": later}))
    assert list(dict(moves).values()) == pytest.approx([2.5 / 11, 1.5 / 5, 1.5 / 11, 2.5 / 5, 3.5 / 15])


def accounts(rows):
    schema = {"account_id": pl.String, "segment": pl.String, "stage": pl.Int64}
    schema |= dict.fromkeys(("ead", "provision", "as_before"), pl.Float64)
    return pl.DataFrame(rows, schema=schema, orient="row")


def test_a_movement_by_hand():
    before = accounts(
        [
            ("stays", "x", 1, 100, 1, None),
            ("worsens", "x", 1, 200, 2, None),
            ("repays", "x", 2, 50, 5, None),
            ("lost", "x", 3, 80, 40, None),
            ("moves", "x", 2, 60, 6, None),
        ]
    )
    now = accounts(
        [
            ("stays", "x", 1, 90, 1.5, 0.9),
            ("worsens", "x", 2, 190, 12, None),
            ("new", "x", 1, 300, 3, None),
            ("moves", "workout", 3, 60, 30, None),
        ]
    )
    found = {}
    for row in movement(before, now):
        found.setdefault((row.segment, row.stage), {}).update({row.step: row.amount} if row.amount else {})
    assert found == {
        ("x", 1): {
            "opening": 3,
            "transfer_to_2": -2,
            "new_loans": 3,
            "risk": -0.1,
            "scenarios_and_models": 0.6,
            "closing": 4.5,
        },
        ("x", 2): {
            "opening": 11,
            "transfer_to_2": 2,
            "transfer_to_3": -6,
            "remeasurement": 10,
            "repaid": -5,
            "closing": 12,
        },
        ("x", 3): {"opening": 40, "written_off": -40},
        ("workout", 3): {"transfer_to_3": 6, "remeasurement": 24, "closing": 30},
    }


@settings(max_examples=15)
@given(st.integers(0, 10_000), st.integers(1, 60))
def test_any_movement_adds_up_to_the_cent_and_transfers_to_nothing(seed, size):
    rng = np.random.default_rng(seed)

    def month():
        ids = rng.permutation(2 * size)[:size]
        return accounts(
            [
                (str(i), str(rng.choice(["x", "y"])), int(rng.integers(1, 4)), *rng.lognormal(5, 4, 3).tolist())
                for i in ids
            ]
        )

    before, now = month(), month()
    rows = pl.DataFrame([dict(row) for row in movement(before, now)])
    for column, source in (("amount", "provision"), ("exposure", "ead")):
        cents = rows.with_columns((pl.col(column) * 100).round().cast(pl.Int64)).pivot(
            "step", index=["segment", "stage"], values=column
        )
        assert cents.select(STEPS[:-1]).sum_horizontal().to_list() == cents["closing"].to_list()
        assert cents.select(TRANSFERS).sum().row(0) == (0, 0, 0)
        assert cents["closing"].sum() / 100 == pytest.approx(now[source].sum(), abs=0.03)
