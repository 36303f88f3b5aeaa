"""The simulated borrowers, whose traits all their accounts share."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from ..risk.records import Vector

_REGIONS = ("north", "east", "south", "west")
_PERSISTENCE = 0.985
_TURNOVER_MONTHS = 120


def wander(standard: Vector, persistence: float, rng: np.random.Generator) -> Vector:
    """One month of an autoregression that stays standard normal."""
    return persistence * standard + np.sqrt(1 - persistence**2) * rng.standard_normal(len(standard))


class Customers:
    """Arrays by customer. New business goes to a window of `market` customers, which moves on as the months pass."""

    def __init__(
        self, market: int, months: int, occupations: Mapping[str, tuple[float, float]], rng: np.random.Generator
    ) -> None:
        self._rng, self._market, self._month = rng, market, 0
        size = market + market * months // _TURNOVER_MONTHS
        shares, effects = np.array(list(occupations.values())).T
        self._names = tuple(occupations)
        self._occupation = rng.choice(len(shares), size, p=shares)
        self.occupation_effect = effects[self._occupation]
        self._standing, self._burden = rng.standard_normal((2, size))
        self._region = rng.integers(len(_REGIONS), size=size)
        self._contacts = rng.poisson(3, size)
        self._thin_file = rng.random(size) < 0.02
        self._undeclared = rng.random(size) < 0.04
        self._misplaced_point = rng.random(size) < 0.002
        self._debt_rise = 0.0

    def advance(self, debt_rise: float) -> None:
        self._month += 1
        self._debt_rise = debt_rise
        self._standing = wander(self._standing, _PERSISTENCE, self._rng)
        self._burden = wander(self._burden, _PERSISTENCE, self._rng)

    def draw(self, count: int) -> np.ndarray:
        return self._market * self._month // _TURNOVER_MONTHS + self._rng.integers(self._market, size=count)

    def bureau_score(self, who: np.ndarray) -> Vector:
        return np.round(680 + 60 * self._standing[who])

    def debt_to_income(self, who: np.ndarray) -> Vector:
        return np.round(0.33 * np.exp(0.33 * self._burden[who]) + self._debt_rise, 2)

    def as_recorded(self, who: np.ndarray) -> dict[str, pl.Series]:
        """The drivers with their gaps and typing errors, and two decoys that have no effect on risk."""
        score = np.where(self._thin_file[who], np.nan, self.bureau_score(who))
        debt = np.round(self.debt_to_income(who) * np.where(self._misplaced_point[who], 10, 1), 2)
        return {
            "bureau_score": pl.Series(score, nan_to_null=True).cast(pl.Int32),
            "debt_to_income": pl.Series(np.where(self._undeclared[who], np.nan, debt), nan_to_null=True),
            "occupation": pl.Series(self._names).gather(self._occupation[who]),
            "region": pl.Series(_REGIONS).gather(self._region[who]),
            "contacts": pl.Series(self._contacts[who]),
        }
