"""Migration between grades under a scenario, in two views.

`grade_migration` follows the regulatory PD, and so explains RWA: all accounts move down together. `transitions` takes
the moves that the book really made in a year, up and down, and shifts them with the economy (Rosinová 2.1.3).
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, ndtr, ndtri

from ..probabilities import EDGE, log_odds
from ..records import Matrix, Record, Vector
from .book import PerformingBook
from .projection import Projection

_FAR = 20.0


class Move(Record):
    """What started in `from_grade` and is in `to_grade` at the end of `year`."""

    year: int
    from_grade: int
    to_grade: int | None
    """None is default, in this year or an earlier one."""
    accounts: float
    """An expected number, since each account defaults only with some probability."""
    exposure: float


def grade_migration(book: PerformingBook, projection: Projection, grade: Callable[[Vector], np.ndarray]) -> list[Move]:
    """For each year from 0, the moves add up to all that performs at the start. `grade` maps PDs to whole numbers."""
    if book.accounts.is_empty():
        return []
    pd, ead = book.accounts["pd"].to_numpy(), book.accounts["ead"].to_numpy()
    own, start, surviving = log_odds(pd), np.asarray(grade(pd), dtype=np.int64), np.ones(len(pd))
    moves = _moves(0, start, start, surviving, ead)
    for year in range(1, len(projection.shift)):
        risk, add_on = own if book.risks is None else book.risks[year - 1], projection.add_on[year]
        surviving = surviving * (1 - expit(risk + projection.shift[year]))
        # With no add-on, a PD on a grade's edge must keep its grade to the last bit.
        now = np.asarray(grade(expit(own + add_on)), dtype=np.int64) if add_on else start
        moves += _moves(year, start, now, surviving, ead) + _moves(year, start, None, 1 - surviving, ead)
    return moves


def _moves(year: int, start: np.ndarray, now: np.ndarray | None, share: Vector, ead: Vector) -> list[Move]:
    width = 1 if now is None else int(now.max()) + 1
    cell = start if now is None else start * width + now
    accounts, exposure = np.bincount(cell, share), np.bincount(cell, share * ead)
    return [
        Move(
            year=year,
            from_grade=index // width,
            to_grade=None if now is None else index % width,
            accounts=accounts[index],
            exposure=exposure[index],
        )
        for index in map(int, np.flatnonzero(accounts))
    ]


def transitions(observed: Matrix, grade_pds: Vector, accounts: Vector, rates: Vector) -> list[tuple[Vector, Matrix]]:
    """The accounts in each grade at the start of a year, and their chances of each move: as observed, then by year.

    `observed` counts a year's moves, with a row for each performing grade and a last column for default. `accounts`
    are today's. Each year, the probit of every chance of ending in a grade or a worse one moves by the one amount at
    which the accounts default at that year's rate.
    """
    # One more account in each row, which defaults at the grade's PD and else stays: no grade is then safe from default.
    counts = observed + np.column_stack([np.diag(1 - grade_pds), grade_pds])
    chances = counts / counts.sum(axis=1, keepdims=True)
    thresholds = ndtri(np.clip(np.cumsum(chances[:, ::-1], axis=1)[:, -2::-1], 0, 1))
    thresholds[:, -1] = np.clip(thresholds[:, -1], ndtri(EDGE), -ndtri(EDGE))
    thresholds = np.maximum(thresholds, thresholds[:, -1:])

    def excess(z: float, shares: Vector, rate: float) -> float:
        return float(shares @ ndtr(thresholds[:, -1] + z)) - rate

    years = [(observed.sum(axis=1), chances)]
    for rate in np.clip(rates, 1e-9, 1 - 1e-9):
        z = brentq(excess, -_FAR, _FAR, args=(accounts / accounts.sum(), rate), xtol=1e-13)
        chances = -np.diff(ndtr(thresholds + z), axis=1, prepend=1, append=0)
        years.append((accounts, chances))
        accounts = accounts @ chances[:, :-1]
    return years
