"""How each year's loans have performed, and how far age, vintage and the calendar explain it."""

import math

import polars as pl

from ...kit.blocks import Blocks, Text, empty, groups, heading, in_a_row
from ...kit.charts import Axis, Chart
from ...kit.formats import percent
from ...kit.marks import Line, nth
from ..context import Results
from ..lookups import largest_segments, only_largest

_SHOWN = 6
"""The most vintages in a chart."""

_CURVES = {
    "age": ("Effect of age", "Months on the book"),
    "vintage": ("Effect of vintage", "Year of origination"),
    "calendar": ("Effect of date", "Year"),
}


def vintages(results: Results) -> Blocks:
    defaults, curves = results.tables["vintage_defaults"], results.tables["vintage_curves"]
    if defaults.is_empty():
        yield empty("There are no vintages. They need the vintage engine, and loans that are seen in their first year.")
    for segment in largest_segments(results, "vintage_defaults"):
        own = defaults.filter(segment=segment)
        finding, compared = _finding(own)
        effects = [_curve(name, rows) for (name,), rows in groups(curves.filter(segment=segment), "curve").items()]
        yield heading(segment)
        yield finding
        yield from in_a_row([_cumulative(own, compared), *effects])
    if len(curves):
        yield Text(
            "The odds of default are the product of the curves by age, vintage and date, each shown against its own "
            "average. No data can say which of them a steady trend belongs to, so the vintage curve is given none.",
            "note",
        )
    yield from only_largest(results, "vintage_defaults")


def _finding(defaults: pl.DataFrame) -> tuple[str, list[int]]:
    """A sentence, and the vintages that it names. They are compared at three years, or less if too few are that old."""
    for age in (36, 24, 12):
        ranked = defaults.filter(age=age).sort("defaulted", "vintage").select("vintage", "defaulted").rows()
        if len(ranked) > 1:
            (best, least), (worst, most) = ranked[0], ranked[-1]
            return (
                f"The loans of {worst} did worst: {percent(most, 1)} had defaulted by {age} months, "
                f"against {percent(least, 1)} of those of {best}."
            ), [best, worst]
    return "Too few vintages are a year old to compare them.", []


def _cumulative(defaults: pl.DataFrame, compared: list[int]) -> Chart:
    by_year = groups(defaults, "vintage")
    ranked = sorted(by_year, key=lambda year: (year[0] not in compared, -float(by_year[year]["accounts"].sum())))
    lines = [
        Line(by_year[year]["age"], by_year[year]["defaulted"], str(year[0]), colour=nth(index)["colour"])
        for index, year in enumerate(sorted(ranked[:_SHOWN]))
    ]
    note = f"{_SHOWN} of {len(by_year)}: the best, the worst and the largest." if len(by_year) > _SHOWN else ""
    x, y = Axis("Months on the book", "whole"), Axis("Defaulted so far", "percent", limits=(0, None))
    return Chart("By year of origination", lines, x, y, note)


def _curve(name: str, rows: pl.DataFrame) -> Chart:
    title, across = _CURVES[name]
    y = Axis("Times the average odds", limits=(0, None))
    return Chart(title, [Line(rows["at"], [math.exp(effect) for effect in rows["effect"]])], Axis(across, "whole"), y)
