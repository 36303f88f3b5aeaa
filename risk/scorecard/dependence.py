"""How closely drivers are tied, and clusters of those too close to share a model."""

from itertools import combinations

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ..records import Matrix, Vector
from .candidates import Candidate
from .encodings import Categories
from .results import Dependence


def scaled_chi_square(a: NDArray[np.intp], b: NDArray[np.intp]) -> float:
    """Magyar's (2.16) on two columns of small codes: 0 under independence, 1 if one determines the other."""
    height, width = a.max() + 1, b.max() + 1
    table = np.bincount(a * width + b, minlength=height * width).reshape(height, width).astype(float)
    table = table[table.any(axis=1)][:, table.any(axis=0)]
    if min(table.shape) < 2:
        return 0.0
    statistic = np.sum(table**2 / np.outer(table.sum(axis=1), table.sum(axis=0))) - 1
    return float(np.clip(statistic / (min(table.shape) - 1), 0, 1))


def dependence_matrix(columns: list[Vector], categorical: list[bool]) -> Matrix:
    """Absolute Spearman between numbers. Against a category, a number is cut into deciles."""
    ranks = np.array([pl.Series(column).rank().to_numpy() for column in columns])
    matrix = np.abs(np.atleast_2d(np.corrcoef(ranks)))
    if any(categorical):
        codes = [
            np.searchsorted(np.unique(column), column) if is_category else _deciles(rank)
            for column, rank, is_category in zip(columns, ranks, categorical, strict=True)
        ]
        for i, j in combinations(range(len(columns)), 2):
            if categorical[i] or categorical[j]:
                matrix[i, j] = np.sqrt(scaled_chi_square(codes[i], codes[j]))
    upper = np.triu(matrix, 1)
    return upper + upper.T + np.eye(len(columns))


def clusters(matrix: Matrix, limit: float) -> list[list[int]]:
    """Complete linkage: every pair within a cluster is tied above `limit`. Ordered by first member."""
    if len(matrix) == 1 or limit > 1:
        return [[i] for i in range(len(matrix))]
    from scipy.cluster.hierarchy import fcluster, linkage

    tree = linkage(1 - matrix[np.triu_indices(len(matrix), 1)], method="complete")
    label = fcluster(tree, 1 - limit, criterion="distance")
    return [np.flatnonzero(label == value).tolist() for value in dict.fromkeys(label)]


def keep_strongest(candidates: list[Candidate], limit: float) -> Dependence:
    """Drops all but the strongest of each cluster. A forced driver counts as the strongest."""
    ranked = sorted(candidates, key=lambda c: (not c.report.forced, -(c.report.gini or 0)))
    matrix = dependence_matrix([c.filled for c in ranked], [isinstance(c.encoding, Categories) for c in ranked])
    found = clusters(matrix, limit)
    for best, *others in found:
        for other in others:
            winner = f"{ranked[best].name}, which is {'forced in' if ranked[best].report.forced else 'no weaker'}"
            ranked[other].drop("dependence", f"It is tied at {matrix[best, other]:.2f} to {winner}.")
    order = [member for cluster in found for member in cluster]
    return Dependence(
        names=tuple(ranked[i].name for i in order),
        matrix=matrix[np.ix_(order, order)],
        clusters=tuple(tuple(ranked[i].name for i in cluster) for cluster in found),
    )


def _deciles(rank: Vector) -> NDArray[np.intp]:
    return (rank * 10 / (rank.size + 1)).astype(np.intp)
