"""LGD by year of default, and the downturn LGD that comes from the worst of those years."""

from collections.abc import Mapping
from statistics import median

import numpy as np
from numpy.typing import NDArray

from ..records import Record
from .workouts import Workouts

ADD_ON, ADD_ON_CAP = 0.15, 1.05
"""Where no downturn has been observed (EBA/GL/2019/03)."""
DOWNTURN_RATE = 1.5
"""A downturn year's default rate is at least this multiple of the median year's."""
FEWEST_YEARS = 5
"""A median of fewer says little about what is normal."""
FEWEST_RESOLVED = 20
"""A year speaks for itself once so many of its workouts, and half of them all, are resolved."""


class DefaultYear(Record):
    year: int
    defaults: int
    resolved: int
    mean_lgd: float | None
    estimated_lgd: float
    default_rate: float | None
    downturn: bool

    @property
    def settled(self) -> bool:
        return self.resolved >= max(FEWEST_RESOLVED, self.defaults / 2)


class Downturn(Record):
    lgd: float
    year: int | None
    """The year that it comes from. None where it is the long-run mean plus the add-on."""


def by_year(workouts: Workouts, years: NDArray[np.int64], rates: Mapping[int, float]) -> tuple[DefaultYear, ...]:
    """`years` holds each workout's year of default, and `rates` the default rate of each calendar year."""
    usual = median(rates.values()) if len(rates) >= FEWEST_YEARS else np.inf
    found = []
    for year in np.unique(years).tolist():
        lgd, resolved, rate = workouts.lgd[years == year], workouts.resolved[years == year], rates.get(year)
        found.append(
            DefaultYear(
                year=year,
                defaults=len(lgd),
                resolved=resolved.sum(),
                mean_lgd=lgd[resolved].mean() if resolved.any() else None,
                estimated_lgd=lgd.mean(),
                default_rate=rate,
                downturn=rate is not None and rate > 0 and rate >= DOWNTURN_RATE * usual,
            )
        )
    return tuple(found)


def downturn_lgd(long_run: float, years: tuple[DefaultYear, ...]) -> Downturn:
    """The LGD of the worst settled year, once a downturn year is among them. It is never below the long-run mean."""
    settled = [each for each in years if each.settled]
    if not any(each.downturn for each in settled):
        return Downturn(lgd=max(long_run, min(long_run + ADD_ON, ADD_ON_CAP)), year=None)
    worst = max(settled, key=lambda each: each.estimated_lgd)
    return Downturn(lgd=max(long_run, worst.estimated_lgd), year=worst.year)
