"""Where a number's shape may bend, and where it may jump. Outcomes play no part."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from ...records import Vector

KNOTS = 13
TAIL_ROWS, TAIL_SHARE = 5, 0.001
"""The least that lies at or beyond an outer knot. Further out the shape is flat, so no outlier has leverage."""
SPIKES, SPIKE_RATIO = 3, 4
"""A spike is this many times as common as its neighbours, and is zero or has one of the next shares of the rows."""
END_SHARE, INNER_SHARE = 0.01, 0.2
"""The lowest and highest values are often caps or undeclared codes. Between them, round numbers are merely popular."""
SPIKE_WEIGHT = 0.1
"""In placing the knots a spike counts as at most this share of the other rows, so that a thin tail gets its own."""


class Knots(NamedTuple):
    values: Vector
    rank: Vector
    """The normal score of each: the scale on which a shape is expected to be straight."""
    jumps: NDArray[np.bool_]
    """For each step from one knot to the next, whether it leads to or from a spike."""


def place_knots(values: Vector, rows: Vector, min_rows: int) -> Knots:
    """`values` are distinct and rising, each with its number of `rows`. Knots are evenly spaced in normal scores."""
    if values.size < 2:
        return Knots(values if values.size else np.zeros(1), np.zeros(1), np.zeros(0, dtype=bool))
    spikes, weight = _spikes(values, rows, min_rows), rows.copy()
    weight[spikes] = np.minimum(rows[spikes], max(SPIKE_WEIGHT * (rows.sum() - rows[spikes].sum()), TAIL_ROWS))
    total = np.cumsum(weight)
    reach = -ndtri(min(max(TAIL_ROWS / total[-1], TAIL_SHARE), 0.25))
    even = np.searchsorted(total, total[-1] * ndtr(np.linspace(-reach, reach, KNOTS)))
    if even[-1] - even[0] < KNOTS:
        even = np.arange(even[0], even[-1] + 1)
    beside = np.clip(np.concatenate([spikes - 1, spikes, spikes + 1]), 0, values.size - 1)
    at = np.union1d(even, beside)
    knots = np.where(np.isin(at, beside) | (rows[at] >= min_rows), values[at], _rounded(values[at]))
    spiked = np.isin(at, spikes)
    return Knots(knots, ndtri((total[at] - weight[at] / 2) / total[-1]), spiked[1:] | spiked[:-1])


def _spikes(values: Vector, rows: Vector, min_rows: int) -> NDArray[np.intp]:
    neighbours = np.maximum(np.append(0, rows[:-1]), np.append(rows[1:], 0))
    share = np.where((values == values[0]) | (values == values[-1]), END_SHARE, INNER_SHARE)
    common = (rows >= min_rows) & ((values == 0) | (rows >= share * rows.sum()))
    found = np.flatnonzero(common & (rows >= SPIKE_RATIO * neighbours))
    return found[np.argsort(-rows[found], kind="stable")[:SPIKES]]


def _rounded(knots: Vector) -> Vector:
    """Each moves by at most a twentieth of the way to a neighbour, to a number that is easy to score by."""
    if knots.size < 2:
        return knots
    gaps = np.diff(knots / 2)
    room = np.minimum(np.append(gaps[0], gaps), np.append(gaps, gaps[-1])) / 5
    digits = -np.floor(np.log10(np.maximum(room, 1e-300)))
    return np.array([round(float(knot), int(places)) + 0.0 for knot, places in zip(knots, digits, strict=True)])
