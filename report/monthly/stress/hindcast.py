"""The part on the track record: what each engine projected from past dates, against what happened."""

from datetime import date

import polars as pl

from ....risk.months import add_months
from ....risk.validation.checks import counted
from ...kit.blocks import Blocks, Row, Text, folded, groups, in_a_row, lead
from ...kit.charts import Axis, Chart
from ...kit.formats import percent
from ...kit.grids import Grid, grid
from ...kit.marks import BLUE, INK, Layer, Line
from ..context import Results
from ..lookups import largest_segments
from ..names import named, spaced
from ..page_one.record import beats_no_change, headline_engine, headline_record, misses, overall_scores
from .past_losses import past_losses

_SCORES = {
    "separate_years": ("Separate years", "count"),
    "error": ("Error", "text"),
    "no_change_error": ("Error of no change", "text"),
    "bias": ("Bias", "text"),
    "coverage": ("Inside the 90% range", "text"),
    "worst_shortfall": ("Worst shortfall, points", "points"),
}


def hindcast(results: Results) -> Blocks:
    engine, scores = headline_engine(results), results.tables["hindcast_scores"]
    own = results.tables["hindcast"].filter(engine=engine)
    by_segment = scores.filter(pl.col("year").is_null(), engine=engine).drop_nulls("segment").sort("error")
    yield lead(_finding(results, engine, by_segment.to_dicts()))
    segments = [name for name in largest_segments(results, "hindcast") if name in own["segment"]]
    yield from in_a_row([_chart(segment, own.filter(segment=segment)) for segment in segments])
    if segments:
        yield Text(
            "From each past date, or origin, every engine was fitted on what was known then and given the economy that "
            "really followed. That tests the engine, not the scenarios. The record does not choose the headline.",
            "note",
        )
    yield from past_losses(results, engine)
    yield from folded("Each engine's record", _table(overall_scores(results).sort("error"), {"engine": "Engine"}))
    yearly = scores.drop_nulls(["segment", "year"]).sort(pl.col("engine") != engine, maintain_order=True)
    keys = {"engine": "Engine", "segment": "Segment", "year": "Year"}
    yield from folded("The record by segment and year", _table(yearly, keys))
    yield from folded("Origins that were skipped", _skips(results))


def _finding(results: Results, engine: str, segments: list[Row]) -> str:
    """`segments` are the engine's scores, the best first."""
    if (record := headline_record(results)) is None:
        return f"The {engine} engine has no record. A test needs a year of default rates before it, and a year after."
    higher, lower = ("outcomes", "projections") if record["bias"] < 0 else ("projections", "outcomes")
    text = (
        f"The {engine} engine was tested from {counted(record['origins'], 'past date')}, and the {higher} were on "
        f"average {misses(abs(record['bias']))[0]} above the {lower}."
    )
    if len(segments) > 1:
        best, *_, worst = (spaced(each["segment"]) for each in segments)
        least, most = misses(segments[0]["error"], segments[-1]["error"])
        text += f" The typical miss ran from {least} in {best} to {most} in {worst}."
    beaten = [each["segment"] for each in segments if not beats_no_change(each)]
    return text + f" In {named(beaten, 4)} it did no better than assuming no change." * bool(beaten)


def _chart(segment: str, rows: pl.DataFrame) -> Chart:
    layers: list[Layer] = []
    observed: dict[date, float] = {}
    for (origin,), path in groups(rows, "origin").items():
        dates = [origin, *(add_months(origin, 12 * year) for year in path["year"])]
        start = path["no_change"][0]
        observed = {origin: start} | observed | dict(zip(dates[1:], path["realised"], strict=True))
        layers.append(Line(dates, [start, *path["projected"]], "Projected from each origin", colour=BLUE, width=1))
    dates = sorted(observed)
    layers.append(Line(dates, [observed[day] for day in dates], "What happened", colour=INK, style="marked", width=2))
    return Chart(segment, layers, Axis(kind="date"), Axis("12-month default rate", "percent", limits=(0, None)))


def _table(scores: pl.DataFrame, keys: dict[str, str]) -> Grid:
    def cells(row: Row) -> list[object]:
        errors = (f"{row[name]:.2f}".replace("-", "−") for name in ("error", "no_change_error", "bias"))
        return [row["separate_years"], *errors, percent(row["coverage"], 0), row["worst_shortfall"]]

    return grid(
        "",
        [*((heading, "name") for heading in keys.values()), ("Origins", "count"), *_SCORES.values()],
        ([*(row[key] for key in keys), row["origins"], *cells(row)] for row in scores.to_dicts()),
        "Errors are mean differences in log-odds: 0.2 is a miss of about a fifth. A bias below zero means too few "
        "defaults. Origins overlap, so the separate years are the real amount of evidence. Engines that were fitted "
        "at fewer origins faced other years, so hold each against its own error of no change.",
    )


def _skips(results: Results) -> Grid:
    return grid(
        "",
        {"Engine": "name", "Segment": "text", "Origins": "count", "The last": "date", "Its reason": "prose"},
        (
            (engine, segment, len(rows), rows["origin"][-1], rows["reason"][-1])
            for (engine, segment), rows in groups(results.tables["hindcast_skips"], "engine", "segment").items()
        ),
    )
