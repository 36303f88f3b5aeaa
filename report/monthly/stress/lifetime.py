"""Cumulative PD by grade, from the Cox model."""

import polars as pl

from ...kit.blocks import Blocks, Figures, Text, distinct, empty, folded, groups, heading
from ...kit.charts import Axis, Chart
from ...kit.grids import grid
from ...kit.marks import Line, nth
from ..context import Results
from ..lookups import grade_labels, largest_segments, only_largest, remarks


def lifetime(results: Results) -> Blocks:
    table, labels = results.tables["lifetime_pd"], grade_labels(results)
    if table.is_empty():
        yield empty(
            "There is no lifetime PD. It needs a Cox model and a scenario; Stress engines says why one is missing."
        )
    else:
        yield Text(
            "The chance of default by the end of each year, from the Cox model. Once a scenario ends, "
            "the economy returns to its long-run mean. Year 1 follows the scenario and the hazard at each account's "
            "age, so it differs from the grade's long-run PD, which capital uses."
        )
    yield from remarks(results, "lifetime_pd")
    for segment in largest_segments(results, "lifetime_pd"):
        own = table.filter(segment=segment).sort("grade", "year", maintain_order=True)
        stretched = distinct(own.filter("extrapolation")["scenario"])
        yield heading(segment)
        yield Figures(_lifetime_charts(segment, own, labels, stretched))
        years = sorted(distinct(own["year"]))
        curves = groups(own.sort("scenario", maintain_order=True), "scenario", "grade")
        yield from folded(
            f"Cumulative PD by scenario, grade and year: {segment}",
            grid(
                "",
                {"Scenario": "text", "Grade": "text"} | {f"Year {year}": "fraction" for year in years},
                (
                    (name + " (extrapolated)" * (name in stretched), labels.get(grade, grade), *rows["cumulative_pd"])
                    for (name, grade), rows in curves.items()
                ),
                most=120,
            ),
        )
    yield from only_largest(results, "lifetime_pd")


def _lifetime_charts(segment: str, curves: pl.DataFrame, labels: dict[int, str], stretched: list[str]) -> list[Chart]:
    """The mildest and the hardest scenario, each with a few grades across the scale."""
    means = {name: rows["cumulative_pd"].to_numpy().mean() for (name,), rows in groups(curves, "scenario").items()}
    ranked, grades = sorted(means, key=means.__getitem__), distinct(curves["grade"])
    shown = distinct(grades[round(step * (len(grades) - 1) / 4)] for step in range(5))
    y = Axis("Cumulative PD", "percent", limits=(0, 1.05 * max(curves["cumulative_pd"]) or 0.01))
    charts = []
    for name in distinct([ranked[0], ranked[-1]]):
        lines = [
            Line(
                rows["year"],
                rows["cumulative_pd"],
                f"Grade {labels.get(grade, grade)}",
                colour=nth(index)["colour"],
                style="dotted" if name in stretched else "solid",
            )
            for index, grade in enumerate(shown)
            for rows in [curves.filter(scenario=name, grade=grade)]
        ]
        title = f"{segment} under {name}" + ": an extrapolation, not a result" * (name in stretched)
        charts.append(Chart(title, lines, Axis("Years", "whole"), y))
    return charts
