"""Quarterly or annual means to monthly values."""

from typing import Any

import numpy as np

from ..inputs import as_vector
from ..records import ModelError, Vector
from .settings import Interpolation


def disaggregate(values: Any, periods: Any) -> Vector:
    """The Denton-Cholette series whose means over blocks of `periods` values are `values`.

    It minimises Σ (x[t] - x[t-1])²: additive first differences with a constant indicator. `periods` is one
    length for all blocks (3 for quarters to months), or a length for each.
    """
    from scipy.linalg import solveh_banded

    means = as_vector(values, "values")
    lengths = _block_lengths(periods, len(means))
    steps = np.repeat(means, lengths)
    # Write x = steps + diff(u), with u zero at the edges of the blocks, so that every u keeps the means. What is left
    # is least squares in the second differences of u, whose normal equations have five bands.
    free = np.setdiff1d(np.arange(len(steps) + 1), np.r_[0, np.cumsum(lengths)])
    if len(means) == 1 or not len(free):
        return steps
    gradient = np.convolve(np.diff(steps), [1, -2, 1])
    diagonal = np.convolve(np.ones(len(steps) - 1), [1, 4, 1])
    bands = np.zeros((3, len(free)))
    bands[0] = diagonal[free]
    for offset in (1, 2):
        distance = free[offset:] - free[:-offset]
        bands[offset, : len(distance)] = np.select([distance == 1, distance == 2], [-4, 1])
    u = np.zeros(len(steps) + 1)
    u[free] = solveh_banded(bands, -gradient[free], lower=True)
    return steps + np.diff(u)


def interpolate(values: Vector, periods: Any, method: Interpolation = "denton", *, positive: bool = False) -> Vector:
    """Monthly values by either method. With `positive`, positive `values` give positive months."""
    lengths = _block_lengths(periods, len(values))
    starts = np.cumsum(lengths) - lengths
    if method == "linear":
        # A published value is its period's mean, so it belongs to the middle of the period.
        return np.asarray(np.interp(np.arange(lengths.sum()), starts + (lengths - 1) / 2, values))
    months = disaggregate(values, lengths)
    if not positive or months.min() > 0:
        return months
    # After a collapse the smoothest series overshoots below zero. Smooth the logarithm, and scale back to the means.
    shape = np.exp(disaggregate(np.log(values), lengths))
    return shape * np.repeat(values * lengths / np.add.reduceat(shape, starts), lengths)


def _block_lengths(periods: Any, blocks: int) -> Any:
    if not blocks:
        raise ModelError("values is empty, so there is nothing to disaggregate.")
    lengths = as_vector([periods] * blocks if np.ndim(periods) == 0 else periods, "periods")
    if len(lengths) != blocks or np.any(lengths < 1) or np.any(lengths % 1):
        raise ModelError("periods must be a whole number from 1 up (3 for quarters to months), or one for each value.")
    return lengths.astype(np.int64)
