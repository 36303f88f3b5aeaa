"""The term structure: each account's PD in each year, from its risk today and its segment's path of default rates.

    log-odds(account, year) = level(year) + persistence^(year - 1) × log-odds(account today)

Each year's level is the one at which the mean PD of today's accounts is that year's default rate.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import expit

from ..probabilities import EDGE, log_odds
from ..records import Matrix, Record, Vector
from .ecl import marginal_pd
from .runoff import LONGEST_LIFE

BIN_WIDTH = 0.005
"""Log-odds that are this close share a bin when a level is solved. The mean PD is then off by about a millionth."""
FEWEST_PAIRS = 100
"""Fewer accounts seen a year apart say too little about drift, and none is assumed."""


def reverting(path: Vector, long_run: float, over: int, years: int = LONGEST_LIFE) -> Vector:
    """`path`, then a straight line that reaches `long_run` after `over` years, and stays there."""
    return np.concatenate([path, long_run + (path[-1] - long_run) * fading(len(path), over, years)[len(path) :]])


def fading(held: int, over: int, years: int) -> Vector:
    """1 for `held` years, and then down to 0 in `over` equal steps."""
    return np.clip(1 - (np.arange(1, years + 1) - held) / over, 0, 1)


def persistence(earlier: Vector, later: Vector, date: np.ndarray, weight: Vector) -> float | None:
    """The slope of accounts' log-odds on their own a year before. `date` numbers the pairs' dates from 0.

    Each date has its own intercept, since what moves all accounts together is the economy's doing.
    """
    if len(earlier) < FEWEST_PAIRS:
        return None
    distance = earlier - (np.bincount(date, weight * earlier) / np.bincount(date, weight))[date]
    spread = np.sum(weight * distance**2)
    return float(np.clip(np.sum(weight * distance * later) / spread, 0, 1)) if spread > EDGE * weight.sum() else None


def binned(values: Vector, width: float) -> tuple[np.ndarray, Vector, Vector]:
    """Each value's bin, and the mean and the count of each bin."""
    _, bins = np.unique(np.floor(values / width).astype(np.int64), return_inverse=True)
    counts = np.bincount(bins).astype(np.float64)
    return bins, np.bincount(bins, values) / counts, counts


def solve_levels(risks: Matrix, counts: Vector, rates: Vector) -> Vector:
    """For each column of `risks`, what to add to its log-odds so that their mean PD is that column's rate.

    Newton's method on all years at once, inside a bracket. SciPy's solvers take one root at a time, or a millisecond
    to set up, and a reverse stress test asks for thousands of paths.
    """
    target, share = log_odds(rates), counts / counts.sum()
    low, high = target - risks.max(axis=0), target - risks.min(axis=0)
    level = target - share @ risks
    for _ in range(100):
        pd = expit(risks + level)
        mean = share @ pd
        excess = log_odds(mean) - target
        if np.abs(excess).max() < 1e-10:
            break
        low, high = np.where(excess < 0, level, low), np.where(excess > 0, level, high)
        step = level - excess * mean * (1 - mean) / np.maximum(share @ (pd * (1 - pd)), 1e-300)
        level = np.where((low <= step) & (step <= high), step, (low + high) / 2)
    return np.asarray(level)


@dataclass(frozen=True)
class TermStructure:
    """`risks` has a row of log-odds for each account: today's alone, or one for each year that an engine projects."""

    levels: Vector
    persistence: float

    @classmethod
    def through(cls, risks: Matrix, rates: Vector, persistence: float) -> Self:
        """The one under which these accounts' mean PD is each year's rate."""
        levels = []
        for year in range(risks.shape[1]):
            _, means, counts = binned(risks[:, year], BIN_WIDTH)
            served = rates[year:] if year == risks.shape[1] - 1 else rates[year : year + 1]
            levels.append(solve_levels(_drifted(means[:, None], persistence, len(served)), counts, served))
        return cls(np.concatenate(levels), persistence)

    def pds(self, risks: Matrix, years: int) -> Matrix:
        """Each conditional on survival to its year."""
        return np.asarray(expit(_drifted(risks, self.persistence, years) + self.levels[:years]))


def _drifted(risks: Matrix, persistence: float, years: int) -> Matrix:
    """The last column carries on, and shrinks each year."""
    carried = risks[:, -1:] * persistence ** np.arange(1, years - risks.shape[1] + 1)
    return np.hstack([risks[:, :years], carried])


class Pools(Record):
    """A segment's performing accounts in a few dozen bins of risk, to value a stage under many paths."""

    risks: Vector
    """Each bin's log-odds."""
    accounts: Vector
    persistence: float
    at_stake: dict[int, Matrix]
    """For stages 1 and 2, by bin and year: discounted exposure × today's LGD, over the stage's exposure today."""

    def lifetime_rate(self, stage: int, rates: Vector, lgd_ratios: Vector | float = 1.0) -> float:
        """The stage's lifetime loss for each unit of exposure.

        `rates` are the whole segment's default rates from next year on, and `lgd_ratios` each year's LGD over
        today's. The last value of each holds for the years after it.
        """
        at_stake = self.at_stake[stage]
        years = np.arange(at_stake.shape[1])
        rates, ratios = (np.take(np.atleast_1d(each), years, mode="clip") for each in (rates, lgd_ratios))
        risks = _drifted(self.risks[:, None], self.persistence, len(years))
        pd = expit(risks + solve_levels(risks, self.accounts, rates))
        return float(np.sum(marginal_pd(pd) * ratios * at_stake))


class StageMoves(Record):
    """What became of the exposure in stages 1 and 2 over the last 12 months. Each is a share of that stage's."""

    to_stage_2: float
    to_stage_1: float
    default_rate_1: float
    default_rate_2: float
    default_rate: float
    """Of both stages together, by exposure too."""
