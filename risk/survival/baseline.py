"""The Weibull curve through a cumulative baseline hazard (Rosinová 3.11 to 3.13)."""

import numpy as np

from ..records import ModelError, Record, Vector

MIN_AGES = 3
SHAPES = (0.05, 10.0)


class Weibull(Record):
    """ln H(t) = `intercept` + `shape` × ln t, for an age t in months."""

    intercept: float
    shape: float
    entry: float
    """The youngest age observed. The unsmoothed baseline counts from there, so draw `between(entry, ages)` on it."""
    r_squared: float

    def between(self, start: Vector | float, stop: Vector | float) -> Vector:
        """The hazard that accumulates from one age to another."""
        return np.asarray(np.exp(self.intercept) * (np.power(stop, self.shape) - np.power(start, self.shape)))


def fit_weibull(ages: Vector, cumulative: Vector, entry: float) -> Weibull:
    """Least squares of ln H on ln(t^shape - entry^shape), which is the regression on ln t if `entry` is 0.

    In a book of seasoned accounts H starts from nothing at `entry`, and ln t alone would read that as a steep rise.
    """
    from scipy.optimize import minimize_scalar

    if len(ages) < MIN_AGES:
        raise ModelError(f"Defaults fall at only {len(ages)} ages, too few for a curve. Supply more snapshots.")
    log_hazard = np.log(cumulative)

    def gaps(shape: float) -> Vector:
        return np.asarray(log_hazard - np.log(ages**shape - entry**shape))

    best = minimize_scalar(lambda shape: gaps(shape).var(), bounds=SHAPES, options={"xatol": 1e-10})
    return Weibull(intercept=gaps(best.x).mean(), shape=best.x, entry=entry, r_squared=1 - best.fun / log_hazard.var())
