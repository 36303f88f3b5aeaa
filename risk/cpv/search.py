"""The point nearest the origin at which a function falls to zero."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..records import Matrix, Vector

Margin = Callable[[Vector], float]

REFINED = 3


def first_zero(margin: Margin, direction: Vector, reach: float) -> Vector | None:
    """Along `direction` from the origin, where `margin` is positive. None if it stays so as far as `reach`."""
    from scipy.optimize import brentq

    if not (length := np.linalg.norm(direction)):
        return None
    unit, steps = direction / length, np.linspace(0, reach, 3)
    for inner, outer in pairwise(steps):
        if margin(outer * unit) <= 0:
            return np.asarray(unit * brentq(lambda radius: margin(radius * unit), inner, outer, xtol=1e-9))
    return None


def nearest_zero(margin: Margin, starts: Matrix, basis: Matrix, reach: float) -> Vector | None:
    """The best result from the most promising of the directions `starts`, if it lies within `reach`.

    `margin` must depend only on the span of the orthonormal rows of `basis`.
    """
    units = np.unique([start / np.linalg.norm(start) for start in starts if start.any()], axis=0)
    promising = sorted((_attempt(margin, unit, reach) for unit in units), key=lambda attempt: attempt.score)[:REFINED]
    refined = (_refine(margin, attempt, basis, reach) for attempt in promising)
    best = min(refined, key=lambda attempt: attempt.score, default=None)
    return best.point if best and best.is_zero else None


class _Attempt(NamedTuple):
    point: Vector
    is_zero: bool
    shortfall: float
    """The distance of a zero. Without one, the margin that is left at the edge."""

    @property
    def score(self) -> tuple[bool, float]:
        return not self.is_zero, self.shortfall


def _attempt(margin: Margin, direction: Vector, reach: float) -> _Attempt:
    if (zero := first_zero(margin, direction, reach)) is not None:
        return _Attempt(zero, True, float(np.linalg.norm(zero)))
    edge = reach * direction / max(float(np.linalg.norm(direction)), 1e-300)
    return _Attempt(edge, False, margin(edge))


def _refine(margin: Margin, attempt: _Attempt, basis: Matrix, reach: float) -> _Attempt:
    """Turn the direction until it is that of steepest descent at its own zero, which marks a nearest one."""
    for _ in range(30):
        point, here = attempt.point, margin(attempt.point)
        descent = np.array([here - margin(point + 1e-4 * axis) for axis in basis]) @ basis
        if not (descent.any() and point.any()):
            break
        unit = point / np.linalg.norm(point)
        turn = descent / np.linalg.norm(descent) - unit
        if np.linalg.norm(turn) < 3e-3:
            break
        trials = (_attempt(margin, unit + share * turn, reach) for share in (1, 0.5, 0.2))
        if (better := next((trial for trial in trials if trial.score < attempt.score), None)) is None:
            break
        attempt = better
    return attempt
