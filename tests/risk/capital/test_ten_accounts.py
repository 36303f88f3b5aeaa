"""The projection of a ten-account bank, against its derivation in `tests/oracles/ten_accounts.py`."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from oracles import ten_accounts as by_hand

from downturn.risk.capital.bank import Bank
from downturn.risk.capital.migration import grade_migration
from downturn.risk.capital.path import OwnFunds
from downturn.risk.capital.price import price
from downturn.risk.capital.projection import Outlook, Projector, Segment, Staging, Stress
from downturn.risk.capital.settings import ProjectionSettings, Terms
from downturn.risk.capital.waterfall import waterfall
from downturn.risk.provisions.term import Pools, StageMoves

TERMS = {
    "homes": Terms(asset_class="residential_mortgage", lgd=0.20),
    "cards": Terms(asset_class="qrre", lgd=0.40),
    "loans": Terms(asset_class="other_retail", lgd=0.50, elbe=0.15),
    "firms": Terms(asset_class="corporate", lgd=0.45),
}
BOOK = pl.DataFrame(
    [
        {"segment": "homes", "pd": 0.01, "ead": 200_000, "property_value": 250_000},
        {"segment": "homes", "pd": 0.0001, "ead": 100_000, "property_value": 400_000, "lgd": 0.02},
        {"segment": "homes", "pd": 0.3, "ead": 150_000, "in_default": True, "lgd": 0.30, "elbe": 0.22},
        {"segment": "cards", "pd": 0.04, "ead": 5_000, "lgd": 0.80},
        {"segment": "cards", "pd": 0.0004, "ead": 8_000},
        {"segment": "loans", "pd": 0.03, "ead": 20_000},
        {"segment": "loans", "pd": None, "ead": 10_000, "in_default": True},
        {"segment": "firms", "pd": 0.02, "ead": 300_000, "annual_sales": 14.0, "maturity": 4.0},
        {"segment": "firms", "pd": 0.002, "ead": 500_000, "rating": "BBB+", "maturity": 9.0},
        {"segment": "firms", "pd": 0.08, "ead": 50_000, "annual_sales": 2.0, "lgd": 0.10, "rating": "B2"},
    ]
).with_columns(
    pl.col("in_default").fill_null(False),
    stage=pl.Series([2, 1, 3, 2, 1, 1, 3, 1, 1, 2]),
    booked=pl.Series([900.0, 5, 30_000, 300, 4, 250, 2_500, 1_200, 300, 600]),
)
STAGING = Staging(
    pools=Pools(risks=[0.0], accounts=[1.0], persistence=1, at_stake=dict.fromkeys((1, 2), (by_hand.AT_STAKE,))),
    moves=StageMoves(
        to_stage_2=by_hand.A,
        to_stage_1=by_hand.B,
        default_rate_1=by_hand.P1,
        default_rate_2=by_hand.P2,
        default_rate=0.02,
    ),
)


def bank(terms=TERMS, staging=None, profit=(9_000,) * 3, **settings):
    settings = ProjectionSettings(**settings)
    priced = price(BOOK, terms, settings.regime)
    projectors = {
        name: Projector(priced.filter(segment=name), Segment(name=name, terms=own, staging=staging), settings, 2026)
        for name, own in terms.items()
    }
    return Bank(projectors, OwnFunds(cet1=by_hand.CET1, other_rwa=by_hand.OTHER_RWA, profit=profit), settings, 2026)


def stresses(multiplier=1.0):
    return {
        name: Stress(np.array(rates), by_hand.LAST_RATES[name], multiplier) for name, rates in by_hand.RATES.items()
    }


def cents(expected):
    return pytest.approx(expected, abs=0.001, rel=0)


@pytest.mark.parametrize("regime", ["crr3", "crr"])
def test_each_account_at_the_start(regime):
    priced, accounts = price(BOOK, TERMS, regime), by_hand.PERFORMING[regime]
    performing, defaulted = priced.filter(in_default=False), priced.filter("in_default")
    assert performing.select("pd", "lgd", "loss_lgd").rows() == [(a.pd, a.lgd, a.loss_lgd) for a in accounts]
    assert performing["rwa"].to_list() == cents([a.ead * by_hand.irb_weight(a, a.pd, regime) for a in accounts])
    assert performing["standardised_rwa"].to_list() == cents([a.ead * a.weight for a in accounts])
    assert performing["expected_loss"].to_list() == cents([a.ead * a.pd * a.lgd for a in accounts])
    assert defaulted["pd"].to_list() == [1, 1]
    assert defaulted["rwa"].to_list() == cents(by_hand.DEFAULTED_IRB)
    assert defaulted["standardised_rwa"].to_list() == cents(by_hand.DEFAULTED_STANDARDISED)
    assert defaulted["expected_loss"].to_list() == cents([150_000 * 0.22, 10_000 * 0.15])


@pytest.mark.parametrize("regime", ["crr3", "crr"])
@pytest.mark.parametrize(("pass_through", "multiplier"), [(1.0, 1.0), (0.5, 1.2), (0.0, 1.0)])
def test_capital_through_three_years(regime, pass_through, multiplier):
    loss, irb, standardised, rwa = by_hand.bank(regime, pass_through, multiplier)
    cet1 = [120_000 + 9_000 * year - sum(loss[: year + 1]) for year in range(4)]

    own = bank(regime=regime, pass_through=pass_through)
    path = own.capital(own.project(stresses(multiplier)))

    assert path.cet1 == cents(cet1)
    assert path.unfloored_rwa == cents(irb)
    assert path.standardised_rwa == cents(standardised)
    assert path.rwa == cents(rwa)
    assert path.cet1_ratio == pytest.approx([a / b for a, b in zip(cet1, rwa, strict=True)], abs=1e-12)


@pytest.mark.parametrize("multiplier", [1.0, 1.05, 1.2])
def test_through_stages_tax_and_the_shortfall_to_the_ratio(multiplier):
    profits = (15_000, 90_000, 60_000)
    charge, tax, dividends, shortfall, cet1 = by_hand.own_funds(profits, multiplier, 0.3, 0.4)
    assert tax[1] == 0 < tax[2] and shortfall[0] > 0

    own = bank(staging=STAGING, profit=profits, tax_rate=0.3, payout=0.4)
    calm = own.project({name: Stress(np.full(3, rate), rate) for name, rate in by_hand.LAST_RATES.items()})
    baseline = {each.segment: Outlook(*each.provided.outlook) for each in calm}
    projections = own.project({name: replace(s, baseline=baseline[name]) for name, s in stresses(multiplier).items()})
    path = own.capital(projections)

    loss, *_, rwa = by_hand.bank("crr3", 1.0, multiplier)
    assert sum(each.default_loss for each in projections) == cents(loss)
    assert sum(path.losses.values()) == cents(charge)
    assert (path.tax, path.dividends, path.shortfall) == (cents(tax), cents(dividends), cents(shortfall))
    assert path.cet1_ratio == pytest.approx([a / b for a, b in zip(cet1, rwa, strict=True)], abs=1e-10)


def test_a_lone_account_defaults_at_the_rate_itself():
    loans = bank().project(stresses())[2]
    # 6% of 20,000, then 10% of the remaining 18,800, then 5% of 16,920, each at an LGD of one half.
    assert loans.loss == cents([0, 600, 940, 423])
    assert loans.performing_exposure == cents([20_000, 18_800, 16_920, 16_074])


def test_a_standardised_bank_has_the_standardised_rwa():
    terms = {name: each.model_copy(update={"approach": "standardised"}) for name, each in TERMS.items()}
    own = bank(terms, regime="crr")
    assert own.capital(own.project(stresses())).unfloored_rwa == cents(by_hand.bank("crr")[2])


def test_the_waterfall_runs_to_the_lowest_ratio():
    loss, irb, *_ = by_hand.bank("crr3")
    end = 120_000 + 18_000 - loss[1] - loss[2]
    path = bank().low_point(stresses(), 0.055).path
    steps = {step.segment or step.kind: step for step in waterfall(path, path.lowest_year)}
    assert path.lowest_year == 2
    assert list(steps) == ["start", "profit", *sorted(TERMS), "rwa", "end"]
    assert [steps[name].amount for name in ("start", "profit", "loans", "end")] == [120e3, 18e3, -1540, round(end, 2)]
    assert steps["loans"].ratio == pytest.approx(-1540 / irb[0])
    assert steps["rwa"].ratio == pytest.approx(end / irb[2] - end / irb[0])


def test_a_lone_account_migrates_with_its_regulatory_pd():
    def grade(pd):
        return 1 + (pd > 0.04) + (pd > 0.08)

    own = bank()
    moves = grade_migration(own.projectors["loans"].book, own.project(stresses())[2], grade)
    assert {move.from_grade for move in moves} == {1}
    performing = {(0, 1): 20e3, (1, 2): 18_800, (2, 3): 16_920, (3, 2): 16_074}
    defaulted = {(1, None): 1_200, (2, None): 3_080, (3, None): 3_926}
    assert {(move.year, move.to_grade): move.exposure for move in moves} == cents(performing | defaulted)
