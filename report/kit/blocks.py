"""What a report's section is built from."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import polars as pl

from .charts import Chart, Size
from .grids import Grid

Row = dict[str, Any]


@dataclass(frozen=True)
class Text:
    text: str
    style: str = ""
    """"heading", "lead", "note", "callout" or "empty"."""


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]


@dataclass(frozen=True)
class Figures:
    charts: Sequence[Chart]

    def __bool__(self) -> bool:
        return bool(self.charts)

    @property
    def shared_legend(self) -> bool:
        """Whether one legend serves all the charts."""
        keys = {tuple((each.label, each.colour, each.style) for each in chart.legend) for chart in self.charts}
        return len(self.charts) > 1 and len(keys) == 1


@dataclass(frozen=True)
class Folded:
    """Detail that opens on a click."""

    summary: str
    blocks: Sequence["Block"]


Block = str | Text | Bullets | Figures | Folded | Grid
"""A plain string is a paragraph."""
Blocks = Iterator[Block]


def heading(text: str) -> Text:
    return Text(text, "heading")


def lead(text: str) -> Text:
    """A finding, in a sentence or two."""
    return Text(text, "lead")


def in_a_row(charts: Sequence[Chart]) -> list[Block]:
    """As many to a row as there are, up to four. Nothing, if there are none."""
    size: Size = "half" if len(charts) <= 2 else "quarter" if len(charts) % 4 == 0 else "third"
    return [Figures([replace(chart, size=size) for chart in charts])] if charts else []


def callout(text: str) -> Text:
    return Text(text, "callout")


def empty(text: str) -> Text:
    return Text(text, "empty")


def folded(summary: str, *blocks: Block) -> list[Block]:
    """Nothing, if it would hold only empty tables."""
    return [Folded(summary, blocks)] if any(blocks) else []


def distinct(column: Iterable[Any]) -> list[Any]:
    return list(dict.fromkeys(column))


def groups(table: pl.DataFrame, *keys: str) -> dict[tuple[Any, ...], pl.DataFrame]:
    return table.partition_by(*keys, as_dict=True, maintain_order=True)
