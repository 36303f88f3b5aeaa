"""Cells and tables that the development report's sections share."""

from collections.abc import Sequence

from ..kit.grids import Cell, Grid

SAMPLES = {"train": "Train", "test": "Test", "out_of_time": "Out of time"}


def figure(text: str) -> Cell:
    """Text that is aligned like a number."""
    return Cell(text, "figure")


def decimal(value: float | None, digits: int = 3, *, sign: bool = False) -> Cell | None:
    if value is None:
        return None
    return figure(f"{value:{'+' if sign else ''}z,.{digits}f}".replace("-", "−"))


def span(ends: Sequence[float] | None, form: str = ".3f") -> Cell | None:
    return None if ends is None else figure(" to ".join(f"{end:z{form}}" for end in ends).replace("-", "−"))


def change(value: float | None) -> Cell | None:
    """A relative change, with its sign."""
    return None if value is None else figure(f"{value:+z.1%}".replace("-", "−"))


def correlations(title: str, names: Sequence[str], matrix: Sequence[Sequence[float]], note: str) -> Grid:
    """A heat map of a symmetric matrix, whose columns go by number. A large one has shades and no figures."""
    dense = len(names) > 24

    def cell(value: float) -> Cell:
        depth = sum(abs(value) >= step for step in (0.1, 0.3, 0.5, 0.7, 0.9))
        return Cell("", f"heat{depth}") if dense else Cell(f"{value:z.2f}".replace("-", "−"), f"figure heat{depth}")

    places = range(1, len(names) + 1)
    return Grid(
        title,
        (Cell(""), *(Cell("" if dense and place % 5 else str(place), "figure") for place in places)),
        tuple(
            (Cell(f"{place}. {name}", "text"), *map(cell, row))
            for place, name, row in zip(places, names, matrix, strict=True)
        ),
        f"{note} The shade deepens at 0.1, 0.3, 0.5, 0.7 and 0.9.",
        "heat dense" if dense else "heat square",
    )
