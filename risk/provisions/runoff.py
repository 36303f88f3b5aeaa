"""How long each account stays, and how much of today's exposure is left at the start of each year."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..records import Matrix, Record, Vector
from .settings import Amortisation

LONGEST_LIFE = 50
"""Years. Core systems write 9999-12-31 for a loan with no end, and by then discounting has left nothing."""
OVERDUE_LIFE = 1.0
"""Years that an account which still performs after its maturity date is taken to stay."""
BEHAVIOURAL_LIVES = (1.0, 15.0)
"""The bounds on an observed life. A year in which nobody left does not show that nobody ever will."""
UNOBSERVED_LIFE = 3.0
"""The behavioural life where there is no earlier snapshot to measure it on."""
CHUNK = 20_000
"""Accounts worked on at once: 8 MB for each table of accounts by years."""


class Behaviour(Record):
    """How a segment's accounts leave, and how their risk drifts."""

    amortisation: Amortisation = "annuity"
    prepayment_rate: float = 0.0
    behavioural_life: float = UNOBSERVED_LIFE
    persistence: float = 1.0
    """The share of an account's distance from the segment's mean log-odds that is left after a year."""


def yearly_share(share: float, months: int) -> float:
    """The share that leaves in a year, at the pace at which `share` left in `months`."""
    return float(1 - (1 - share) ** (12 / months))


def observed_life(closure_rate: float) -> float:
    shortest, longest = BEHAVIOURAL_LIVES
    return max(1 / max(closure_rate, 1 / longest), shortest)


def is_revolving(months_left: Vector, behaviour: Behaviour) -> np.ndarray:
    return np.asarray(np.isnan(months_left) | (behaviour.amortisation == "revolving"))


def remaining_life(months_left: Vector, behaviour: Behaviour) -> Vector:
    """In years. `months_left` is NaN for an account with no maturity date."""
    contractual = np.where(months_left > 0, np.minimum(months_left / 12, LONGEST_LIFE), OVERDUE_LIFE)
    return np.where(is_revolving(months_left, behaviour), behaviour.behavioural_life, contractual)


def chunks(life: Vector) -> Iterator[np.ndarray]:
    """The positions of accounts with similar lives, so that short loans are not carried through 30 years."""
    order = np.argsort(np.ceil(life), kind="stable")
    return (order[start : start + CHUNK] for start in range(0, len(order), CHUNK))


@dataclass(frozen=True)
class Runoff:
    """A row for each account, and a column for each year of the longest life among them."""

    span: Matrix
    """The part of the year that is within the account's life: 0.5 with six months left, and 0 after it."""
    scheduled: Matrix
    """The share of today's exposure that the contract leaves at the start of the year."""
    weight: Matrix
    """That share, times the chance that it has not been prepaid, discounted from the end of the span."""

    @classmethod
    def of(cls, months_left: Vector, rate: Vector, behaviour: Behaviour, years: int = LONGEST_LIFE) -> Self:
        life, revolving = remaining_life(months_left, behaviour)[:, None], is_revolving(months_left, behaviour)[:, None]
        elapsed = np.arange(min(np.ceil(life.max()), years))
        left, growth = np.maximum(life - elapsed, 0), np.log1p(rate)[:, None]
        span = np.minimum(left, 1)
        scheduled = np.where(revolving, left > 0, _scheduled(left, life, growth, behaviour.amortisation))
        # A behavioural life already allows for the accounts that close early.
        staying = np.where(revolving, 1.0, (1 - behaviour.prepayment_rate) ** elapsed)
        return cls(span, scheduled, scheduled * staying * np.exp(-growth * (elapsed + span)))

    def within_life(self, pd: Matrix) -> Matrix:
        """Yearly PDs cut to each account's life, at a constant hazard: 1 - (1 - PD)^span."""
        cut, partial = pd * (self.span > 0), (self.span > 0) & (self.span < 1)
        cut[partial] = 1 - (1 - pd[partial]) ** self.span[partial]
        return cut


def _scheduled(left: Matrix, life: Matrix, growth: Matrix, amortisation: Amortisation) -> Matrix:
    if amortisation == "linear":
        return left / life
    if amortisation == "annuity":
        # (1 - (1 + r)^-left) / (1 - (1 + r)^-life), which tends to left / life as r tends to 0.
        growth = np.where(growth == 0, 1e-15, growth)
        return np.asarray(np.expm1(-growth * left) / np.expm1(-growth * life))
    return np.asarray(left > 0, dtype=np.float64)
