"""Least squares on a time series with gaps, with Newey-West errors.

A model search fits thousands of these, and statsmodels is too slow for that. It fits the model that is chosen, so that
a validator can repeat the published figures.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, stdtr

from ..records import Matrix, Vector

COLLINEAR = 1e-9
"""Regressors are collinear if their correlation matrix has an eigenvalue below this."""


@dataclass(frozen=True)
class Regression:
    """`coef` starts with the intercept. `residuals` has one value for each row given, NaN where it was not used."""

    coef: Vector
    std_error: Vector
    residuals: Vector
    observations: int
    r_squared: float
    squares: float
    """The weighted sum of squared residuals, with weights that average 1."""

    @property
    def degrees_of_freedom(self) -> int:
        return self.observations - len(self.coef)

    @property
    def sigma(self) -> float:
        return float(np.sqrt(self.squares / self.degrees_of_freedom))

    @property
    def adjusted_r_squared(self) -> float:
        return 1 - (1 - self.r_squared) * (self.observations - 1) / self.degrees_of_freedom

    @property
    def t_values(self) -> Vector:
        return self.coef / np.maximum(self.std_error, 1e-150)

    @property
    def p_values(self) -> Vector:
        return np.asarray(2 * stdtr(self.degrees_of_freedom, -np.abs(self.t_values)))

    @property
    def bic(self) -> float:
        """Up to a constant that all models of the same response and rows share."""
        return float(bic(self.r_squared, self.observations, len(self.coef)))


def bic(r_squared: Vector | float, observations: int, terms: int) -> Vector:
    return np.asarray(observations * np.log(np.maximum(1 - r_squared, 1e-14)) + terms * np.log(observations))


def regress(
    y: Vector,
    x: Matrix,
    lags: int | None = None,
    constant: Vector | None = None,
    weights: Vector | None = None,
    *,
    chosen: bool = False,
) -> Regression:
    """y on an intercept and the columns of x, over the rows without NaN, which must be equally spaced in time.

    With `lags` the errors are Newey-West's. `constant` replaces the intercept's column of ones in transformed data.
    `weights` are the rows' precisions. A model that has been `chosen` is fitted by statsmodels.
    """
    design = np.column_stack([np.ones(len(y)) if constant is None else constant, x])
    weights = np.ones(len(y)) if weights is None else weights
    used = ~np.isnan(y + weights + design.sum(axis=1))
    count = int(used.sum())
    root = np.sqrt(np.where(used, weights, 1) * max(count, 1) / (weights[used].sum() or 1))
    # A row of zeros adds nothing to a fit, and keeps the rows on either side of a gap from counting as neighbours.
    design, response = np.where(used[:, None], design * root[:, None], 0), np.where(used, y * root, 0)
    scale = np.maximum(np.linalg.norm(design, axis=0), 1e-150)
    coef, variance = (_by_statsmodels if chosen else _by_svd)(response, design / scale, lags, count)
    errors = response - design @ (coef / scale)
    total = np.sum((response - design[:, 0] * (design[:, 0] @ response) / scale[0] ** 2) ** 2)
    return Regression(
        coef=coef / scale,
        std_error=np.sqrt(np.maximum(variance * count / max(count - len(coef), 1), 0)) / scale,
        residuals=np.where(used, errors / root, np.nan),
        observations=count,
        r_squared=float(1 - errors @ errors / total) if total > 0 else 0.0,
        squares=float(errors @ errors),
    )


def _by_svd(y: Vector, design: Matrix, lags: int | None, count: int) -> tuple[Vector, Vector]:
    """The coefficients, and their variances before the correction for degrees of freedom."""
    inverse = pseudo_inverse(design)
    errors = y - design @ (coef := inverse @ y)
    if lags is None:
        return coef, (inverse**2).sum(axis=1) * (errors @ errors) / count
    return coef, long_run_sum(inverse.T * errors[:, None], lags)


def _by_statsmodels(y: Vector, design: Matrix, lags: int | None, count: int) -> tuple[Vector, Vector]:
    from statsmodels.regression.linear_model import OLS

    model = OLS(y, design, hasconst=True)
    if lags is None:
        fit = model.fit()
        return fit.params, np.diag(fit.cov_params(scale=fit.ssr / count))
    fit = model.fit(cov_type="HAC", cov_kwds={"maxlags": lags, "use_correction": False})
    return fit.params, np.diag(fit.cov_params())


def pseudo_inverse(design: Matrix) -> Matrix:
    left, sizes, right = np.linalg.svd(design, full_matrices=False)
    kept = sizes > 1e-12 * sizes[0]
    return np.asarray(right[kept].T / sizes[kept] @ left[:, kept].T)


def long_run_sum(scores: Matrix, lags: int) -> Vector:
    """The variance of each column's sum, with Bartlett's weights on `lags` autocovariances."""
    total = (scores**2).sum(axis=0)
    for lag in range(1, min(lags, len(scores) - 1) + 1):
        total = total + 2 * (1 - lag / (lags + 1)) * np.vecdot(scores[lag:].T, scores[:-lag].T)
    return np.asarray(total)


def newey_west_lags(observations: int, period: int) -> int:
    """Newey and West's rule of thumb, but a whole year where 12-month windows overlap."""
    return max(int(4 * (observations / 100) ** (2 / 9)), 12 // period)


def breusch_godfrey(fit: Regression, x: Matrix, order: int = 4) -> float:
    """The p-value of no autocorrelation up to `order`, which is cut where the sample is too short for it."""
    order = max(1, min(order, fit.degrees_of_freedom - 2))
    past = np.nan_to_num(np.column_stack([lagged(fit.residuals, lag) for lag in range(1, order + 1)]))
    explained = regress(fit.residuals, np.column_stack([x, past])).r_squared
    return float(chdtrc(order, fit.observations * max(explained, 0)))


def lagged(values: Vector, rows: int) -> Vector:
    """The values `rows` rows earlier, along the last axis."""
    result = np.full(values.shape, np.nan)
    result[..., rows:] = values[..., : max(values.shape[-1] - rows, 0)]
    return result


def varies(values: Vector) -> bool:
    """Whether the values differ by more than rounding."""
    present = values[~np.isnan(values)]
    return len(present) > 1 and bool(np.ptp(present) > 1e-10 * np.abs(present).max())


def weighted_deviations(data: Matrix, weights: Vector) -> Matrix:
    """Each column less its weighted mean, scaled so that plain sums of products are weighted ones."""
    return np.asarray((data - np.average(data, axis=0, weights=weights)) * np.sqrt(weights)[:, None])


def paired_correlation(a: Vector, b: Vector) -> float:
    """Over the rows that both have, and 0 where those are too few or too even to tell."""
    both = ~np.isnan(a + b)
    a, b = a[both], b[both]
    if len(a) < 3 or not (varies(a) and varies(b)):
        return 0.0
    a, b = a - a.mean(), b - b.mean()
    return float(np.clip(a @ b / np.sqrt((a @ a) * (b @ b)), -1, 1))


def well_covered(columns: dict[str, Matrix], y: Vector, share: float, fewest: int) -> list[str]:
    """The candidates that cover `share` of the rows of the longest. One short series must not shorten every model."""
    counts = {name: int(np.sum(~np.isnan(y + block.sum(axis=1)))) for name, block in columns.items()}
    needed = max(share * max(counts.values(), default=0), fewest)
    return [name for name, count in counts.items() if count >= needed]
