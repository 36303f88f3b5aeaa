"""Random books, and banks made of them."""

from decimal import Decimal

import numpy as np
import polars as pl
from scipy.special import expit, logit

from downturn.risk.capital.bank import Bank
from downturn.risk.capital.path import OwnFunds
from downturn.risk.capital.price import price
from downturn.risk.capital.projection import Projector, Segment, Staging, Stress
from downturn.risk.capital.regimes import ASSET_CLASSES
from downturn.risk.capital.settings import ProjectionSettings, Terms
from downturn.risk.provisions.term import Pools, StageMoves

TERMS = {name: Terms(asset_class=name, lgd=0.55) for name in ASSET_CLASSES}
TERMS["standardised"] = Terms(asset_class="corporate", lgd=0.15, approach="standardised", sme_factor=True)
TERMS["foundation"] = Terms(asset_class="institution", approach="foundation", large_financial=True)
FUNDS = OwnFunds(cet1=7_654_321.987, other_rwa=1e6, profit=(123_456.789, 3e6, 1e6))
MOVES = StageMoves(to_stage_2=0.05, to_stage_1=0.3, default_rate_1=0.01, default_rate_2=0.1, default_rate=0.02)
LAST_RATE = 0.03


def book(seed, size=150, segments=tuple(TERMS), mean_pd=0.02):
    rng = np.random.default_rng(seed)

    def some(values):
        return pl.Series(np.where(rng.random(size) < 0.3, np.nan, values), nan_to_null=True)

    in_default, ead = rng.random(size) < 0.05, np.round(rng.lognormal(11, 1.5, size), 2) * (rng.random(size) > 0.03)
    columns = {
        "account_id": np.arange(size).astype(str),
        "segment": np.resize(segments, size),
        "in_default": in_default,
        "pd": expit(rng.normal(logit(mean_pd), 1.8, size)),
        "ead": ead,
        "stage": np.where(in_default, 3, 1 + (rng.random(size) < 0.15)),
        "booked": ead * rng.random(size) * np.where(in_default, 0.8, 0.02),
    }
    ranges = {"lgd": 1, "elbe": 1, "maturity": 7, "annual_sales": 70, "property_value": 3e5, "_ltv": 1.3}
    return pl.DataFrame(columns | {name: some(rng.uniform(0, top, size)) for name, top in ranges.items()})


def staging(moves=MOVES, cecl=False):
    at_stake = 0.4 * np.outer([0.6, 0.3, 0.1], 0.8 ** np.arange(8))
    pools = Pools(risks=[-5, -3, -1], accounts=[60, 30, 10], persistence=0.8, at_stake={1: at_stake, 2: at_stake[::-1]})
    return Staging(pools=pools, moves=moves, cecl=cecl)


def bank(accounts, funds=FUNDS, *, terms=TERMS, year=2026, condensed=True, settings=None, **segment):
    settings = settings or ProjectionSettings()
    projectors = {
        name: Projector(rows, Segment(name=name, terms=terms[name], **segment), settings, year, condensed=condensed)
        for (name,), rows in price(accounts, terms, settings.regime, year).partition_by("segment", as_dict=True).items()
    }
    return Bank(dict(sorted(projectors.items())), funds, settings, year)


def projected(own, rates, **more):
    return own.project(dict.fromkeys(own.projectors, Stress(np.array(rates), LAST_RATE, **more)))


def capital(own, rates, **more):
    return own.capital(projected(own, rates, **more))


def exact(amount):
    """The amount as it is printed, which must be in whole cents."""
    printed = Decimal(repr(float(amount)))
    assert printed == round(printed, 2)
    return printed
