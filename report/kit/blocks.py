"""What a report's section is built from."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from .charts import Chart
from .grids import Grid

Row = dict[str, Any]


@dataclass(frozen=True)
class Text:
    text: str
    style: str = ""
    """"heading", "note", "callout" or "empty"."""


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]


@dataclass(frozen=True)
class Figures:
    charts: Sequence[Chart]


@dataclass(frozen=True)
class Folded:
    """Detail that opens on a click, and is always printed."""

    summary: str
    blocks: Sequence["Block"]


Block = str | Text | Bullets | Figures | Folded | Grid
"""A plain string is a paragraph."""
Blocks = Iterator[Block]


def heading(text: str) -> Text:
    return Text(text, "heading")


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
