"""What becomes of a simulated segment's defaults: when each ends, and how much comes back."""

import numpy as np
import polars as pl

from ..risk.records import Matrix, Vector
from ..schemas.rules import DefaultRule
from .bank import MISSED_AT_DEFAULT, Workout

_PROBATION = DefaultRule().probation_months
_CONCENTRATION = 4.0
"""Of the beta distribution of an unsecured recovery. The lower, the wider."""
_NEVER = -10_000


class Workouts:
    """Follows the places of `Accounts` under the usual definition of default. Months count from the last snapshot."""

    def __init__(self, truth: Workout, size: int, rng: np.random.Generator) -> None:
        self._truth, self._rng = truth, rng
        self._defaulted, self._probation_end = np.full((2, size), _NEVER)
        self._number, self._exposure = np.zeros(size, np.int64), np.zeros(size)
        self._closed: list[Matrix] = []

    @property
    def in_default(self) -> np.ndarray:
        return np.asarray(self._defaulted != _NEVER)

    def leave(self, month: int, leaving: np.ndarray, written_off: np.ndarray, value: Vector | None) -> None:
        """Accounts leave the book. `value` is that of each one's collateral."""
        places = np.flatnonzero(written_off)
        self._close(month, places, self._proceeds(month - self._defaulted[places], places, value))
        self._repay(month, leaving)
        self._probation_end[leaving] = _NEVER

    def observe(
        self, month: int, number: np.ndarray, missed: np.ndarray, balance: Vector, obligor: np.ndarray | None
    ) -> None:
        """Opens the new defaults, and closes the cured. The accounts of one `obligor` default together."""
        in_arrears = (missed >= MISSED_AT_DEFAULT) | ((missed > 0) & (month <= self._probation_end))
        self._probation_end[in_arrears] = month + _PROBATION
        in_default = month <= self._probation_end
        if obligor is not None:
            in_default = np.isin(obligor, obligor[in_default])
        self._repay(month, ~in_default)
        new = in_default & ~self.in_default
        self._defaulted[new], self._number[new], self._exposure[new] = month, number[new], balance[new]

    def table(self) -> pl.DataFrame:
        """One row for each default so far. An open one has no `resolved` and no `recovery`."""
        rows = np.vstack([*self._closed, self._rows(np.flatnonzero(self.in_default), np.nan, np.nan)])
        table = pl.DataFrame(rows, schema=["number", "defaulted", "exposure", "resolved", "recovery"], orient="row")
        return table.fill_nan(None).cast(dict.fromkeys(("number", "defaulted", "resolved"), pl.Int64))

    def _proceeds(self, months: np.ndarray, places: np.ndarray, value: Vector | None) -> Vector:
        truth, exposure = self._truth, self._exposure[places]
        share = (1 - truth.haircut) * np.exp(-truth.decay * months)
        if value is None:
            gross = exposure * self._rng.beta(_CONCENTRATION * share, _CONCENTRATION * (1 - share))
        else:
            luck = self._rng.lognormal(-(truth.spread**2) / 2, truth.spread, len(places))
            gross = np.minimum(share * luck * value[places], exposure)
        return np.round(gross - truth.costs * exposure, 2)

    def _repay(self, month: int, among: np.ndarray) -> None:
        places = np.flatnonzero(among & self.in_default)
        self._close(month, places, self._exposure[places])

    def _close(self, month: int, places: np.ndarray, recovery: Vector) -> None:
        self._closed.append(self._rows(places, month, recovery))
        self._defaulted[places] = _NEVER

    def _rows(self, places: np.ndarray, resolved: float, recovery: Vector | float) -> Matrix:
        known = (self._number[places], self._defaulted[places], self._exposure[places])
        return np.column_stack(np.broadcast_arrays(*known, resolved, recovery))
