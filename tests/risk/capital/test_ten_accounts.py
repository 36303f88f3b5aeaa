"""A ten-account book through three years. The expected values use nothing but the standard library."""

from collections import namedtuple
from datetime import date
from math import exp, log, sqrt
from statistics import NormalDist

import polars as pl
import pytest

from downturn.risk.capital.migration import grade_migration
from downturn.risk.capital.path import OwnFunds, capital_path, waterfall
from downturn.risk.capital.price import price
from downturn.risk.capital.projection import Projector
from downturn.risk.capital.settings import ProjectionSettings, Terms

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
).with_columns(pl.col("in_default").fill_null(False), account_id=pl.int_range(10).cast(pl.String))
RATES = {
    "homes": (0.02, 0.04, 0.003),  # The last is below the mean PD, so risk weights return to their start.
    "cards": (0.05, 0.09, 0.06),
    "loans": (0.06, 0.10, 0.05),
    "firms": (0.06, 0.11, 0.07),
}
FUNDS = OwnFunds(cet1=120_000, other_rwa=90_000, pre_provision_profit=9_000)
AS_OF = date(2026, 9, 30)

# Each account after overrides and floors, with its standardised weight now and once it has defaulted.
Account = namedtuple("Account", "segment ead pd lgd weight defaulted_weight maturity sales", defaults=(None, None))
PERFORMING = {
    "crr3": [
        Account("homes", 200_000, 0.01, 0.20, (137_500 * 0.20 + 62_500 * 0.75) / 200_000, 1.0),
        Account("homes", 100_000, 0.0005, 0.05, 0.20, 1.0),
        Account("cards", 5_000, 0.04, 0.80, 0.75, 1.0),
        Account("cards", 8_000, 0.001, 0.50, 0.75, 1.0),
        Account("loans", 20_000, 0.03, 0.50, 0.75, 1.0),
        Account("firms", 300_000, 0.02, 0.45, 1.00, 1.0, maturity=4, sales=14),
        Account("firms", 500_000, 0.002, 0.45, 0.75, 1.0, maturity=5, sales=50),
        Account("firms", 50_000, 0.08, 0.25, 1.50, 1.0, maturity=2.5, sales=5),
    ],
    "crr": [
        Account("homes", 200_000, 0.01, 0.20, 0.35, 1.0),
        Account("homes", 100_000, 0.0003, 0.02, 0.35, 1.0),
        Account("cards", 5_000, 0.04, 0.80, 0.75, 1.0),
        Account("cards", 8_000, 0.0004, 0.40, 0.75, 1.0),
        Account("loans", 20_000, 0.03, 0.50, 0.75, 1.0),
        Account("firms", 300_000, 0.02, 0.45, 1.00, 1.0, maturity=4, sales=14),
        Account("firms", 500_000, 0.002, 0.45, 1.00, 1.0, maturity=5, sales=50),
        Account("firms", 50_000, 0.08, 0.10, 1.50, 1.5, maturity=2.5, sales=5),
    ],
}
DEFAULTED_IRB = {2: 150_000 * 12.5 * (0.30 - 0.22), 6: 10_000 * 12.5 * (0.50 - 0.15)}
DEFAULTED_STANDARDISED = {2: 150_000 * 1.0, 6: 10_000 * 1.5}
SCALING = {"crr3": 1.0, "crr": 1.06}
OUTPUT_FLOORS = {"crr3": (0.55, 0.60, 0.65, 0.70), "crr": (0, 0, 0, 0)}


def irb_weight(account, pd, regime):
    normal, adjustment = NormalDist(), 1
    if account.segment == "loans":
        w = (1 - exp(-35 * pd)) / (1 - exp(-35))
        r = 0.03 * w + 0.16 * (1 - w)
    elif account.segment == "firms":
        w = (1 - exp(-50 * pd)) / (1 - exp(-50))
        r = 0.12 * w + 0.24 * (1 - w) - 0.04 * (1 - (account.sales - 5) / 45)
        b = (0.11852 - 0.05478 * log(pd)) ** 2
        adjustment = (1 + (account.maturity - 2.5) * b) / (1 - 1.5 * b)
    else:
        r = {"homes": 0.15, "cards": 0.04}[account.segment]
    stressed = normal.cdf((normal.inv_cdf(pd) + sqrt(r) * normal.inv_cdf(0.999)) / sqrt(1 - r))
    return 12.5 * account.lgd * (stressed - pd) * adjustment * SCALING[regime]


def with_odds_times(pd, factor):
    return pd * factor / (1 - pd + pd * factor)


def odds_factor(pds, rate):
    low, high = 0.0, 1000.0
    for _ in range(80):
        middle = (low + high) / 2
        too_low = sum(with_odds_times(pd, middle) for pd in pds) < rate * len(pds)
        low, high = (middle, high) if too_low else (low, middle)
    return low


