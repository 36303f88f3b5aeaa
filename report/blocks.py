"""What a report's section is built from, and the look-ups that the monthly report's sections share."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from .charts import Chart
from .context import Results
from .grids import Grid

Row = dict[str, Any]

MOST_SEGMENTS = 4
MOST_SCENARIOS = 6
"""These bound the charts, and with them the page's size and the time that it takes to draw."""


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


def largest_segments(results: Results, table: str) -> list[str]:
    """Those with rows in `table` that get charts of their own."""
    ranked = results.tables["portfolio"].sort(["ead", "segment"], descending=[True, False])["segment"]
    present = set(results.tables[table]["segment"])
    return [segment for segment in ranked if segment in present][:MOST_SEGMENTS]


def only_largest(results: Results, table: str) -> list[Block]:
    if (segments := results.tables[table]["segment"].n_unique()) <= MOST_SEGMENTS:
        return []
    text = f"The detail is for the {MOST_SEGMENTS} largest of {segments} segments. report.xlsx has them all."
    return [Text(text, "note")]


def with_figures(results: Results) -> list[Row]:
    """The verdicts that get charts."""
    return results.tables["verdicts"].drop_nulls("engine").head(MOST_SCENARIOS).to_dicts()


def hardest(results: Results) -> Row | None:
    """The verdict with the lowest CET1 ratio."""
    verdicts = results.tables["verdicts"].drop_nulls("engine").to_dicts()
    return min(verdicts, key=lambda verdict: verdict["lowest_ratio"], default=None)


def grade_labels(results: Results) -> dict[int, str]:
    return dict(results.tables["grades"].sort("grade").select("grade", "label").iter_rows())


def distinct(column: Iterable[Any]) -> list[Any]:
    return list(dict.fromkeys(column))


def groups(table: pl.DataFrame, *keys: str) -> dict[tuple[Any, ...], pl.DataFrame]:
    return table.partition_by(*keys, as_dict=True, maintain_order=True)


def amounts_in(results: Results) -> str:
    return f"Amounts in {results.currency or 'the currency of the book'}, rounded to whole units."
