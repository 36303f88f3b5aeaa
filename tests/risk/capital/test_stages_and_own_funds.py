"""Small worked cases of stage flows, the shortfall, the payout cap and migration."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtri

from downturn.risk.capital.migration import transitions
from downturn.risk.capital.path import OwnFunds, capital_path, dividend, shortfall_and_excess
from downturn.risk.capital.projection import Outlook, Projection, Provided
from downturn.risk.capital.settings import ProjectionSettings, Requirements
from downturn.risk.capital.stages import LossRates, Moves, ledger, old_defaults_need, stressed_moves, usual_moves

PAYING = ProjectionSettings(payout=1.0, requirements=Requirements(pillar_2=0.015, countercyclical=0.015))
"""Its buffer runs from 6% to 10%."""


def worked_ledger():
    moves = [Moves(0.02, 0.10, 0.15, 0.15), Moves(0.03, 0.12, 0.20, 0.10), Moves(0.025, 0.08, 0.18, 0.12)]
    l1, l2, r = (0.30, 0.35, 0.33), (0.32, 0.37, 0.35), (0.12, 0.11, 0.09)
    own = Outlook(np.zeros(3), np.ones(3), np.array([year.p1 for year in moves]) * l1, np.zeros(3))
    ahead = own.returning_to(own._replace(stage_1_loss=np.full(3, 0.01 * 0.25))).stage_1_loss
    losses = [LossRates(*year) for year in zip(l1, l2, ahead[1:], r, strict=False)]
    return ledger((900, 80, 20), (2, 4, 8), moves, losses, [old_defaults_need(np.array([20]), np.array([8]), 0.5)] * 3)


def test_three_years_of_stage_flows():
    found = worked_ledger()
    exposure = [[804, 146, 50], [698, 198.68, 103.32], [648.5516, 194.9160, 156.5324]]
    provision = [[8.4420, 17.5200, 19.2400], [5.7585, 21.8548, 38.4860], [4.7290, 17.5424, 56.7613]]
    assert found.exposure[1:] == pytest.approx(np.array(exposure), abs=5e-5)
    assert found.provision[1:] == pytest.approx(np.array(provision), abs=5e-5)
    assert found.charge.sum(axis=1) == pytest.approx([0, 31.2020, 20.8973, 12.9335], abs=1e-4)


def test_one_old_defaults_spare_provision_does_not_cover_another():
    assert old_defaults_need(np.array([100, 100]), np.array([70, 10]), 0.5) == 120


def test_a_worse_year_moves_more_to_stage_2_and_fewer_back():
    observed = Moves(0.01, 0.05, 0.10, 0.30)
    (same,), (worse,) = (stressed_moves(observed, 900, 100, np.array([amount])) for amount in (19.0, 60.0))
    assert same == pytest.approx(observed)
    assert 900 * worse.p1 + 100 * worse.p2 == pytest.approx(60)
    shifts = ndtri([worse.p1, worse.p1 + worse.a, worse.p2, 1 - worse.b]) - ndtri([0.01, 0.06, 0.10, 0.70])
    assert shifts == pytest.approx([shifts[0]] * 4) and worse.a > observed.a and worse.b < observed.b


def test_assumed_moves_keep_stage_2_at_its_size():
    assert usual_moves(900, 100, 0.01, 0.1, None).applied(900, 100)[1] == pytest.approx(100)


def test_a_calm_year_does_not_switch_stage_2_off():
    usual, calm = Moves(0.01, 0.05, 0.2, 0.3), Moves(0.01, 0.0001, 0.001, 0.3)
    assert usual_moves(900, 100, 0.01, 0.1, usual) == usual
    assert usual_moves(900, 100, 0.01, 0.1, calm) == pytest.approx(Moves(0.01, 0.01, 0.1, 0.3))


@pytest.mark.parametrize(
    ("covers", "expected"), [((-4, 5), (4, 5)), ((8, -5), (0, 3)), ((-4, -5), (9, 0)), ((2, -5), (3, 0))]
)
def test_an_excess_on_defaults_cannot_cover_performing_loans(covers, expected):
    assert shortfall_and_excess(*np.array(covers)) == expected


def test_the_shortfall_comes_off_cet1_untaxed_and_tier_2_is_capped():
    flat, zero = worked_ledger().model_copy(update={"provision": np.zeros((4, 3))}), np.zeros(4)
    covers = {"performing_cover": [0, -4, -4, 8], "defaulted_cover": [0, 5, 5, -5]}
    segment = Projection(
        segment="firms",
        irb=True,
        rwa=[500] * 4,
        provided=Provided(ledger=flat, outlook=(zero,) * 4, **covers),
        **dict.fromkeys(("default_loss", "lgd", "standardised_rwa", "performing_exposure", "shift", "add_on"), zero),
    )
    path = capital_path([segment], OwnFunds(cet1=60, profit=(0, 10, -10)), ProjectionSettings(tax_rate=0.3), 2026)
    assert (path.cet1, path.tier_2) == (pytest.approx([60, 56, 63, 57]), pytest.approx([0, 3, 3, 3]))


@pytest.mark.parametrize(("cet1", "paid"), [(50, 0), (65, 0), (75, 0.2), (85, 0.4), (95, 0.6), (100.8, 0.8), (105, 1)])
def test_the_payout_is_capped_by_the_quarter_of_the_buffer(cet1, paid):
    assert dividend(1.0, cet1, 1000, PAYING) == pytest.approx(paid)
    assert dividend(-1.0, cet1, 1000, PAYING) == 0


@given(st.floats(50, 120), st.floats(0, 10), st.floats(0, 30))
def test_less_capital_never_ends_as_more_through_the_cap(cet1, less, profit):
    kept = [each - dividend(profit, each, 1000, PAYING) for each in (cet1 - less, cet1)]
    assert kept[0] <= kept[1] + 1e-9


def test_grade_transitions_move_with_the_default_rate():
    observed = np.array([[900.0, 90, 9, 0], [100, 700, 170, 29], [0, 200, 600, 199]])
    today, pds = np.array([1000.0, 1000, 1000]), np.array([0.002, 0.03, 0.2])
    (_, seen), (_, same), (accounts, worse) = transitions(observed, pds, today, np.array([228.232 / 3000, 0.2]))
    assert same == pytest.approx(seen) and seen[0, 3] > 0
    assert worse.sum(axis=1) == pytest.approx([1] * 3) and worse.min() >= 0
    assert accounts @ worse[:, 3] / accounts.sum() == pytest.approx(0.2)
    assert np.all(np.cumsum(worse, axis=1) <= np.cumsum(seen, axis=1) + 1e-12)
