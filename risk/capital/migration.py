"""Where a segment's performing exposure stands on the master scale in each year of a projection."""

from collections.abc import Callable

import numpy as np
import polars as pl

from ..records import Record, Vector
from .projection import Projection, exposed_and_performing, shifted


class Move(Record):
    """What started in `from_grade` and is in `to_grade` at the end of `year`."""

    year: int
    from_grade: int
    to_grade: int | None
    """None is default, in this year or an earlier one."""
    accounts: float
    """An expected number, since each account defaults only with some probability."""
    exposure: float


class StressMigration(Record):
    segment: str
    moves: tuple[Move, ...]
    """For each year from 0, the moves add up to the accounts and exposure that perform at the start."""


def grade_migration(
    priced: pl.DataFrame, projection: Projection, grade: Callable[[Vector], np.ndarray]
) -> StressMigration:
    """Grades follow the regulatory PD, as risk weights do. `grade` maps PDs to whole numbers."""
    accounts = exposed_and_performing(priced.filter(pl.col("segment") == projection.segment))
    if accounts.is_empty():
        return StressMigration(segment=projection.segment, moves=())
    pd, ead = accounts["pd"].to_numpy(), accounts["ead"].to_numpy()
    start, surviving = np.asarray(grade(pd), dtype=np.int64), np.ones(len(pd))
    moves = _moves(0, start, start, surviving, ead)
    for year in range(1, len(projection.shift)):
        surviving = surviving * (1 - shifted(pd, projection.shift[year]))
        now = np.asarray(grade(shifted(pd, projection.regulatory_shift[year])), dtype=np.int64)
        moves += _moves(year, start, now, surviving, ead) + _moves(year, start, None, 1 - surviving, ead)
    return StressMigration(segment=projection.segment, moves=tuple(moves))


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
