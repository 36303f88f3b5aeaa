"""Exposure and provisions by IFRS 9 stage under one scenario, after the method of the EBA's stress tests.

    E1' = E1 (1 - a - p1) + E2 b        stage 1 provision = E1' × r1
    E2' = E2 (1 - b - p2) + E1 a        stage 2 provision = E2' × r2
    new defaults = E1 p1 + E2 p2        provided for at l1 and l2, cumulatively

Maturing loans are replaced, defaults are not, and nothing cures or is written off.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from ..probabilities import EDGE, probit
from ..records import Matrix, Record, Vector

ASSUMED_RETURN = 0.25
"""The share of stage 2 that returns to stage 1 in a year, where the book shows no such moves."""
_FAR = 20.0
"""A shift of the factor that takes any rate to 0 or 1."""


class Moves(NamedTuple):
    """A year's rates, each as a share of its stage's exposure."""

    p1: float
    """From stage 1 into default."""
    a: float
    """From stage 1 to stage 2."""
    p2: float
    """From stage 2 into default."""
    b: float
    """From stage 2 to stage 1."""

    def shifted(self, z: float) -> "Moves":
        """With the probit of each chance of ending at or below a stage moved by `z`. A higher `z` is a worse year."""
        worse = probit([self.p1, self.p1 + self.a, self.p2, max(1 - self.b, self.p2)])
        p1, leaving_1, p2, not_returning = ndtr(worse + z).tolist()
        return Moves(p1, leaving_1 - p1, p2, 1 - not_returning)

    def applied(self, e1: float, e2: float) -> tuple[float, float]:
        return e1 * (1 - self.a - self.p1) + e2 * self.b, e2 * (1 - self.b - self.p2) + e1 * self.a


class LossRates(NamedTuple):
    """A year's LGDs on defaults from stages 1 and 2, and each stage's provision for a unit of exposure at its end."""

    l1: float
    l2: float
    r1: float
    r2: float


class Ledger(Record):
    """The matrices have a row for year 0 and each projected year, and a column for each of the three stages."""

    exposure: Matrix
    provision: Matrix
    new_defaults: Vector
    """The part of stage 3's provision that is for defaults since the start."""
    moves: tuple[Moves, ...]

    @property
    def charge(self) -> Matrix:
        return np.diff(self.provision, axis=0, prepend=self.provision[:1])


def usual_moves(e1: float, e2: float, pd1: float, pd2: float, observed: Moves | None) -> Moves:
    """The moves that a stress shifts, from each stage's exposure and mean PD today (0 if it is empty).

    One calm year of a small stage 2 can show no entries and no defaults, and no shift would make a stress of that. So
    no fewer loans enter stage 2 than default from stage 1, and its default rate is at least as far above stage 1's,
    in probits, as its PD is. Without observed moves, the PDs are the default rates, and stage 2 keeps its size.
    """
    # An empty stage stands to the other as the usual staging rule has it: at a third, or three times, the PD.
    pd1, pd2 = np.clip([pd1 or pd2 / 3, pd2 or 3 * pd1], EDGE, 0.99).tolist()
    p1, a, p2, b = observed or Moves(pd1, e2 * (ASSUMED_RETURN + pd2) / max(e1, EDGE), pd2, ASSUMED_RETURN)
    p2 = max(p2, float(ndtr(ndtri(p1) + max(ndtri(pd2) - ndtri(pd1), 0))))
    return Moves(p1, min(max(a, p1), 1 - p1), p2, min(b, 1 - p2))


def stressed_moves(observed: Moves, e1: float, e2: float, defaults: Vector) -> list[Moves]:
    """For each year, the observed moves on the one factor at which the two stages lose that year's `defaults`."""
    years, (t1, t2) = [], probit([observed.p1, observed.p2])

    def excess(z: float, e1: float, e2: float, amount: float) -> float:
        return e1 * ndtr(t1 + z) + e2 * ndtr(t2 + z) - amount

    for amount in defaults:
        year = (e1, e2, amount)
        if excess(-_FAR, *year) < 0 < excess(_FAR, *year):
            z = brentq(excess, -_FAR, _FAR, args=year, xtol=1e-14)
        else:
            z = _FAR if amount > 0 else -_FAR
        years.append(observed.shifted(z))
        e1, e2 = years[-1].applied(e1, e2)
    return years


def old_defaults_need(exposure: Vector, opening: Vector, lgd: Vector | float) -> float:
    """Loan by loan, so that one loan's spare provision never covers another."""
    return float(np.maximum(opening, exposure * lgd).sum())


def ledger(
    exposure: Sequence[float],
    provision: Sequence[float],
    moves: Sequence[Moves],
    losses: Sequence[LossRates],
    old_defaults: Sequence[float],
) -> Ledger:
    """From the opening `exposure` and `provision` by stage. The other arguments hold one entry for each year."""
    exposures, provisions, new_defaults = [tuple(exposure)], [tuple(provision)], [0.0]
    for year, rates, old in zip(moves, losses, old_defaults, strict=True):
        e1, e2, e3 = exposures[-1]
        new_defaults.append(new_defaults[-1] + e1 * year.p1 * rates.l1 + e2 * year.p2 * rates.l2)
        e3 += e1 * year.p1 + e2 * year.p2
        e1, e2 = year.applied(e1, e2)
        exposures.append((e1, e2, e3))
        provisions.append((e1 * rates.r1, e2 * rates.r2, old + new_defaults[-1]))
    return Ledger(
        exposure=np.array(exposures),
        provision=np.array(provisions),
        new_defaults=np.array(new_defaults),
        moves=tuple(moves),
    )
