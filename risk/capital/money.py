"""Sums of money that do not depend on order, and splits that add up to the cent."""

import math
from collections.abc import Sequence

import polars as pl


def total(amounts: pl.Series) -> float:
    return math.fsum(amounts.cast(pl.Float64).to_numpy().data)


def bridge(start: float, steps: Sequence[float], end: float) -> tuple[float, list[float], float]:
    """All rounded to cents, with the few cents that rounding loses given to the largest step."""
    first, last, *cents = (round(round(amount, 2) * 100) for amount in (start, end, *map(float, steps)))
    largest = max(range(len(steps)), key=lambda i: abs(steps[i]))
    cents[largest] += last - first - sum(cents)
    return first / 100, [step / 100 for step in cents], last / 100
