"""Least squares with a normal prior on each coefficient, and bounds on it."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import lsq_linear

from ..records import Matrix, Vector

FLAT = 1e3
"""A prior's standard deviation that says nothing on the scale of log-odds, and still keeps a fit solvable."""


@dataclass(frozen=True)
class Prior:
    """One value for each coefficient. `a + b` is the prior of a's coefficients and then b's."""

    mean: Vector
    sd: Vector
    lower: Vector
    upper: Vector

    @classmethod
    def of(cls, mean: Any, sd: Any, lower: Any = -np.inf, upper: Any = np.inf) -> Self:
        """From numbers, or vectors of one length."""
        return cls(*np.array(np.broadcast_arrays(np.atleast_1d(mean), sd, lower, upper), dtype=np.float64))

    @classmethod
    def flat(cls, count: int = 1) -> Self:
        return cls.of(np.zeros(count), FLAT)

    def __add__(self, other: Self) -> Self:
        return type(self)(*(np.r_[values, vars(other)[name]] for name, values in vars(self).items()))


@dataclass(frozen=True)
class Posterior:
    coef: Vector
    """The mode, within the bounds."""
    covariance: Matrix
    """Without the bounds, which errs wide."""
    prior_share: Vector
    """How much of each coefficient's prior variance is left: 1 if the data say nothing, 0 if they say all."""


def posterior(information: Matrix, score: Vector, prior: Prior) -> Posterior:
    """For data with X'WX = `information` and X'Wy = `score`, where W holds each row's precision."""
    precision = information + np.diag(prior.sd**-2.0)
    root = np.linalg.cholesky(precision)
    target = solve_triangular(root, score + prior.mean / prior.sd**2, lower=True)
    coef = lsq_linear(root.T, target, (prior.lower, prior.upper), method="bvls").x
    covariance = np.linalg.inv(precision).astype(np.float64)
    return Posterior(np.clip(coef, prior.lower, prior.upper), covariance, np.diag(covariance) / prior.sd**2)
