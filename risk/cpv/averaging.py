"""Bayesian model averaging over all subsets of the candidates, with Zellner's prior and equal model priors."""

from typing import Any

import numpy as np
from scipy.special import expit

from ..inputs import as_frame, as_vector, require_same_order
from ..macro.regression import COLLINEAR, varies, weighted_deviations
from ..records import Matrix, ModelError, Record, Vector

MAX_EXACT = 24
PASSES, BURN_IN = 10_000, 500


class ModelAverage(Record):
    """`inclusion` is each candidate's posterior probability, and `coef` its mean over all models, 0 where left out."""

    terms: tuple[str, ...]
    inclusion: Vector
    coef: Vector
    intercept: float
    exact: bool
    """Whether every model was scored. Otherwise they were sampled."""

    def __str__(self) -> str:
        rows = zip(self.terms, self.inclusion, self.coef, strict=True)
        lines = [f"{term:<28}{inclusion:>10.4f}{coef:>14.6g}" for term, inclusion, coef in rows]
        return "\n".join([f"{'term':<28}{'inclusion':>10}{'coefficient':>14}", *lines])


def model_average(x: Any, y: Any, *, seed: int = 0, max_exact: int = MAX_EXACT) -> ModelAverage:
    """Average the regressions of y on every subset of x's columns, with g = T.

    Collinear subsets, and those that leave under two degrees of freedom, have no weight. Past `max_exact` columns
    the models are sampled, by Gibbs steps from `seed`.
    """
    require_same_order(x=x, y=y)
    frame, response = as_frame(x), as_vector(y, "y")
    if not frame.width or frame.height != len(response) or len(response) < 4:
        raise ModelError("Model averaging needs at least one column in x, and the same four or more rows in x and y.")
    data = np.column_stack([*(as_vector(frame[name], name) for name in frame.columns), response])
    if even := [name for name, column in zip([*frame.columns, "y"], data.T, strict=True) if not varies(column)]:
        raise ModelError(f"{', '.join(even)} never changes, so there is nothing to regress. Leave it out.")
    return weighted_average(tuple(frame.columns), data, np.ones(len(data)), seed, max_exact)


def weighted_average(
    terms: tuple[str, ...], data: Matrix, weights: Vector, seed: int, max_exact: int = MAX_EXACT
) -> ModelAverage:
    """The last column of `data` is y, and `weights` are the rows' precisions."""
    means, deviations = np.average(data, axis=0, weights=weights), weighted_deviations(data, weights)
    scale = np.linalg.norm(deviations, axis=0)
    unit = deviations / scale
    count, exact = len(data), len(terms) <= max_exact
    inclusion, slopes = _enumerate(unit.T @ unit, count) if exact else _sample(unit.T @ unit, count, seed)
    coef = count / (1 + count) * slopes * scale[-1] / scale[:-1]
    return ModelAverage(
        terms=terms, inclusion=inclusion, coef=coef, intercept=means[-1] - coef @ means[:-1], exact=exact
    )


def _log_evidence(unexplained: Any, size: Any, count: int) -> Any:
    """(16), up to a constant: (1 + g)^(-size/2) (1 + g (1 - R²))^(-(T - 1)/2), where size is the model's own."""
    return -0.5 * (size * np.log1p(count) + (count - 1) * np.log1p(count * np.maximum(unexplained, 0)))


def _enumerate(correlation: Matrix, count: int) -> tuple[Vector, Vector]:
    """Each variable in turn doubles a stack of matrices into "left out" and "swept in", its Schur complement."""
    stack, size, regressions = correlation[:, :, None], np.zeros(1, dtype=np.float32), []
    while len(stack) > 1:
        pivot, rest, models = stack[0, 0], stack[1:, 1:], stack.shape[2]
        free = pivot > COLLINEAR
        slopes = stack[0, 1:] * (free / np.maximum(pivot, COLLINEAR))
        doubled = np.empty((len(rest), len(rest), 2 * models))
        doubled[..., :models] = rest
        swept = np.multiply(stack[1:, :1], slopes, out=doubled[..., models:])
        np.subtract(rest, swept, out=swept)
        stack, size = doubled, np.concatenate([size, np.where(free, size + 1, np.inf)])
        regressions.append(slopes)
    evidence = _log_evidence(stack[0, 0], np.where(size > count - 3, np.inf, size).astype(np.float64), count)
    weight = np.exp(evidence - evidence.max())
    return _fold(regressions, weight / weight.sum())


def _fold(regressions: list[Matrix], weight: Vector) -> tuple[Vector, Vector]:
    """Halve the stack again. Back-substitution is linear, so it works on weighted sums of coefficients."""
    sums, inclusion = np.empty((0, len(weight))), []
    for slopes in reversed(regressions):
        models = slopes.shape[1]
        inside = weight[models:]
        own = slopes[-1] * inside - np.einsum("ij,ij->j", slopes[:-1], sums[:, models:])
        sums, weight = np.vstack([own, sums[:, :models] + sums[:, models:]]), weight[:models] + inside
        inclusion.append(inside.sum())
    return np.minimum(inclusion[::-1], 1), sums[:, 0]


def _sample(correlation: Matrix, count: int, seed: int) -> tuple[Vector, Vector]:
    """Gibbs sampling on the swept matrix, from which the effect of adding or removing any variable can be read."""
    width, rng = len(correlation) - 1, np.random.default_rng(seed)
    inside, inclusion, slopes = np.zeros(width, dtype=bool), np.zeros(width), np.zeros(width)
    for turn in range(-BURN_IN, PASSES):
        swept = correlation.copy()  # Afresh, so that rounding cannot build up.
        for column in np.flatnonzero(inside).tolist():
            _sweep(swept, column)
        for column, draw in enumerate(rng.random(width)):
            chance, size = 0.0, int(inside.sum())
            if inside[column] or (swept[column, column] > COLLINEAR and size < count - 3):
                other = swept[-1, -1] - swept[-1, column] * swept[column, -1] / swept[column, column]
                odds = _log_evidence(other, -1 if inside[column] else 1, count) - _log_evidence(swept[-1, -1], 0, count)
                chance = expit(-odds if inside[column] else odds)
            if (draw < chance) != inside[column]:
                _sweep(swept, column)
                inside[column] = not inside[column]
            inclusion[column] += chance * (turn >= 0)
        slopes += np.where(inside, swept[:-1, -1], 0) * (turn >= 0)
    return inclusion / PASSES, slopes / PASSES


def _sweep(matrix: Matrix, at: Any) -> None:
    """Goodnight's sweep, in place. It is its own inverse."""
    pivot, column = matrix[at, at], matrix[:, at].copy()
    row = matrix[at] / pivot
    matrix -= np.outer(column, row)
    matrix[at], matrix[:, at] = row, -column / pivot
    matrix[at, at] = 1 / pivot
