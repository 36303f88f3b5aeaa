"""The smoothed baseline hazard: a Weibull curve (Rosinová 3.11 to 3.13), with its level set in bands of age."""

import numpy as np

from ..records import ModelError, Record, Vector
from .risksets import RiskSets
from .settings import CoxSettings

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


class Baseline(Record):
    """The Weibull hazard times a factor for each band of age. The last band has no end."""

    weibull: Weibull
    edges: Vector
    """The age at which each band starts."""
    factors: Vector

    def between(self, start: Vector | float, stop: Vector | float) -> Vector:
        """The hazard that accumulates from one age to another."""
        bands = zip(self.factors, self.edges, [*self.edges[1:], np.inf], strict=True)
        return np.asarray(
            sum(f * self.weibull.between(np.clip(start, low, high), np.clip(stop, low, high)) for f, low, high in bands)
        )


def fit_baseline(weibull: Weibull, sets: RiskSets, risk: Vector, settings: CoxSettings) -> Baseline:
    """In each band the fitted defaults equal the realised. Bands hold about as many defaults each.

    A hazard that rises and then falls is no Weibull: the curve alone can double the PD of seasoned accounts.
    """
    if not settings.age_bands:
        return Baseline(weibull=weibull, edges=np.zeros(1), factors=np.ones(1))
    ages = sets.stop[sets.events]
    count = max(1, min(settings.age_bands, len(ages) // settings.band_events))
    cuts = np.unique(ages[np.arange(1, count) * len(ages) // count])
    edges = np.r_[0.0, cuts[cuts < ages[-1]]]
    realised = np.bincount(np.searchsorted(edges, ages) - 1, sets.weight[sets.events])
    fitted = [
        (sets.weight * risk) @ weibull.between(np.clip(sets.start, low, high), np.clip(sets.stop, low, high))
        for low, high in zip(edges, [*edges[1:], np.inf], strict=True)
    ]
    return Baseline(weibull=weibull, edges=edges, factors=realised / fitted)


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
