"""From a path of default rates to one segment's losses and RWA, on a static balance sheet with no cures."""

from typing import Any

import numpy as np
import polars as pl
from scipy.optimize import brentq
from scipy.special import expit, logit

from ..records import ModelError, Record, Vector
from . import irb, standardised
from .condense import Points, condense
from .money import total
from .regimes import regime_named
from .settings import ProjectionSettings

# Keeps the log-odds of a PD or a default rate of exactly 0 or 1 finite.
_EDGE = 1e-12


class Projection(Record):
    """One segment under one path. Each vector has year 0, the start, and then each projected year."""

    segment: str
    exposure: float
    """All exposure at the start, in default or not."""
    loss: Vector
    rwa: Vector
    standardised_rwa: Vector
    performing_exposure: Vector
    shift: Vector
    """What is added to every account's log-odds to give the year's default rate."""
    regulatory_shift: Vector
    """The part of `shift` that reaches the PDs behind risk weights and grades."""


def exposed_and_performing(priced: pl.DataFrame) -> pl.DataFrame:
    """The accounts that can default, in an order that makes every sum independent of the order they came in."""
    columns = ("pd", "ead", "lgd", "maturity", "annual_sales", "standardised_rwa")
    return priced.filter(~pl.col("in_default"), pl.col("ead") > 0).select(columns).sort(columns)


def shifted(pd: Vector, shift: float) -> Vector:
    """expit(logit(pd) + shift). No shift returns `pd` to the last bit, so a PD on a grade's edge keeps its grade."""
    return pd if shift == 0 else expit(_log_odds(pd) + shift)


def _log_odds(pd: Vector) -> Vector:
    return logit(np.clip(pd, _EDGE, 1 - _EDGE))


class Projector:
    """One segment's priced accounts, ready for any number of paths. It can be shared between threads.

    A projection takes about a millisecond whatever the size of the book, because the accounts are condensed to a few
    hundred points with the same totals. `condensed=False` works account by account instead, as a check.
    """

    def __init__(self, priced: pl.DataFrame, settings: ProjectionSettings, *, condensed: bool = True) -> None:
        kinds = priced.select("segment", "asset_class", "approach").unique()
        if len(kinds) != 1:
            raise ModelError(f"A projection takes the accounts of one segment, but these are of {len(kinds)}.")
        self.segment, self._asset_class, self._approach = kinds.row(0)
        self._rules = regime_named(settings.regime)
        self._settings = settings
        performing, defaulted = exposed_and_performing(priced), priced.filter("in_default")
        self._exposure, self._performing_exposure = total(priced["ead"]), total(performing["ead"])
        self._rwa, self._standardised_rwa = total(priced["rwa"]), total(priced["standardised_rwa"])
        self._defaulted_rwa = total(defaulted["rwa"])
        self._defaulted_standardised_rwa = total(defaulted["standardised_rwa"])
        points = self._as_points(performing)
        self._points = condense(points) if condensed and len(performing) else points

    def project(self, rates: Any, lgd_multiplier: float = 1.0) -> Projection:
        """`rates` holds the 12-month default rate of each projected year."""
        rates = irb.fractions(rates, "The default-rate path")
        if rates.ndim != 1:
            raise ModelError("The default-rate path must be a list with one rate for each year.")
        irb.amounts(lgd_multiplier, "lgd_multiplier")
        _, ead, loss_given_default, *_ = self._points.amounts
        surviving = np.ones(len(ead))
        years = [(0.0, self._rwa, self._standardised_rwa, self._performing_exposure, 0.0, 0.0)]
        for target in _log_odds(rates):
            shift = self._shift_to(target, surviving if self._settings.mean_pd_over == "survivors" else 1.0)
            regulatory_shift = self._settings.pass_through * max(shift, 0.0)
            defaulting = surviving * expit(self._points.log_odds + shift)
            surviving = surviving - defaulting
            loss = lgd_multiplier * np.sum(defaulting * loss_given_default)
            standardised_rwa = self._standardised(surviving)
            rwa = self._irb(surviving, regulatory_shift) if self._approach == "irb" else standardised_rwa
            years.append((loss, rwa, standardised_rwa, np.sum(surviving * ead), shift, regulatory_shift))
        names = ("loss", "rwa", "standardised_rwa", "performing_exposure", "shift", "regulatory_shift")
        columns = dict(zip(names, np.array(years).T, strict=True))
        return Projection(segment=self.segment, exposure=self._exposure, **columns)

    def _as_points(self, performing: pl.DataFrame) -> Points:
        pd, ead, lgd, maturity, sales, standardised_rwa = (column.to_numpy() for column in performing)
        # The maturity adjustment is linear in maturity, so an account is a mix of a shortest and a longest one.
        long_share = (maturity - irb.SHORTEST_MATURITY) / (irb.LONGEST_MATURITY - irb.SHORTEST_MATURITY)
        once_defaulted = ead * standardised.defaulted_weight(self._asset_class, lgd, self._rules)
        amounts = [np.ones(len(pd)), ead, ead * lgd, ead * lgd * long_share, standardised_rwa, once_defaulted]
        relief = irb.sme_relief(sales) if self._asset_class == "corporate" else np.zeros(len(pd))
        return Points(_log_odds(pd), relief, np.array(amounts))

    def _shift_to(self, target: float, weight: Vector | float) -> float:
        """The shift of all log-odds after which the accounts' weighted mean PD has the log-odds `target`."""
        log_odds, accounts = self._points.log_odds, weight * self._points.amounts[0]
        if accounts.sum() <= _EDGE:
            return 0.0
        defaults = expit(target) * accounts.sum()

        def excess(shift: float) -> float:
            return (accounts * expit(log_odds + shift)).sum() - defaults

        return brentq(excess, target - log_odds.max() - 1, target - log_odds.min() + 1, xtol=1e-14)

    def _irb(self, surviving: Vector, regulatory_shift: float) -> float:
        """Newly defaulted exposure adds nothing: its whole LGD has been taken as a loss, so its ELBE is its LGD."""
        _, _, loss_given_default, long, *_ = self._points.amounts
        pd = expit(self._points.log_odds + regulatory_shift)
        at_shortest = irb.maturity_adjustment(pd, self._asset_class, irb.SHORTEST_MATURITY)
        at_longest = irb.maturity_adjustment(pd, self._asset_class, irb.LONGEST_MATURITY)
        adjusted = (loss_given_default - long) * at_shortest + long * at_longest
        capital = np.sum(surviving * adjusted * irb.unit_weight(pd, self._asset_class, self._points.relief))
        return self._defaulted_rwa + self._rules.scaling.value * float(capital)

    def _standardised(self, surviving: Vector) -> float:
        *_, while_performing, once_defaulted = self._points.amounts
        moving = np.sum(surviving * while_performing + (1 - surviving) * once_defaulted)
        return self._defaulted_standardised_rwa + float(moving)
