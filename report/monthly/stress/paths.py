"""The part on default rates: what was observed, and what the headline engine projects."""

import polars as pl

from ....risk.months import add_months
from ...kit.blocks import Blocks, distinct, folded, groups, in_a_row, lead
from ...kit.charts import Axis, Chart
from ...kit.formats import percent
from ...kit.grids import Grid, grid
from ...kit.marks import INK, Layer, Line, nth
from ..context import Results
from ..lookups import MOST_SCENARIOS, amounts_in, hardest, largest_segments, on_headline, only_largest, with_figures
from ..names import spaced
from .lifetime import lifetime


def paths(results: Results) -> Blocks:
    names = results.tables["verdicts"]["scenario"].head(MOST_SCENARIOS).to_list()
    yield lead(_finding(results))
    yield from in_a_row([_chart(results, segment, names) for segment in largest_segments(results, "default_rates")])
    yield from only_largest(results, "default_rates")
    yield from folded("Projected default rates in figures", _table(results))
    yield from folded("Lifetime PD by grade", *lifetime(results))


def _finding(results: Results) -> str:
    if (verdict := hardest(results)) is None or not len(rows := on_headline(results, "projection", verdict)):
        return "No engine gives a path, so no default rate is projected."
    rise = pl.col("default_rate") / pl.col("start")
    starts = rows.filter(year=0).select("segment", start="default_rate")
    peak = (
        rows.join(starts, on="segment", maintain_order="left")
        .sort(rise, descending=True, maintain_order=True)
        .row(0, named=True)
    )
    under = f"Under {spaced(verdict['scenario'])}"
    if peak["default_rate"] <= peak["start"]:
        return f"{under}, no segment's default rate rises above its last observed level."
    where = "most steeply " * (len(starts) > 1)
    held = " It is held there, at the limit of what the history supports." * peak["extrapolation"]
    return (
        f"{under}, the default rate rises {where}in {spaced(peak['segment'])}: from {percent(peak['start'])} to "
        f"{percent(peak['default_rate'])} in year {peak['year']}.{held}"
    )


def _table(results: Results) -> Grid:
    paths = results.tables["projection"].join(
        results.tables["verdicts"], on=["scenario", "engine"], how="semi", maintain_order="left"
    )
    years = sorted(distinct(paths["year"]))
    return grid(
        "Projected 12-month default rates, on each scenario's headline engine",
        {"Scenario": "text", "Segment": "text"}
        | {f"Year {year}" if year else "Start": "fraction" for year in years}
        | {"Loss over the years": "money"},
        (
            (*key, *rows.sort("year")["default_rate"], rows["loss"].sum())
            for key, rows in groups(paths, "scenario", "segment").items()
        ),
        f"{amounts_in(results)} The start is the last observed rate, with half a default added.",
    )


def _chart(results: Results, segment: str, names: list[str]) -> Chart:
    cohorts = results.tables["default_rates"].filter(segment=segment).sort("date")
    smallest = results.lineage.config["stress"]["min_cohort_size"]
    large = cohorts.filter(pl.col("performing") >= smallest)
    shown = large if len(large) > 1 else cohorts
    ends = [add_months(day, 12) for day in shown["date"]]
    layers: list[Layer] = [
        Line(ends, shown["rate"], "Observed", colour=INK, width=1.2, style="solid" if ends[1:] else "points")
    ]
    for verdict in with_figures(results):
        name = verdict["scenario"]
        path = results.tables["projection"].filter(scenario=name, engine=verdict["engine"], segment=segment)
        if name in names and len(path := path.sort("year")):
            dates = [add_months(results.as_of, 12 * year) for year in path["year"]]
            layers.append(
                Line(dates, path["default_rate"], spaced(name), colour=nth(names.index(name))["colour"], style="marked")
            )
    return Chart(
        segment,
        layers,
        Axis(kind="date"),
        Axis("12-month default rate", "percent", limits=(0, None)),
        f"Cohorts of fewer than {smallest} accounts are not drawn." if len(shown) < len(cohorts) else "",
    )
