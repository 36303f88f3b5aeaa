"""How each year's loans have performed, and how far age, vintage and the calendar explain it."""

import numpy as np
import polars as pl

from ..kit.blocks import Blocks, Figures, Text, empty, folded, groups, heading
from ..kit.charts import Axis, Chart
from ..kit.formats import percent
from ..kit.marks import Line, nth
from .context import Results
from .lookups import largest_segments, only_largest

_SHOWN = 6
"""The most vintages in a chart."""

_CURVES = {
    "age": ("By age", "Months on the book"),
    "vintage": ("By vintage", "Year of origination"),
    "calendar": ("By date", "Year"),
}


def vintages(results: Results) -> Blocks:
    defaults, curves = results.tables["vintage_defaults"], results.tables["vintage_curves"]
    if defaults.is_empty():
        yield empty("There are no vintages. They need the vintage engine, and loans that are seen in their first year.")
    for segment in largest_segments(results, "vintage_defaults"):
        own = defaults.filter(segment=segment)
        yield heading(segment)
        yield _finding(own)
        yield Figures([_cumulative(own)])
        if charts := [_curve(name, rows) for (name,), rows in groups(curves.filter(segment=segment), "curve").items()]:
            note = Text(
                "The odds of default are the product of the three curves, each shown against its own average. No data "
                "can say which of them a steady trend belongs to, so the vintage curve is given none.",
                "note",
            )
            yield from folded(f"The effects of age, vintage and date: {segment}", Figures(charts), note)
    yield from only_largest(results, "vintage_defaults")


def _finding(defaults: pl.DataFrame) -> str:
    """Vintages are compared at one age: three years, or less if fewer than two have come so far."""
    for age in (36, 24, 12):
        ranked = defaults.filter(age=age).sort("defaulted", "vintage").select("vintage", "defaulted").rows()
        if len(ranked) > 1:
            (best, least), (worst, most) = ranked[0], ranked[-1]
            return (
                f"The loans of {worst} did worst: {percent(most, 1)} had defaulted by {age} months, "
                f"against {percent(least, 1)} of those of {best}."
            )
    return "Too few vintages are a year old to compare them."


def _cumulative(defaults: pl.DataFrame) -> Chart:
    by_year = groups(defaults, "vintage")
    largest = sorted(sorted(by_year, key=lambda year: -by_year[year]["accounts"].sum())[:_SHOWN])
    lines = [
        Line(by_year[year]["age"], by_year[year]["defaulted"], str(year[0]), colour=nth(index)["colour"])
        for index, year in enumerate(largest)
    ]
    note = f"The {_SHOWN} vintages with the most data, of {len(by_year)}." if len(by_year) > _SHOWN else ""
    x, y = Axis("Months on the book", "whole"), Axis("Defaulted so far", "percent", limits=(0, None))
    return Chart("Cumulative defaults by year of origination", lines, x, y, note)


def _curve(name: str, rows: pl.DataFrame) -> Chart:
    title, across = _CURVES[name]
    y = Axis("Times the average odds", limits=(0, None))
    return Chart(title, [Line(rows["at"], np.exp(rows["effect"].to_numpy()))], Axis(across, "whole"), y, size="third")


def rolled_forward(results: Results, segment: str) -> list[Text]:
    """The sentence that stands beside a segment's roll rates."""
    year = results.tables["roll_projection"].filter(segment=segment, months=12)["defaulted"]
    return [
        Text(
            f"If these roll rates went on, {percent(rate)} of the performing accounts would default within 12 months. "
            "That rests on one period's moves, and knows nothing of the season or the economy.",
            "note",
        )
        for rate in year
    ]
