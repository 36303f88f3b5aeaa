"""Which columns of each segment could be drivers, and which look like outcomes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from ...schemas.names import key
from .book import MOST_LEVELS, BookSurvey
from .headers import NO_DRIVER, OUTCOME

_BEHAVIOUR = re.compile(r"arrears|past_due|overdue|late|missed|dpd")
"""These are rightly seen mostly on accounts that go on to default."""


@dataclass(frozen=True)
class Candidate:
    kind: str
    """"number", "category" or "standard"."""
    median: float | None = None
    is_yes_no: bool = False
    doubt: str = ""
    """Why it should not be a driver."""


def candidates(monthly: Sequence[BookSurvey], static: Sequence[BookSurvey]) -> dict[str, dict[str, Candidate]]:
    """Each segment's columns that have values. A book that names no segment has one, called ""."""
    tables, segments = [*monthly, *static], dict[str, dict[str, Candidate]]()
    defaulted = {account for book in monthly for account in book.defaulted}
    followed = pl.concat([book.ids for book in monthly]).unique()
    spent = {header for book in tables for each in book.derive.values() for header in each.reads}
    members = segment_members(tables)
    for book in tables:
        standard = {header: name for name, header in book.columns.items()}
        judged = book.rows.filter(book.ids.is_in(followed.implode()))
        is_bad = book.ids.filter(book.ids.is_in(followed.implode())).is_in(list(defaulted))
        doubts = {header: _doubt(judged[header], is_bad) for header in book.rows.columns if header not in standard}
        for segment, rows in _by_segment(book, members).items():
            found = segments.setdefault(segment, {})
            found |= dict.fromkeys(book.derive, Candidate("standard"))
            for column in (column for column in rows if column.count()):
                if column.name in standard:
                    found[standard[column.name]] = Candidate("standard")
                elif column.name not in spent and key(column.name) not in map(key, found):
                    kind = _kind(book.rows[column.name])
                    found |= {column.name: _described(column, kind, doubts[column.name])} if kind else {}
    return dict(sorted(segments.items()))


def segment_members(tables: Sequence[BookSurvey]) -> dict[str, set[str]]:
    """The sampled accounts of each segment, under its commonest spelling."""
    named = [
        pl.DataFrame({"segment": book.rows[book.columns["segment"]], "id": book.ids})
        for book in tables
        if book.columns.get("segment", "") in book.rows
    ]
    members, spellings = dict[str, set[str]](), dict[str, str]()
    groups = pl.concat(named).drop_nulls("segment").group_by("segment").agg("id").rows() if named else []
    for name, ids in sorted(groups, key=lambda group: (-len(group[1]), group[0].swapcase())):
        members.setdefault(spellings.setdefault(key(name), name), set()).update(filter(None, ids))
    return members


def _by_segment(book: BookSurvey, members: dict[str, set[str]]) -> dict[str, pl.DataFrame]:
    if not members:
        return {"": book.rows}
    if (header := book.columns.get("segment", "")) not in book.rows:
        # The other table of a split tape names the segments.
        return {name: book.rows.filter(book.ids.is_in(list(ids))) for name, ids in members.items()}
    keys = book.rows[header].replace({each: key(each) for each in book.rows[header].drop_nulls().unique()})
    return {name: book.rows.filter(keys == key(name)) for name in members}


def _kind(column: pl.Series) -> str | None:
    levels = column.drop_nulls().n_unique()
    if column.dtype == pl.Float64:
        return "number" if levels > 1 else None
    return "category" if column.dtype == pl.String and 1 < levels <= min(MOST_LEVELS, len(column) / 2) else None


def _described(column: pl.Series, kind: str, doubt: str) -> Candidate:
    if kind != "number":
        return Candidate(kind, doubt=doubt)
    return Candidate(kind, column.median(), column.drop_nulls().is_in([0.0, 1.0]).all(), doubt)  # type: ignore[arg-type]


def _doubt(column: pl.Series, is_bad: pl.Series) -> str:
    name = key(column.name)
    if OUTCOME.search(name):
        return "it may be an outcome"
    if NO_DRIVER.search(name):
        return "it may be an id, a date or a protected trait"
    if column.is_empty() or _BEHAVIOUR.search(name) or is_bad.mean() > 0.6:  # type: ignore[operator]
        return ""
    # Whatever its name, a column that stands out only on accounts that default was filled in afterwards.
    stands_out = column.ne_missing(column.filter(~is_bad).mode().sort().first()) & column.is_not_null()
    if stands_out.sum() >= 5 and is_bad.filter(stands_out).mean() >= 0.95:  # type: ignore[operator]
        return "only accounts that default have it, so it may be an outcome"
    return ""
