"""Whether a history of default rates can stand for a whole cycle."""

from collections.abc import Sequence

import numpy as np

YEARS_NEEDED = 5
"""The shortest history for a PD estimate (CRR 180)."""
BAD_YEAR = 1.5
"""A bad year's rate is at least this many times that of good years, taken as the lower quartile."""
_CHANCE = 0.01
"""The most that chance may have of giving the worst rate, in any of the history's years."""


def shortcoming(accounts: Sequence[int], defaults: Sequence[int], period: int) -> str | None:
    """What the cohorts, `period` months apart, lack. It completes "the long-run default rate rests on"."""
    from scipy.special import bdtrc

    years = len(accounts) * period / 12
    if years < YEARS_NEEDED:
        return f"{years:.1f} years of cohorts, under the {YEARS_NEEDED} needed"
    size, count = np.array(accounts), np.array(defaults)
    rates = count / size
    beyond_chance = bdtrc(count - 1, size, rates.mean()) * years < _CHANCE
    if (beyond_chance & (rates >= BAD_YEAR * np.quantile(rates, 0.25))).any():
        return None
    return f"a history with no clearly bad year (worst {rates.max():.2%}, mean {rates.mean():.2%})"
