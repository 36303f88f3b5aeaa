"""Logit fits on plain arrays, by Newton's method.

statsmodels has no Bianco-Yohai estimator and can report convergence on separated data, so one solver searches under
both losses. It stops when the log-odds stop moving, which under separation they never do. An ML fit that is published
is then made by statsmodels.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..records import Matrix, ModelError, Vector
from .losses import Loss, bianco_yohai_loss, likelihood_loss

MAX_ITERATIONS = 100
TOLERANCE = 1e-7
SINGULAR = 1e-11
"""The least eigenvalue of a usable matrix, once it is scaled to a unit diagonal."""
BLOCK = 8192
"""Rows handled at once, so that a loss's temporaries stay in the processor's cache."""


class FitError(ModelError):
    """No finite, unique estimate exists. `column` is the position of the driver most to blame."""

    def __init__(self, message: str, column: int = 0, together: str = "") -> None:
        super().__init__(message)
        self.column = column
        self.together = together
        """The drivers that together separate the outcomes, if that is the cause."""


class Fit(NamedTuple):
    """Estimates with the intercept first. `loss` is summed over the rows: for ML, minus the log-likelihood."""

    coef: Vector
    covariance: Matrix
    loss: float
    iterations: int

    @property
    def std_error(self) -> Vector:
        return np.sqrt(np.diag(self.covariance))


def fit_ml(
    x: Matrix,
    y: Vector,
    names: Sequence[str] = (),
    *,
    start: Vector | None = None,
    counts: Vector | None = None,
    tolerance: float = TOLERANCE,
) -> Fit:
    """Maximum likelihood of 0/1 outcomes on the finite columns of `x` and an intercept. `counts` repeats rows."""
    problem = _Problem(x, y, names, counts, likelihood_loss)
    coef, sums, iterations = problem.minimise(start, tolerance)
    return problem.fit(coef, _inverse(sums.hessian), sums.loss, iterations)


def fit_by_statsmodels(x: Matrix, y: Vector, names: Sequence[str] = (), *, start: Vector | None = None) -> Fit:
    """`fit_ml` shows that the maximum exists. statsmodels starts there, and supplies the estimates and covariance."""
    from statsmodels.discrete.discrete_model import Logit

    problem = _Problem(x, y, names, None, likelihood_loss)
    coef, sums, iterations = problem.minimise(start, TOLERANCE)
    # In units of its standard error every coefficient suits statsmodels' absolute tolerance.
    unit = np.sqrt(np.diag(_inverse(sums.hessian)))
    model = Logit(y, (problem.design * (1 - 2 * y) * unit[:, None]).T, hasconst=True, check_rank=False)
    with np.errstate(over="ignore", divide="ignore"):
        result = model.fit(coef / unit, method="newton", tol=1e-6, disp=False)
    return problem.fit(result.params * unit, result.cov_params() * np.outer(unit, unit), sums.loss, iterations)


def fit_by(
    x: Matrix,
    y: Vector,
    names: Sequence[str] = (),
    *,
    constant: float,
    start: Vector | None = None,
    counts: Vector | None = None,
) -> Fit:
    """Bianco-Yohai with sandwich errors. `start` is the ML estimate, found here if it is not given."""
    start = fit_ml(x, y, names, counts=counts).coef if start is None else start
    problem = _Problem(x, y, names, counts, partial(bianco_yohai_loss, constant=constant))
    coef, sums, iterations = problem.minimise(start, TOLERANCE)
    bread = _inverse(sums.hessian)
    return problem.fit(coef, bread @ problem.outer(coef, lambda loss: loss.slope**2) @ bread, sums.loss, iterations)


def separates(values: Vector, y: Vector) -> bool:
    """Whether one threshold has all defaults on one side and all others on the other, ties at it aside."""
    bad, good = values[y == 1], values[y == 0]
    if not bad.size or not good.size or values.min() == values.max():
        return False
    return bool(bad.min() >= good.max() or bad.max() <= good.min())


def dependent_column(gram: Matrix) -> int | None:
    """The first column of a cross-product matrix that the columns before it determine."""
    if _definite(gram):
        return None
    return next(i for i in range(len(gram)) if not _definite(gram[: i + 1, : i + 1]))


class _Sums(NamedTuple):
    loss: float
    gradient: Vector
    hessian: Matrix
    u: Vector


class _Problem:
    """The design is held by column, centred and scaled, and signed so that `coef @ design` is each row's u."""

    def __init__(
        self, x: Matrix, y: Vector, names: Sequence[str], counts: Vector | None, loss: Callable[[Vector], Loss]
    ) -> None:
        self.x, self.y, self.loss = x, y, loss
        self.names = list(names) or [f"x{i + 1}" for i in range(x.shape[1])]
        self.counts = np.ones(y.size) if counts is None else counts
        self.defaults, self.rows = float(np.sum(self.counts * y)), float(self.counts.sum())
        if not 0 < self.defaults < self.rows:
            raise FitError(
                f"A logit needs defaults and non-defaults, but there are {self.defaults:,.0f} defaults"
                f" in {self.rows:,.0f} rows. Use a larger sample."
            )
        # The median, unlike the mean, leaves the bulk of a column near zero beside a wild outlier.
        centre = np.median(x[:: max(1, y.size // 500)], axis=0)
        self.design = np.ones((x.shape[1] + 1, y.size))
        np.subtract(x.T, centre[:, None], out=self.design[1:])
        scale = np.maximum(self.design.max(axis=1), -self.design.min(axis=1))
        if not scale.all():
            column = int(np.argmin(scale)) - 1
            raise FitError(f"{self.names[column]} is constant in the rows fitted. Leave it out.", column)
        self.design /= scale[:, None]
        self.design *= 1 - 2 * y
        self.to_original = np.diag(1 / scale)
        self.to_original[0, 1:] = -centre / scale[1:]
        self.to_scaled = np.diag(scale)
        self.to_scaled[0, 1:] = centre

    def fit(self, coef: Vector, covariance: Matrix, loss: float, iterations: int) -> Fit:
        return Fit(self.to_original @ coef, self.to_original @ covariance @ self.to_original.T, loss, iterations)

    def minimise(self, start: Vector | None, tolerance: float) -> tuple[Vector, _Sums, int]:
        coef = np.zeros(len(self.design))
        coef[0] = np.log(self.defaults / (self.rows - self.defaults))
        if start is not None:
            coef = self.to_scaled @ start
        sums, step = self.sums(coef), coef
        for iteration in range(MAX_ITERATIONS):
            convex = _definite(sums.hessian)
            hessian = sums.hessian if convex else self.outer(coef, lambda loss: loss.expected_curvature)
            if not convex and not _definite(hessian):
                break
            step = -_inverse(hessian) @ sums.gradient
            if convex and np.max(np.abs(step @ self.design) / (1 + np.abs(sums.u))) < tolerance:
                return coef + step, sums._replace(loss=sums.loss + float(step @ sums.gradient) / 2), iteration
            if not (moved := self.search(coef, step, sums)):
                break
            coef, sums = moved
        raise self.failure(step)

    def search(self, coef: Vector, step: Vector, sums: _Sums) -> tuple[Vector, _Sums] | None:
        """Halves the step until the loss falls by Armijo's rule, give or take rounding."""
        for length in 0.5 ** np.arange(40):
            trial = self.sums(coef + length * step)
            if trial.loss <= sums.loss + 1e-4 * length * (step @ sums.gradient) + 1e-13 * abs(sums.loss):
                return coef + length * step, trial
        return None

    def sums(self, coef: Vector) -> _Sums:
        u = coef @ self.design
        total, gradient, hessian = 0.0, np.zeros(coef.size), np.zeros((coef.size, coef.size))
        for first in range(0, u.size, BLOCK):
            rows = slice(first, first + BLOCK)
            design, counts, loss = self.design[:, rows], self.counts[rows], self.loss(u[rows])
            total += float(counts @ loss.value)
            gradient += design @ (counts * loss.slope)
            hessian += (design * (counts * loss.curvature)) @ design.T
        return _Sums(total, gradient, hessian, u)

    def outer(self, coef: Vector, weight: Callable[[Loss], Vector]) -> Matrix:
        return (self.design * (self.counts * weight(self.loss(coef @ self.design)))) @ self.design.T

    def failure(self, step: Vector) -> FitError:
        """Names the cause: a redundant driver, one that separates alone, or those that were still growing."""
        if position := dependent_column(self.design @ self.design.T):
            return FitError(
                f"{self.names[position - 1]} is a linear combination of the drivers before it. Leave it out.",
                position - 1,
            )
        for column, name in enumerate(self.names):
            if separates(self.x[:, column], self.y):
                return FitError(
                    f"{name} separates defaults from non-defaults, so its coefficient is infinite."
                    " Check that it does not leak the outcome, and leave it out.",
                    column,
                )
        growth = np.abs(step[1:]) * np.abs(self.design[1:]).mean(axis=1)
        growing = ", ".join(name for name, size in zip(self.names, growth, strict=True) if size >= growth.max() / 10)
        return FitError(
            f"The fit does not converge: the coefficients of {growing} keep growing, as they do when drivers together"
            " separate defaults from non-defaults. Leave one out, or use a larger sample.",
            int(np.argmax(growth)),
            growing,
        )


def _definite(matrix: Matrix) -> bool:
    diagonal = np.diag(matrix)
    if not np.isfinite(matrix).all() or diagonal.min() < 1e-150:
        return False
    return bool(np.linalg.eigvalsh(matrix / np.sqrt(np.outer(diagonal, diagonal)))[0] > SINGULAR)


def _inverse(matrix: Matrix) -> Matrix:
    scale = np.sqrt(np.outer(np.diag(matrix), np.diag(matrix)))
    return np.linalg.inv(matrix / scale) / scale
