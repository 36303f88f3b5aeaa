"""The range that an engine's own record supports."""

from collections.abc import Iterable
from datetime import date
from typing import Any

import numpy as np
from scipy.special import ndtri, stdtrit

from ..macro.data import YEARS
from ..records import Vector

MIN_YEARS = 3
"""The fewest separate years of errors that a range is drawn from."""


def record_spread(origins: Iterable[date], years: Any, errors: Any) -> Vector | None:
    """For each projected year, the standard deviation in log-odds that gives a 90% range as wide as past `errors`.

    There is one error for each origin and projected year. A bias counts as error, and few errors widen the range as
    Student's t does. A year with too few grows from the one before as a random walk would, and none is narrower.
    """
    separate, years, errors = (
        np.array([origin.year for origin in origins]),
        np.asarray(years),
        np.asarray(errors, float),
    )
    spread: list[float] = []
    for year in range(1, YEARS + 1):
        own = (years == year) & np.isfinite(errors)
        if (count := len(set(separate[own]))) >= MIN_YEARS:
            spread.append(np.sqrt(np.mean(errors[own] ** 2)) * stdtrit(count, 0.95) / ndtri(0.95))
        elif spread:
            spread.append(spread[-1] * np.sqrt(year / (year - 1)))
        else:
            return None
    return np.maximum.accumulate(spread)
