"""Tables and heat maps, ready for the `table` macro."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from .formats import formatted, percent

MOST_ROWS = 400
"""A longer table is cut, and says so."""

_LEFT = ("text", "name", "prose", "code", "light", "date", "flag")


@dataclass(frozen=True)
class Cell:
    text: str
    style: str = ""
    """CSS classes. "light" shows the text, a colour's name, as a traffic light."""


@dataclass(frozen=True)
class Grid:
    title: str
    head: tuple[Cell, ...]
    rows: tuple[tuple[Cell, ...], ...]
    note: str = ""
    style: str = ""
    """CSS classes: "total" marks the last row as one."""
    left_off: int = 0

    def __bool__(self) -> bool:
        return bool(self.rows)


def grid(
    title: str,
    columns: Mapping[str, str] | Sequence[tuple[str, str]],
    rows: Iterable[Sequence[Any]],
    note: str = "",
    *,
    total: bool = False,
    most: int = MOST_ROWS,
) -> Grid:
    """`columns` gives each heading its kind, a key of `FORMATS`. A value that is already a `Cell` is kept."""
    pairs = list(columns.items() if isinstance(columns, Mapping) else columns)
    styles = [kind if kind in _LEFT else "figure" for _, kind in pairs]
    every = list(rows)
    shown = [*every[: most - 1], every[-1]] if total and len(every) > most else every[:most]
    body = tuple(
        tuple(
            value
            if isinstance(value, Cell)
            else Cell(formatted(value, kind), "" if value is None and kind == "light" else style)
            for value, (_, kind), style in zip(row, pairs, styles, strict=True)
        )
        for row in shown
    )
    head = tuple(Cell(heading, style) for (heading, _), style in zip(pairs, styles, strict=True))
    return Grid(title, head, body, note, "total" if total else "", len(every) - len(shown))


def heat_map(
    title: str,
    corner: str,
    rows: Mapping[Any, str],
    columns: Mapping[Any, str],
    amounts: Mapping[tuple[Any, Any], float],
    note: str = "",
    unit: str = "Accounts",
) -> Grid:
    """Each row's amounts as shares of the row. `rows` and `columns` label the keys; an empty row is left out."""
    body = []
    for row, label in rows.items():
        values = [amounts.get((row, column), 0) for column in columns]
        if whole := sum(values):
            cells = (_shaded(value / whole, row == column) for column, value in zip(columns, values, strict=True))
            body.append([label, *cells, whole])
    headings = [(corner, "text"), *((label, "fraction") for label in columns.values()), (unit, "count")]
    plain = grid(title, headings, body, note)
    return Grid(title, plain.head, plain.rows, note, "heat", plain.left_off)


def _shaded(share: float, unmoved: bool) -> Cell:
    depth = sum(share >= step for step in (0.01, 0.05, 0.15, 0.35, 0.65))
    return Cell(percent(share, 1) if share else "", f"figure heat{depth}" + " same" * unmoved)
