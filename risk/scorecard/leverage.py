"""Rows far from the bulk of the continuous drivers, by the minimum covariance determinant (MCD).

This is Rousseeuw and Van Driessen's search. scikit-learn's takes longer on a subsample than R's does on all rows.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtr, chdtri

from ..records import Matrix, Record, Vector
from .newton import FitError, dependent_column
from .settings import ScorecardSettings

STARTS, SEARCH_ROWS, REFINE_ROWS = 20, 1000, 20_000
MIN_DISTINCT = 10


class Bulk(Record):
    """The robust centre and covariance of the columns at `columns`, and the squared distance that bounds the bulk."""

    columns: tuple[int, ...]
    centre: Vector
    covariance: Matrix
    limit: float

    def contains(self, x: Matrix) -> NDArray[np.bool_]:
        return _distances(x[:, self.columns], self.centre, self.covariance) <= self.limit


def continuous_columns(x: Matrix) -> list[int]:
    """Columns with many values, none of which holds half the rows. A distance means nothing in the others."""
    counts = (np.unique(column, return_counts=True)[1] for column in x.T)
    return [i for i, count in enumerate(counts) if count.size > MIN_DISTINCT and count.max() < len(x) / 2]


def find_bulk(x: Matrix, columns: list[int], settings: ScorecardSettings) -> Bulk | None:
    """The reweighted MCD of `columns`, less any that makes it singular. None if no column is left."""
    columns = list(columns)
    while columns:
        try:
            centre, covariance = _reweighted_mcd(x[:, columns], settings)
        except FitError as singular:
            del columns[singular.column]
        else:
            limit = chdtri(len(columns), 1 - settings.leverage_quantile)
            return Bulk(columns=tuple(columns), centre=centre, covariance=covariance, limit=limit)
    return None


def _reweighted_mcd(x: Matrix, settings: ScorecardSettings) -> tuple[Vector, Matrix]:
    random = np.random.default_rng(settings.seed)
    sample = x[random.choice(len(x), min(len(x), REFINE_ROWS), replace=False)]
    search, support, width = sample[:SEARCH_ROWS], settings.mcd_support, x.shape[1]
    # Round starts at single rows cannot be singular on tied data, as the usual starts from width + 1 rows can.
    spread = np.diag(np.mean(np.abs(search - np.median(search, axis=0)), axis=0) ** 2)
    _require_full_rank(spread)
    starts = [_concentrate(search, row, spread, support, steps=4) for row in search[:STARTS]]
    best = min(starts, key=lambda start: np.linalg.slogdet(start[1])[1])
    centre, covariance = _concentrate(sample, *best, support, steps=50)
    quantile = settings.leverage_quantile
    inside = _distances(x, centre, covariance * _consistency(width, support)) <= chdtri(width, 1 - quantile)
    centre, covariance = _moments(x[inside])
    return centre, covariance * _consistency(width, quantile)


def _concentrate(x: Matrix, centre: Vector, covariance: Matrix, support: float, steps: int) -> tuple[Vector, Matrix]:
    """Takes the moments of the nearest rows again and again, which never raises the determinant."""
    size, previous = int(np.ceil(support * len(x))), np.inf
    for _ in range(steps):
        centre, covariance = _moments(x[np.argpartition(_distances(x, centre, covariance), size - 1)[:size]])
        current = np.linalg.slogdet(covariance)[1]
        if current > previous - 1e-4:
            break
        previous = current
    return centre, covariance


def _moments(x: Matrix) -> tuple[Vector, Matrix]:
    # Measured from one of the rows, a constant column has a variance of exactly zero.
    shifted = x - x[0]
    mean = np.ones(len(x)) @ shifted / len(x)
    shifted -= mean
    covariance = shifted.T @ shifted / max(len(x) - 1, 1)
    _require_full_rank(covariance)
    return x[0] + mean, covariance


def _require_full_rank(covariance: Matrix) -> None:
    if (column := dependent_column(covariance)) is not None:
        raise FitError("The robust covariance is singular.", column)


def _distances(x: Matrix, centre: Vector, covariance: Matrix) -> Vector:
    whitened = (x - centre) @ np.linalg.inv(np.linalg.cholesky(covariance)).T
    return np.einsum("ij,ij->i", whitened, whitened)


def _consistency(width: int, share: float) -> float:
    """Undoes the shrinking of a normal covariance when only the nearest `share` of rows is kept."""
    return float(share / chdtr(width + 2, chdtri(width, 1 - share)))
