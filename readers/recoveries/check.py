"""The recoveries as `downturn check` sees them: at the latest snapshot."""

from collections.abc import Iterator

import polars as pl

from ...risk.lgd.estimate import FEWEST_RESOLVED
from ...schemas.config import Config
from ...schemas.findings import Finding
from ...sql.database import Database
from ...sql.edges import default_edges
from ..snapshots.book import Book
from .cut import default_spells, workouts_at


def against_book(rows: pl.DataFrame, database: Database, book: Book, period: int, config: Config) -> Iterator[Finding]:
    edges = default_edges(database, book.dates, period, config.definitions, config.features)
    span, latest = (book.dates[0], book.as_of), book.parts[-1].segments
    cases, findings = workouts_at(rows, default_spells(edges, book.as_of), span, sorted(config.segments))
    yield from findings
    for name, segment in config.segments.items():
        resolved = cases.filter(segment=name)["resolution_date"].count()
        if name in latest and "lgd" not in latest[name] and not segment.has_lgd and resolved < FEWEST_RESOLVED:
            message = (
                f"A run of {book.as_of:%Y-%m} would stop. {name} has {resolved} resolved workouts, "
                f"and an LGD model needs {FEWEST_RESOLVED}. Set `lgd` for the segment."
            )
            yield Finding(severity="warning", check="run", message=message)
