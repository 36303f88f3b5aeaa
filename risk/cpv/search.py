"""The point nearest the origin at which a function falls to zero."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from ..records import Matrix, Vector

Margin = Callable[[Vector], float]


def first_zero(margin: Margin, direction: Vector, reach: float) -> Vector | None:
    """Along `direction` from the origin, where `margin` is positive. None if it stays so as far as `reach`."""
    from scipy.optimize import brentq

    if not (length := np.linalg.norm(direction)):
        return None
    unit, steps = direction / length, np.linspace(0, reach, 5)
    for inner, outer in pairwise(steps):
        if margin(outer * unit) <= 0:
            return np.asarray(unit * brentq(lambda radius: margin(radius * unit), inner, outer, xtol=1e-9))
    return None


def nearest_zero(margin: Margin, start: Vector, basis: Matrix, reach: float) -> Vector | None:
    """Turn the direction `start` until it is that of steepest descent at its own zero, which marks the nearest one.

    `margin` must depend only on the span of the orthonormal rows of `basis`.
    """

    def attempt(direction: Vector) -> tuple[tuple[float, float], Vector]:
        """Any zero beats none. Without one, the lower margin at the edge is the better."""
        if (zero := first_zero(margin, direction, reach)) is not None:
            return (0.0, float(np.linalg.norm(zero))), zero
        edge = reach * direction / max(float(np.linalg.norm(direction)), 1e-300)
        return (1.0, margin(edge)), edge

    score, point = attempt(start)
    for _ in range(30):
        here = margin(point)
        descent = np.array([here - margin(point + 1e-4 * axis) for axis in basis]) @ basis
        if not (descent.any() and point.any()):
            break
        unit = point / np.linalg.norm(point)
        turn = descent / np.linalg.norm(descent) - unit
        if np.linalg.norm(turn) < 1e-3:
            break
        trials = (attempt(unit + share * turn) for share in (1, 0.5, 0.2))
        if (better := next((trial for trial in trials if trial[0] < score), None)) is None:
            break
        score, point = better
    return None if score[0] else point
