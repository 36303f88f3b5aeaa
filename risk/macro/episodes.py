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
from .data import YEARS, MacroPath, RateHistory, at_months, touches
from .terms import macro_terms

SIGNIFICANCE = 0.05
"""Of the test that the cohorts differ at all. Without it, two of many cohorts would nearly always seem to."""

STANDARD_ERRORS = 2
"""The part of a move that is put down to chance."""

FEW_DEFAULTS = 5
"""The low end of a range counts as at least this many: of many cohorts, one will have fewer by luck."""

DOWNTURN = 0.5
"""In a downturn, the macro terms are on average this many standard deviations worse than usual, for a year."""


class Episode(NamedTuple):
    start: date
    end: date
    rise: float
    """In log-odds, as observed."""


def episodes(history: RateHistory, macro: MacroPath) -> list[Episode]:
    """The real rises over one to three whole years: those in downturns first, and of those the most surely large.

    A rise in good times, such as the return to normal after a moratorium, says little about a stress model.
    """
    rises, sure = _rises(history, history)
    months = np.array([months_between(macro.start, day) for day in history.dates])
    starts, ends = np.nonzero((sure > 0) & np.isin(months - months[:, None], 12 * np.arange(1, YEARS + 1)))
    signed = [term.monthly(macro) for term in macro_terms(macro, history.left_out) if not term.free]
    adversity = np.nansum(signed, axis=0) / len(signed) if signed else np.zeros(1)
    years = np.minimum(months[starts, None] + 12 * np.arange(1, YEARS + 1), months[ends, None])
    downturn = np.any(at_months(adversity, years) > DOWNTURN, axis=1)
    order = np.lexsort((starts, sure[starts, ends], downturn))[::-1]
    ranked = zip(starts[order], ends[order], strict=True)
    return [Episode(history.dates[start], history.dates[end], float(rises[start, end])) for start, end in ranked]


def supported_range(history: RateHistory) -> float:
    """The distance in log-odds between the two cohorts that are most surely far apart. 0 if chance explains all."""
    least = 0 if history.accounts is None else np.minimum(FEW_DEFAULTS / history.accounts, 0.5)
    rises, sure = _rises(history.model_copy(update={"rates": np.maximum(history.rates, least)}), history)
    return float(rises.flat[sure.argmax()]) if sure.max() > 0 else 0.0


def _rises(low: RateHistory, high: RateHistory) -> tuple[Matrix, Matrix]:
    """From each cohort of `low` (a row) to each of `high`, and what is left of it after allowing for chance."""
    rises, usable = logit(high.rates) - logit(low.rates)[:, None], _usable(high)
    sure = rises - STANDARD_ERRORS * np.sqrt(high.noise + low.noise[:, None])
    return rises, sure * (usable & usable[:, None])


def _usable(history: RateHistory) -> np.ndarray:
    """The log-odds of a cohort with no default come from the half default that is added, not from the data."""
    usable = ~touches(history.dates, history.left_out)
    if history.accounts is None:
        return usable
    return np.asarray(usable & (history.rates * (history.accounts + 1) >= 1) & _cohorts_differ(history))


def _cohorts_differ(history: RateHistory) -> bool:
    """Pearson's test of one common rate. The cohorts that overlap within a year count as one."""
    assert history.accounts is not None
    if len(history.rates) < 2:
        return False
    common, years = np.average(history.rates, weights=history.accounts), history.period / 12
    statistic = history.accounts @ (history.rates - common) ** 2 / (common * (1 - common))
    return bool(chdtrc(years * (len(history.rates) - 1), years * statistic) < SIGNIFICANCE)
