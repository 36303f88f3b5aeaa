"""The master scale: which PDs make which grade."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..inputs import as_vector
from ..records import ModelError, Record, Vector
from .settings import DEFAULT_LABEL, CalibrationSettings

Grades = NDArray[np.int64]


class MasterScale(Record):
    """Performing grades run from 1 (the best) to K, and K + 1 is default."""

    labels: tuple[str, ...]
    """K + 1 of them, the last being "D"."""
    upper: tuple[float, ...]
    """The highest PD of each performing grade. The last is 1."""

    @property
    def size(self) -> int:
        """K."""
        return len(self.upper)

    @property
    def default_grade(self) -> int:
        return self.size + 1

    def label(self, grade: int) -> str:
        return self.labels[grade - 1]

    def grade(self, pd: Any, in_default: Any = None) -> Grades:
        """A PD on a bound takes the better grade. Only `in_default` gives K + 1; a PD of 1 alone does not."""
        grades = np.searchsorted(self.upper, as_pd(pd)).astype(np.int64) + 1
        return grades if in_default is None else np.where(np.asarray(in_default, bool), self.default_grade, grades)

    def checked(self, grade: Any, name: str, *, with_default: bool = False) -> Grades:
        """`grade` as whole numbers of this scale."""
        values, worst = as_vector(grade, name), self.size + with_default
        if bad := np.count_nonzero((values < 1) | (values > worst) | (values != np.floor(values))):
            raise ModelError(
                f"{name} must be whole numbers from 1 to {worst}, but {bad:,} are not."
                + ("" if with_default else " Leave out the accounts in default.")
            )
        return values.astype(np.int64)

    def __str__(self) -> str:
        rows = [f"{label:>6}  PD up to {100 * pd:.4g}%" for label, pd in zip(self.labels, self.upper, strict=False)]
        return "\n".join([*rows, f"{DEFAULT_LABEL:>6}  in default"])


def master_scale(settings: CalibrationSettings) -> MasterScale:
    """The user's scale, or a geometric one. It does not depend on the model, so grades compare across refits."""
    if settings.master_scale:
        labels, upper = zip(*sorted(settings.master_scale.items(), key=lambda item: item[1]), strict=True)
    else:
        labels = tuple(str(grade + 1) for grade in range(settings.grades))
        upper = (*np.geomspace(settings.best_grade_pd, settings.worst_grade_pd, settings.grades - 1), 1.0)
    return MasterScale(labels=(*labels, DEFAULT_LABEL), upper=upper)


def as_pd(values: Any) -> Vector:
    pd = as_vector(values, "pd")
    if bad := np.count_nonzero((pd < 0) | (pd > 1)):
        raise ModelError(f"pd has {bad:,} values outside 0 to 1. Give fractions: 1% is 0.01.")
    return pd
