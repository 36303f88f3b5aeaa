"""The moves in a default-rate history that chance cannot explain.

In log-odds, no default followed by seven is a larger rise than any real crisis. Taken at face value, it would become
the episode that every engine must replay, and would widen the limit on every path.
"""

from datetime import date
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, logit

from ..months import months_between
from ..records import Matrix
from .data import YEARS, RateHistory, touches

SIGNIFICANCE = 0.05
"""Of the test that the cohorts differ at all. Without it, two of many cohorts would nearly always seem to."""

STANDARD_ERRORS = 2
"""The part of a move that is put down to chance."""


class Episode(NamedTuple):
    start: date
    end: date
    rise: float
    """In log-odds, as observed."""


def episodes(history: RateHistory) -> list[Episode]:
    """The real rises over one to three whole years, with the one that is most surely large first."""
    rises, sure = _moves(history)
    months = np.array([months_between(history.dates[0], day) for day in history.dates])
    apart = months - months[:, None]
    pairs = np.argwhere((sure > 0) & np.isin(apart, 12 * np.arange(1, YEARS + 1))).tolist()
    ranked = sorted(((sure[start, end], start, end) for start, end in pairs), reverse=True)
    return [Episode(history.dates[start], history.dates[end], float(rises[start, end])) for _, start, end in ranked]


def supported_range(history: RateHistory) -> float:
    """The distance in log-odds between the two cohorts that are most surely far apart. 0 if chance explains all."""
    rises, sure = _moves(history)
    return float(rises.flat[sure.argmax()]) if sure.max() > 0 else 0.0


def _moves(history: RateHistory) -> tuple[Matrix, Matrix]:
    """The rise from each cohort (a row) to each other, and what is left of it after allowing for chance."""
    log_odds, noise = logit(history.rates), history.noise
    rises = log_odds - log_odds[:, None]
    usable = ~touches(history.dates, history.left_out)
    if history.accounts is not None:
        # The log-odds of a cohort with no default come from the half default that is added, not from the data.
        usable &= (history.rates * (history.accounts + 1) >= 1) & _cohorts_differ(history)
    sure = rises - STANDARD_ERRORS * np.sqrt(noise + noise[:, None])
    return rises, np.where(usable & usable[:, None], sure, 0)


def _cohorts_differ(history: RateHistory) -> bool:
    """Pearson's test of one common rate. The cohorts that overlap within a year count as one."""
    assert history.accounts is not None
    if len(history.rates) < 2:
        return False
    common, years = np.average(history.rates, weights=history.accounts), history.period / 12
    statistic = history.accounts @ (history.rates - common) ** 2 / (common * (1 - common))
    return bool(chdtrc(years * (len(history.rates) - 1), years * statistic) < SIGNIFICANCE)
