"""The whole bank under a scenario: its capital path, its low point, and how far that may lie from the headline."""

from bisect import bisect_left
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.optimize import minimize

from ..macro.data import YEARS
from ..records import Vector
from .path import CapitalPath, OwnFunds, capital_path
from .projection import Projection, Projector, Stress
from .settings import Profit, ProjectionSettings

Stresses = Mapping[str, Stress]
"""By segment. A segment without one has no defaults, so leave out only those with no performing account."""

CHANCE_STEP = 0.05
"""A record of a few separate years bears no finer chance than this."""
LEAST_CHANCE = 0.01
"""It stands for any chance that would round to nothing."""

_AT_REST = Stress(rates=np.zeros(YEARS), last_rate=0.0)
_LAST_BIT = 1e-12


def clears(ratio: float, hurdle: float) -> bool:
    """A ratio that was set to the hurdle itself must not fail on its last bit."""
    return bool(ratio >= hurdle - _LAST_BIT)


class LowPoint(NamedTuple):
    path: CapitalPath
    milder: bool
    """Whether `path` is that of fewer defaults, or a lower LGD, than the scenario's own."""

    @property
    def ratio(self) -> float:
        return self.path.lowest_ratio


@dataclass(frozen=True)
class Bank:
    projectors: Mapping[str, Projector]
    funds: OwnFunds
    settings: ProjectionSettings
    year: int
    """The calendar year of the as-of date."""

    @cached_property
    def at_rest(self) -> CapitalPath:
        """With no defaults. Its year 0 is that of every path."""
        return self.capital(self.project({}))

    def holding(self, cet1: float) -> Self:
        return replace(self, funds=self.funds.model_copy(update={"cet1": cet1}))

    def earning(self, profit: Profit) -> Self:
        """As it is, if `profit` says nothing."""
        amounts = profit.pre_provision_profit
        if profit.profit_margin is not None:
            exposure = sum(each.exposure for _, each in sorted(self.projectors.items()))
            yearly = exposure * np.broadcast_to(profit.profit_margin, YEARS)
        else:
            yearly = np.broadcast_to(self.funds.profit if amounts is None else amounts, YEARS)
        return replace(self, funds=self.funds.model_copy(update={"profit": tuple(yearly.tolist())}))

    def project(self, stresses: Stresses) -> list[Projection]:
        return [projector.project(stresses.get(name, _AT_REST)) for name, projector in self.projectors.items()]

    def capital(self, projections: list[Projection]) -> CapitalPath:
        return capital_path(projections, self.funds, self.settings, self.year)

    def low_point(self, stresses: Stresses) -> LowPoint:
        """The path with the lowest ratio, of this one and all that are nowhere harsher.

        Nearly always that is the path itself. But the rules can reward a worse one: a default takes its exposure out of
        IRB RWA, weights fall again at very high PDs, and a provision saves tax where the shortfall that it replaces
        does not. No verdict may gain by that.
        """
        milder = _Milder(self, stresses)
        own, found = milder.path(np.ones(milder.size)), milder.path(milder.worst())
        return LowPoint(found, True) if found.lowest_ratio < own.lowest_ratio - 1e-9 else LowPoint(own, False)


class _Milder:
    """Paths as shares of the scenario's: one for each segment's rate in each year, and one for its rise in LGD."""

    def __init__(self, bank: Bank, stresses: Stresses) -> None:
        self._bank, self._stresses = bank, dict(sorted(stresses.items()))
        self._others = [each.project(_AT_REST) for name, each in bank.projectors.items() if name not in stresses]
        self._lgd = any(stress.lgd_multiplier > 1 for stress in stresses.values())
        self.size = YEARS * len(stresses) + self._lgd
        # A step of the search moves one segment, so the others are not projected again.
        self._project = cache(self._projected)

    def _projected(self, name: str, shares: tuple[float, ...], lgd_share: float) -> Projection:
        stress = self._stresses[name]
        multiplier = stress.lgd_multiplier - (1 - lgd_share) * max(stress.lgd_multiplier - 1, 0)
        eased = replace(stress, rates=stress.rates * np.array(shares), lgd_multiplier=multiplier)
        return self._bank.projectors[name].project(eased)

    def path(self, shares: Vector) -> CapitalPath:
        rows = zip(self._stresses, shares[: self.size - self._lgd].reshape(-1, YEARS), strict=True)
        lgd_share = shares[-1] if self._lgd else 1.0
        return self._bank.capital([*self._others, *(self._project(name, tuple(row), lgd_share) for name, row in rows)])

    def _points(self, shares: Vector) -> float:
        return 100 * float(self.path(shares).cet1_ratio[1:].min())

    def worst(self) -> Vector:
        """Downhill from the path itself, and from each dip on the way to it from no defaults at all."""
        ray = [np.full(self.size, share) for share in (0.1, 0.3, 0.5, 0.75, 1.0)]
        heights = [np.inf, *map(self._points, ray), np.inf]
        starts = [ray[at] for at in range(len(ray) - 1) if heights[at] > heights[at + 1] < heights[at + 2]] + ray[-1:]
        # RWA is highest where nothing has defaulted before the year of a spike.
        late = [(np.arange(self.size) % YEARS >= year).astype(float) for year in range(1, YEARS)]
        starts += [each for each in late if self._points(each) < heights[-2]]
        bounds, options = [(0.0, 1.0)] * self.size, {"eps": 1e-6, "maxiter": 40}
        found = [minimize(self._points, each, method="L-BFGS-B", bounds=bounds, options=options) for each in starts]
        return np.asarray(min(found, key=lambda each: each.fun).x)


class Range(NamedTuple):
    """The lowest CET1 ratio on the 95% and on the 5% path of default rates."""

    low: float
    high: float
    breach_chance: float


def ratio_range(bank: Bank, at_quantile: Callable[[float], Stresses], headline: LowPoint, hurdle: float) -> Range:
    """All years and segments take the same quantile together, which errs wide."""
    low, high = bank.low_point(at_quantile(0.95)), bank.low_point(at_quantile(0.05))
    rewarded = low.milder or high.milder or headline.milder

    def breached(quantile: float) -> bool:
        stresses = at_quantile(quantile)
        path = bank.low_point(stresses).path if rewarded else bank.capital(bank.project(stresses))
        return not clears(path.lowest_ratio, hurdle)

    if clears(headline.path.cet1_ratio[0], hurdle):
        halfway = np.arange(CHANCE_STEP / 2, 1, CHANCE_STEP)
        rounded = 1 - CHANCE_STEP * bisect_left(halfway.tolist(), True, key=breached)
        chance = round(min(max(rounded, LEAST_CHANCE), 1 - LEAST_CHANCE), 2)
    else:
        chance = 1.0
    return Range(min(low.ratio, headline.ratio), max(high.ratio, headline.ratio), chance)