def by_hand(regime, pass_through, lgd_multiplier):
    """The bank's loss, IRB RWA and standardised RWA in years 0 to 3."""
    loss = [0.0] * 4
    irb = [sum(DEFAULTED_IRB.values()) + 90_000] * 4
    standardised = [sum(DEFAULTED_STANDARDISED.values()) + 90_000] * 4
    for account in PERFORMING[regime]:
        peers = [each.pd for each in PERFORMING[regime] if each.segment == account.segment]
        performing, regulatory_pd = account.ead, account.pd
        for year in range(4):
            if year:
                factor = odds_factor(peers, RATES[account.segment][year - 1])
                defaulting = performing * with_odds_times(account.pd, factor)
                loss[year] += defaulting * account.lgd * lgd_multiplier
                performing -= defaulting
                regulatory_pd = with_odds_times(account.pd, max(factor, 1) ** pass_through)
            irb[year] += performing * irb_weight(account, regulatory_pd, regime)
            standardised[year] += performing * account.weight + (account.ead - performing) * account.defaulted_weight
    return loss, irb, standardised


def projected(regime="crr3", pass_through=1.0, lgd_multiplier=1.0, terms=TERMS):
    priced, settings = price(BOOK, terms, regime), ProjectionSettings(regime=regime, pass_through=pass_through)
    return [Projector(priced.filter(segment=name), settings).project(RATES[name], lgd_multiplier) for name in terms]


def cents(expected):
    return pytest.approx(expected, abs=0.001, rel=0)


@pytest.mark.parametrize("regime", ["crr3", "crr"])
def test_each_account_at_the_start(regime):
    priced = price(BOOK, TERMS, regime)
    performing, defaulted, accounts = priced.filter(in_default=False), priced.filter("in_default"), PERFORMING[regime]
    assert performing.select("pd", "lgd").rows() == [(each.pd, each.lgd) for each in accounts]
    assert performing["rwa"].to_list() == cents([each.ead * irb_weight(each, each.pd, regime) for each in accounts])
    assert performing["standardised_rwa"].to_list() == cents([each.ead * each.weight for each in accounts])
    assert performing["expected_loss"].to_list() == cents([each.ead * each.pd * each.lgd for each in accounts])
    assert defaulted["pd"].to_list() == [1, 1]
    assert defaulted["rwa"].to_list() == cents(list(DEFAULTED_IRB.values()))
    assert defaulted["standardised_rwa"].to_list() == cents(list(DEFAULTED_STANDARDISED.values()))
    assert defaulted["expected_loss"].to_list() == cents([150_000 * 0.22, 10_000 * 0.15])


@pytest.mark.parametrize("regime", ["crr3", "crr"])
@pytest.mark.parametrize(("pass_through", "lgd_multiplier"), [(1.0, 1.0), (0.5, 1.2), (0.0, 1.0)])
def test_capital_through_three_years(regime, pass_through, lgd_multiplier):
    loss, irb, standardised = by_hand(regime, pass_through, lgd_multiplier)
    cet1 = [120_000 + 9_000 * year - sum(loss[: year + 1]) for year in range(4)]
    floored = [max(irb[year], OUTPUT_FLOORS[regime][year] * standardised[year]) for year in range(4)]
    rwa = [max(each, floored[0]) for each in floored]

    path = capital_path(projected(regime, pass_through, lgd_multiplier), FUNDS, regime, AS_OF)

    assert path.cet1 == cents(cet1)
    assert path.unfloored_rwa == cents(irb)
    assert path.standardised_rwa == cents(standardised)
    assert path.rwa == cents(rwa)
    assert path.cet1_ratio == pytest.approx([a / b for a, b in zip(cet1, rwa, strict=True)], abs=1e-12)


def test_a_lone_account_defaults_at_the_rate_itself():
    loans = projected()[2]
    # 6% of 20,000, then 10% of the remaining 18,800, then 5% of 16,920, each at an LGD of one half.
    assert loans.loss == cents([0, 600, 940, 423])
    assert loans.performing_exposure == cents([20_000, 18_800, 16_920, 16_074])


def test_a_standardised_bank_has_the_standardised_rwa():
    terms = {name: each.model_copy(update={"approach": "standardised"}) for name, each in TERMS.items()}
    path = capital_path(projected("crr", terms=terms), FUNDS, "crr", AS_OF)
    assert path.rwa == cents(by_hand("crr", 1.0, 1.0)[2])


def test_the_waterfall_runs_to_the_lowest_ratio():
    loss, irb, _ = by_hand("crr3", 1.0, 1.0)
    end = 120_000 + 18_000 - loss[1] - loss[2]
    bridge = waterfall(capital_path(projected(), FUNDS, "crr3", AS_OF))
    steps = {step.segment or step.kind: step for step in bridge.steps}
    assert bridge.year == 2
    assert [steps[name].amount for name in ("start", "profit", "loans", "end")] == [120e3, 18e3, -1540, round(end, 2)]
    assert steps["loans"].ratio == pytest.approx(-1540 / irb[0])
    assert steps["rwa"].ratio == pytest.approx(end / irb[2] - end / irb[0])


def test_a_lone_account_migrates_with_its_regulatory_pd():
    def grade(pd):
        return 1 + (pd > 0.04) + (pd > 0.08)

    moves = grade_migration(price(BOOK, TERMS), projected()[2], grade).moves
    assert {move.from_grade for move in moves} == {1}
    assert {(move.year, move.to_grade): move.exposure for move in moves} == cents(
        {
            (0, 1): 20e3,
            (1, 2): 18_800,
            (1, None): 1_200,
            (2, 3): 16_920,
            (2, None): 3_080,
            (3, 2): 16_074,
            (3, None): 3_926,
        }
    )
