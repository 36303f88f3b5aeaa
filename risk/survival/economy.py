"""Macro variables at the frequency of the book."""

from collections.abc import Sequence
from datetime import date

import numpy as np

from ..macro.data import MacroPath
from ..months import add_months, months_between
from ..records import ModelError, Vector


def period_values(macro: MacroPath, name: str, ends: Sequence[date], period: int) -> Vector:
    """The value of each period; NaN where the path does not cover it.

    An index enters as the growth of its mean level over 12 months, which is the growth of the published figure.
    """
    if name not in macro.levels:
        raise ModelError(f"The Cox model needs the macro variable {name}. Add it under [macro.variables].")
    level = macro.mean(name, list(ends), period, level=True)
    if macro.variable(name).kind != "index":
        return level
    return 100 * (level / macro.mean(name, [add_months(end, -12) for end in ends], period, level=True) - 1)


def period_ends(as_of: date, period: int, first_month: int, last_month: int) -> list[date]:
    """The ends of the periods that fill (first_month, last_month], counted from `as_of`."""
    return [add_months(as_of, month) for month in range(first_month + period, last_month + 1, period)]


def reverting(macro: MacroPath, name: str, period: int, months: int, reversion_months: int) -> Vector:
    """The periods of the next `months`: the scenario, then a straight line to the mean of the known history."""
    known = months_between(macro.start, macro.as_of) + 1
    history = period_values(macro, name, period_ends(macro.as_of, period, -known // period * period, 0), period)
    covered = min(months, len(macro.levels[name]) - known)
    path = period_values(macro, name, period_ends(macro.as_of, period, -period, covered), period)
    if np.isnan(path).any():
        raise ModelError(f"The macro path of {name} does not cover {macro.as_of:%Y-%m} and the scenario. Extend it.")
    after = period * np.arange(1, months // period - len(path) + 2)
    progress = np.minimum(after / max(reversion_months, 1), 1)
    return np.r_[path[1:], path[-1] + progress * (np.nanmean(history) - path[-1])]
