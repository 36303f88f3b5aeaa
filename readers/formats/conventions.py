"""What a whole file shows about its decimal mark and the order of day and month."""

from collections import Counter
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import TypeVar

import polars as pl

from . import dates, numbers
from .numbers import Mark
from .tables import Table

T = TypeVar("T")

_SAMPLE_CELLS = 20_000


class Conventions:
    """A column speaks for itself first. Where it cannot, the other columns must agree. None means: ask the user."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self._usual: list[Mark | None] = []

    def look_at(self, rows: pl.DataFrame) -> None:
        """Note the decimal mark of the first rows, which saves most files a second reading."""
        if self._usual:
            return
        columns = [column for column in rows.head(1 + _SAMPLE_CELLS // rows.width) if column.dtype == pl.String]
        cells = pl.concat(columns) if columns else pl.Series(dtype=pl.String)
        if self.table.delimiter == "," and not cells.str.contains(",", literal=True).any():
            self._usual.append(".")
            return
        votes = numbers.votes_as_written(cells)
        implied = votes["."] or self.table.delimiter == ","
        self._usual.append("." if implied and not votes[","] else None)

    @property
    def takes_points(self) -> bool:
        """Whether a column of plain numbers such as 1.234 needs no further thought."""
        return (self.table.options.decimal or next(iter(self._usual), None)) == "."

    def mark(self, text: pl.Series) -> Mark | None:
        """The decimal mark of a column, from a block of its bare text."""
        if mark := self.table.options.decimal or _majority(numbers.votes(text)):
            return mark
        if not numbers.is_ambiguous(text).any():
            return "."
        return _majority(self._marks.get(text.name, {})) or _unanimous(self._marks.values())

    def day_first(self, column: str) -> bool | None:
        if self.table.options.day_first is not None:
            return self.table.options.day_first
        own = _majority(self._orders.get(column, {}))
        return _unanimous(self._orders.values()) if own is None else own

    @cached_property
    def _marks(self) -> dict[str, Counter[Mark]]:
        votes: dict[str, Counter[Mark]] = {}
        for column in self._text_columns():
            votes.setdefault(column.name, Counter()).update(numbers.votes_as_written(column))
        return votes

    @cached_property
    def _orders(self) -> dict[str, dict[bool, int]]:
        spellings: dict[str, set[str]] = {}
        for column in self._text_columns():
            found = column.str.extract(r"^\s*(\d\d?[-/.] ?\d\d?[-/.] ?\d{2,4}|[0-3]\d[0-3]\d(?:19|20)\d\d)(?:[ T,]|$)")
            # A column of ids has a few that look like dates by chance.
            if found.count() > (column != "").sum() / 2 or found.str.contains(r"\D").any():
                spellings.setdefault(column.name, set()).update(found.drop_nulls().unique())
        return {name: dates.order_votes(texts) for name, texts in spellings.items()}

    def _text_columns(self) -> Iterable[pl.Series]:
        return (column for block in self.table.blocks() for column in block if column.dtype == pl.String)


def _majority(votes: Mapping[T, int]) -> T | None:
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def _unanimous(columns: Iterable[Mapping[T, int]]) -> T | None:
    choices = {choice for votes in columns if (choice := _majority(votes)) is not None}
    return choices.pop() if len(choices) == 1 else None
