"""A segment's performing accounts, condensed, with the totals that a projection asks of them.

Each method takes a share for each point, such as the share that still performs, and returns a total in money.
"""

from collections.abc import Callable

import numpy as np
import polars as pl
from scipy import sparse
from scipy.optimize import brentq
from scipy.special import expit

from ..lgd.response import LgdResponse
from ..macro.data import YEARS
from ..probabilities import EDGE, log_odds
from ..records import Matrix, Vector
from . import irb, standardised
from .condense import Points, at_nodes, in_cells
from .regimes import Regime
from .settings import Terms

ENGINE_PDS = tuple(f"pd_{year}" for year in range(1, YEARS + 1))
"""The columns in which an engine gives each account's PD in each year, conditional on survival."""

Lgd = Callable[[Vector, Vector], Vector]
"""A year's LGD, from today's and the LTV."""

# Mortgages whose property covers them to within this share are revalued together.
_COVER_STEP = 0.005
_READ = (
    *("pd", "ead", "lgd", "loss_lgd", "maturity", "annual_sales", "standardised_rwa", "_ltv"),
    *("_sme_factor", "_property_value", "_undrawn", "_standardised_ead", "_standardised_weight"),
)


class PerformingBook:
    """`condensed=False` keeps one point for each account, as a check."""

    def __init__(
        self, accounts: pl.DataFrame, terms: Terms, rules: Regime, response: LgdResponse, *, condensed: bool = True
    ) -> None:
        self._terms, self._rules = terms, rules
        columns = [*_READ, *(name for name in ENGINE_PDS if name in accounts)]
        # Sorted, so that no sum depends on the order in which the accounts came.
        self.accounts = accounts.select(columns).sort(columns)
        self.risks = _risks(self.accounts)
        column = {name: self.accounts[name].to_numpy() for name in _READ}
        self._lgd_pools = response.pools(column["loss_lgd"], column["_ltv"], column["ead"])
        by_cover, self._covers = self._by_cover(column)
        amounts = self._amounts(column)
        rows = [sparse.csr_array(np.array([*amounts.values()])), _pooled(self._lgd_pools.pool, column["ead"]), by_cover]
        sales = column["annual_sales"] if terms.asset_class == "corporate" else np.full(len(accounts), np.nan)
        points = Points(log_odds(column["pd"]), irb.sme_relief(sales), self.risks, sparse.vstack(rows, format="csc"))
        if condensed and len(accounts):
            points = at_nodes(points) if self.risks is None else in_cells(points, column["ead"])
        self._points, totals = points, points.amounts.tocsr()
        first_pool, first_cover = len(amounts), len(amounts) + len(self._lgd_pools.loss_lgd)
        self._amount = dict(zip(amounts, totals[:first_pool].toarray(), strict=True))
        self._by_lgd_pool, self._by_cover_pool = totals[first_pool:first_cover], totals[first_cover:]

    def __len__(self) -> int:
        return len(self._points.log_odds)

    def pds(self, year: int, shift: float) -> Vector:
        """Each point's PD in a year. In year 0 it is the regulatory one."""
        return expit(self._risk(year) + shift)

    def shift_to(self, rate: float, year: int, share: Vector) -> float:
        """What to add to all log-odds so that the mean PD of this share of the accounts is `rate`."""
        risk, accounts, target = self._risk(year), share * self._amount["accounts"], float(log_odds(rate))
        if accounts.sum() <= EDGE:
            return 0.0
        defaults = expit(target) * accounts.sum()

        def excess(shift: float) -> float:
            return (accounts * expit(risk + shift)).sum() - defaults

        low, high = target - risk.max() - 1, target - risk.min() + 1
        # Where next to nothing survives, rounding can hide the change of sign.
        return brentq(excess, low, high, xtol=1e-14) if excess(low) < 0 < excess(high) else high

    def exposure(self, share: Vector) -> float:
        return self._total("exposure", share)

    def loss(self, share: Vector, lgd: Lgd | None = None) -> float:
        """At today's LGDs, plus what `lgd` adds to each pool of like accounts."""
        pools = self._lgd_pools
        rise = lgd(pools.loss_lgd, pools.ltv) - pools.loss_lgd if lgd else 0.0
        return self._total("loss", share) + (float(np.sum(rise * (self._by_lgd_pool @ share))) if np.any(rise) else 0.0)

    def regulatory_loss(self, share: Vector) -> float:
        """At the regulatory LGD."""
        return self._total("regulatory_loss", share)

    def expected_loss(self, share: Vector, add_on: float) -> float:
        """On the regulatory PD and LGD."""
        return self.regulatory_loss(share * self.pds(0, add_on))

    def irb_rwa(self, share: Vector, add_on: float) -> float:
        pd, asset_class, rules = self.pds(0, add_on), self._terms.asset_class, self._rules
        factor = rules.large_financial_correlation.value if self._terms.large_financial else 1.0
        unit = share * irb.unit_weight(pd, asset_class, self._points.relief, rules.scaling.value, factor)
        short = self._total("short", unit * irb.maturity_adjustment(pd, asset_class, irb.SHORTEST_MATURITY))
        return short + self._total("long", unit * irb.maturity_adjustment(pd, asset_class, irb.LONGEST_MATURITY))

    def standardised_rwa(self, share: Vector, property_values: float, more_converted: float) -> float:
        """Of `share` as performing and the rest as in default. The other two are changes since today."""
        rwa = self._total("standardised", share) + self._total("once_defaulted", 1 - share)
        rwa += more_converted * self._total("undrawn", share)
        if property_values != 1 and len(self._covers):
            then, now = (standardised.mortgage_weight(1, self._covers * x, self._rules) for x in (property_values, 1))
            rwa += float(np.sum((then - now) * (self._by_cover_pool @ share)))
        return rwa

    def _total(self, amount: str, share: Vector) -> float:
        return float((self._amount[amount] * share).sum())

    def _risk(self, year: int) -> Vector:
        return self._points.log_odds if self._points.risks is None or year == 0 else self._points.risks[year - 1]

    def _amounts(self, column: dict[str, Vector]) -> dict[str, Vector]:
        ead = column["ead"]
        weighted = ead * column["lgd"] * column["_sme_factor"]
        # The maturity adjustment is linear in maturity, so an account is a mix of a shortest and a longest one.
        long_share = (column["maturity"] - irb.SHORTEST_MATURITY) / (irb.LONGEST_MATURITY - irb.SHORTEST_MATURITY)
        return {
            "accounts": np.ones(len(ead)),
            "exposure": ead,
            "loss": ead * column["loss_lgd"],
            "regulatory_loss": ead * column["lgd"],
            "short": weighted * (1 - long_share),
            "long": weighted * long_share,
            "standardised": column["standardised_rwa"],
            "undrawn": column["_undrawn"] * column["_standardised_weight"],
            "once_defaulted": ead
            * standardised.defaulted_weight(self._terms.asset_class, column["loss_lgd"], self._rules),
        }

    def _by_cover(self, column: dict[str, Vector]) -> tuple[sparse.csr_array, Vector]:
        """Mortgages pooled by property value over exposure, and each pool's mean of it."""
        exposure, value = column["_standardised_ead"], np.nan_to_num(column["_property_value"])
        if self._terms.asset_class != "residential_mortgage" or not value.any():
            return sparse.csr_array((0, len(value))), np.empty(0)
        cover = np.clip(value / np.maximum(exposure, EDGE), EDGE, 100)
        pool = np.unique(np.round(np.log(cover) / _COVER_STEP), return_inverse=True)[1]
        amount = exposure * column["_sme_factor"]
        return _pooled(pool, amount), np.bincount(pool, amount * cover) / np.maximum(np.bincount(pool, amount), EDGE)


def _pooled(pool: np.ndarray, amount: Vector) -> sparse.csr_array:
    return sparse.csr_array((amount, (pool, np.arange(len(pool)))), shape=(pool.max(initial=-1) + 1, len(pool)))


def _risks(accounts: pl.DataFrame) -> Matrix | None:
    """The engine's log-odds by year. An account that it left out keeps its distance from the mean."""
    if ENGINE_PDS[0] not in accounts or accounts[ENGINE_PDS[0]].null_count() == len(accounts):
        return None
    risks, own = log_odds(accounts.select(ENGINE_PDS).to_numpy().T), log_odds(accounts["pd"].to_numpy())
    return np.where(np.isnan(risks), own + np.nanmean(risks - own, axis=1, keepdims=True), risks)
