"""Simulated workouts whose true losses are known."""

from datetime import date

import numpy as np
import polars as pl

from downturn.risk.lgd.workouts import CASES
from downturn.risk.months import add_months

AS_OF = date(2020, 12, 31)
_MONTHS = np.array([add_months(AS_OF, -back) for back in range(600)], dtype="datetime64[D]")


def observed(age, duration, lgd, ltv=None, instalments=False):
    """The cases as known at AS_OF. With `instalments`, half of each recovery comes halfway through the workout."""
    done, half = duration <= age, instalments & (duration // 2 <= age)
    end, middle = _MONTHS[np.maximum(age - duration, 0)], _MONTHS[np.maximum(age - duration // 2, 0)]
    part = (1 - lgd) / (2 if instalments else 1)
    return pl.DataFrame(
        {
            "account_id": [str(each) for each in range(len(age))],
            "default_date": _MONTHS[age].tolist(),
            "resolution_date": [day if closed else None for day, closed in zip(end.tolist(), done, strict=True)],
            "cured": np.zeros(len(age), bool),
            "ltv": [None] * len(age) if ltv is None else ltv,
            "own_lgd": [None] * len(age),
            "paid_on": [
                [m] * int(h) + [e] * int(d)
                for m, e, h, d in zip(middle.tolist(), end.tolist(), half, done, strict=True)
            ],
            "paid": [[p] * (int(h) + int(d)) for p, h, d in zip(part.tolist(), half, done, strict=True)],
        },
        schema=CASES,
    )


def slow_ones_lose_more(random, count, window=72, mean_months=24):
    """Each default's age, the months that its workout takes, and its LGD."""
    duration = np.ceil(random.gamma(2, mean_months / 2, count)).astype(int)
    lgd = np.maximum(0.75 * (1 - np.exp(-duration / mean_months)) + random.normal(0, 0.2, count), 0)
    return random.integers(0, window, count), duration, lgd
