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
_PROBES = (0.1, 0.3, 0.6, 1.0)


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

    def low_point(self, stresses: Stresses, hurdle: float | None = None) -> LowPoint:
        """The path's own low point, unless a milder path has a lower one.

        The rules can reward a worse path: a default takes its exposure out of IRB RWA, weights fall again at very high
        PDs, and a provision saves tax where the shortfall that it replaces does not. So the figure is never above that
        of the same stress scaled down. If any path that is nowhere harsher breaches a `hurdle`, it is that path's.
        """
        milder = _Milder(self, stresses)
        own, found = milder.path(np.ones(milder.size)), milder.worst_scaled()
        if hurdle is not None and not clears((anywhere := milder.worst_anywhere()).lowest_ratio, hurdle):
            found = min(found, anywhere, key=lambda path: path.lowest_ratio)
        return LowPoint(found, True) if found.lowest_ratio < own.lowest_ratio - 1e-9 else LowPoint(own, False)


class _Milder:
    """Paths as shares of the scenario's: one for each segment's rate in each year, and last one for its rise in LGD."""

    def __init__(self, bank: Bank, stresses: Stresses) -> None:
        self._bank, self._stresses = bank, dict(sorted(stresses.items()))
        self._others = [each.project(_AT_REST) for name, each in bank.projectors.items() if name not in stresses]
        self.size = YEARS * len(stresses) + 1
        # A step of the search moves one segment, so the others are not projected again.
        self._project = cache(self._projected)

    def _projected(self, name: str, shares: tuple[float, ...], lgd_multiplier: float) -> Projection:
        stress = self._stresses[name]
        eased = replace(stress, rates=stress.rates * np.array(shares), lgd_multiplier=lgd_multiplier)
        return self._bank.projectors[name].project(eased)

    def path(self, shares: Vector) -> CapitalPath:
        projections = [
            self._project(name, tuple(row), each.lgd_multiplier - (1 - shares[-1]) * max(each.lgd_multiplier - 1, 0))
            for (name, each), row in zip(self._stresses.items(), shares[:-1].reshape(-1, YEARS), strict=True)
        ]
        return self._bank.capital([*self._others, *projections])

    def worst_scaled(self) -> CapitalPath:
        """Among the paths that keep one share of every rise in default rates, and one of the rise in LGD."""
        rates = np.concatenate([each.rates for each in self._stresses.values()])
        today = np.repeat([each.last_rate for each in self._stresses.values()], YEARS)
        unstressed = np.divide(today, rates, out=np.ones(len(rates)), where=rates > today)
        return self._descend(lambda x: self.path(np.r_[1 - (1 - x[0]) * (1 - unstressed), x[1]]), 2, [])

    def worst_anywhere(self) -> CapitalPath:
        # RWA is highest where nothing has defaulted before the year of a spike.
        late = [np.r_[np.arange(self.size - 1) % YEARS >= year, 1.0] for year in range(1, YEARS)]
        return self._descend(self.path, self.size, late)

    @staticmethod
    def _descend(path: Callable[[Vector], CapitalPath], size: int, suspects: list[Vector]) -> CapitalPath:
        """Downhill from the scenario itself, from each dip on the way to it, and from each suspect that lies lower."""

        def points(x: Vector) -> float:
            return 100 * float(path(x).cet1_ratio[1:].min())

        *ray, own = (np.full(size, share) for share in _PROBES)
        heights = [np.inf, *map(points, ray), points(own)]
        starts = [own, *(x for at, x in enumerate(ray) if heights[at] > heights[at + 1] < heights[at + 2])]
        starts += [x for x in suspects if points(x) < heights[-1]]
        bounds, options = [(0.0, 1.0)] * size, {"eps": 1e-6, "maxiter": 40}
        found = [minimize(points, x, method="L-BFGS-B", bounds=bounds, options=options) for x in starts]
        return path(min(found, key=lambda each: each.fun).x)


class Range(NamedTuple):
    """The lowest CET1 ratio on the 95% and on the 5% path of default rates."""

    low: float
    high: float
    breach_chance: float


def ratio_range(bank: Bank, at_quantile: Callable[[float], Stresses], headline: LowPoint, hurdle: float) -> Range:
    """All years and segments take the same quantile together, which errs wide."""
    low, high = (bank.low_point(at_quantile(level)) for level in (0.95, 0.05))
    rewarded = low.milder or high.milder or headline.milder

    def breached(quantile: float) -> bool:
        stresses = at_quantile(quantile)
        path = bank.low_point(stresses, hurdle).path if rewarded else bank.capital(bank.project(stresses))
        return not clears(path.lowest_ratio, hurdle)

    if clears(headline.path.cet1_ratio[0], hurdle):
        halfway = np.arange(CHANCE_STEP / 2, 1, CHANCE_STEP)
        rounded = 1 - CHANCE_STEP * bisect_left(halfway.tolist(), True, key=breached)
        chance = round(min(max(rounded, LEAST_CHANCE), 1 - LEAST_CHANCE), 2)
    else:
        chance = 1.0
    return Range(min(low.ratio, headline.ratio), max(high.ratio, headline.ratio), chance)
