"""The four treatments of missing numbers, on a plain matrix with NaN for missing."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..records import Matrix, ModelError, Record, Vector
from .settings import Treatment

MAX_DONORS, MIN_DONOR_ROWS, BLOCK = 512, 5, 4096


class Imputer(Record):
    """A treatment, frozen on the training rows."""

    treatment: Treatment
    centre: Vector
    """Each column's mean under `mean`, else its median."""
    scale: Vector
    neighbours: int
    donors: Matrix | None = None
    """Standardised means of small groups of similar rows. They stand in for the rows, which a model may not hold."""

    def usable(self, x: Matrix) -> NDArray[np.bool_]:
        """The rows to fit on: all of them, or under `drop` the complete ones."""
        return np.asarray(~np.isnan(x).any(axis=1)) if self.treatment == "drop" else np.ones(len(x), dtype=bool)

    def fill(self, x: Matrix) -> Matrix:
        """A complete matrix with the same rows: scoring drops no account, so `drop` fills the median."""
        missing = np.isnan(x)
        if not missing.any():
            return x
        filled = np.where(missing, self.centre, x)
        if self.donors is not None:
            incomplete = np.flatnonzero(missing.any(axis=1) & ~missing.all(axis=1))
            for first in range(0, incomplete.size, BLOCK):
                rows = incomplete[first : first + BLOCK]
                filled[rows] = np.where(missing[rows], self._nearest(x[rows], self.donors), x[rows])
        return filled

    def _nearest(self, x: Matrix, donors: Matrix) -> Matrix:
        """The mean of the donors nearest on the columns that each row has."""
        known = ~np.isnan(x)
        distance = known @ (donors**2).T - 2 * np.where(known, (x - self.centre) / self.scale, 0) @ donors.T
        # Donors as near as the last one all count, so that no arbitrary order decides among ties.
        count = min(self.neighbours, len(donors))
        near = distance <= np.partition(distance, count - 1, axis=1)[:, [count - 1]] + 1e-9
        return self.centre + self.scale * (near @ donors) / near.sum(axis=1, keepdims=True)


def learn_imputer(
    x: Matrix, treatment: Treatment = "median", neighbours: int = 5, names: Sequence[str] = ()
) -> Imputer:
    """To fit under any treatment: `rows = imputer.usable(x)`, then `imputer.fill(x)[rows]` against `y[rows]`."""
    centre, scale = np.empty(x.shape[1]), np.empty(x.shape[1])
    for i, column in enumerate(x.T):
        known = column[~np.isnan(column)]
        if not known.size or np.isinf(known).any():
            name = names[i] if names else f"Column {i + 1}"
            raise ModelError(f"{name} is empty or has infinite values, so nothing can fill its gaps. Leave it out.")
        centre[i], scale[i] = known.mean() if treatment == "mean" else np.median(known), known.std() or 1
    donors = _donors((x - centre) / scale) if treatment == "neighbours" else None
    return Imputer(treatment=treatment, centre=centre, scale=scale, neighbours=neighbours, donors=donors)


def _donors(x: Matrix) -> Matrix:
    """Halves the rows along their widest column until the groups are small, and averages what each group knows."""
    known, filled = ~np.isnan(x), np.nan_to_num(x)
    groups = [np.arange(len(x))]
    while 2 * len(groups) <= MAX_DONORS and len(x) // len(groups) >= 2 * MIN_DONOR_ROWS:
        ordered = (rows[np.argsort(filled[rows, filled[rows].var(axis=0).argmax()], kind="stable")] for rows in groups)
        groups = [half for rows in ordered for half in np.array_split(rows, 2)]
    return np.array([filled[rows].sum(axis=0) / np.maximum(known[rows].sum(axis=0), 1) for rows in groups])
