"""The penalised logit on several terms, by Newton's method with declared signs as bounds.

statsmodels' GLMGam has no monotone shapes and no blanks, and needs the whole design in memory.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cho_solve, solve_triangular
from scipy.optimize import nnls
from scipy.special import expit, logit

from ...records import Matrix, Vector
from ..losses import deviance
from .terms import Term, diagonal

MAX_ITERATIONS = 50
TOLERANCE = 0.05
"""A step that gains less log-likelihood is the last. Newton's error after it is about the square of that."""
BLOCK = 2048


class Shapes(NamedTuple):
    """The parameters of each term, and each row's log-odds."""

    parameters: list[Vector]
    score: Vector


def fit_shapes(
    terms: Sequence[Term], priors: Sequence[Matrix], y: Vector, start: Sequence[Vector] | None = None
) -> Shapes:
    """Maximises the log-likelihood less half of θ' prior⁻¹ θ for each term. `start` must respect the signs."""
    penalty = diagonal([np.zeros((1, 1)), *map(np.linalg.inv, priors)])
    bounded = np.concatenate([[False], *(np.arange(term.size) < term.ordered for term in terms)])
    splits = np.cumsum([1, *(term.size for term in terms)])

    def evaluate(theta: Vector) -> tuple[Vector, float]:
        score = np.full(y.size, theta[0])
        for term, parameters in zip(terms, np.split(theta, splits)[1:-1], strict=True):
            score += term.values(parameters)
        return score, deviance(score * (1 - 2 * y)).sum() + theta @ penalty @ theta / 2

    theta = np.concatenate([[0.0], *(start or [np.zeros(term.size) for term in terms])])
    score = evaluate(theta)[0]
    for _ in range(3):
        theta[0] += logit(y.mean()) - logit(expit(score + theta[0]).mean())
    score, loss = evaluate(theta)
    for _ in range(MAX_ITERATIONS):
        p = expit(score)
        information = cross_products(terms, p * (1 - p))
        step = bounded_maximum(information + penalty, totals(terms, y - p) + information @ theta, bounded) - theta
        for length in 0.5 ** np.arange(30):
            score, trial = evaluate(theta + length * step)
            if trial <= loss + 1e-9:
                break
        theta, gain, loss = theta + length * step, loss - trial, trial
        if gain < TOLERANCE:
            break
    return Shapes(np.split(theta, splits)[1:-1], score)


def totals(terms: Sequence[Term], weight: Vector) -> Vector:
    """X' weight, where X has the intercept and then each term's columns."""
    return np.concatenate([[weight.sum()], *(term.totals(weight) for term in terms)])


def cross_products(terms: Sequence[Term], weight: Vector) -> Matrix:
    """X' diag(weight) X. Single precision halves the time, and the gradient alone decides where a fit ends."""
    maps = [np.ones((1, 1)), *(term.to_effects for term in terms)]
    starts = np.cumsum([0, *map(len, maps)])
    products, root = np.zeros((starts[-1], starts[-1])), np.sqrt(weight)
    for first in range(0, weight.size, BLOCK):
        rows = slice(first, first + BLOCK)
        size = root[rows].size
        design = np.zeros((starts[-1] + 1, size), dtype=np.float32)
        design[0], flat, across = root[rows], design.reshape(-1), np.arange(size)
        for term, start in zip(terms, starts[1:], strict=False):
            at, onward = (start + term.cell[rows]) * size + across, root[rows] * term.part[rows]
            flat[at + size] = onward
            flat[at] = root[rows] - onward
        products += design[:-1] @ design[:-1].T
    for _ in range(2):
        products = np.vstack([each.T @ products[at : at + len(each)] for each, at in zip(maps, starts, strict=False)]).T
    return products


def bounded_maximum(curvature: Matrix, slope: Vector, bounded: NDArray[np.bool_]) -> Vector:
    """The θ that maximises slope' θ - θ' curvature θ / 2 with θ[bounded] ≥ 0."""
    order, free = np.argsort(bounded, kind="stable"), int((~bounded).sum())
    lower = np.linalg.cholesky(curvature[np.ix_(order, order)])
    theta = cho_solve((lower, True), slope[order], check_finite=False)
    if (theta[free:] < 0).any():
        # With the free parameters first, the factor's last block is the problem in the bounded ones alone.
        target = lower.T @ theta
        target[free:] = lower[free:, free:].T @ (held := nnls(lower[free:, free:].T, target[free:], maxiter=10_000)[0])
        theta = solve_triangular(lower.T, target)
        theta[free:] = held
    return theta[np.argsort(order)]
