"""The engines' track record: what each projected from past dates, against what happened."""

import math

import polars as pl

from ...risk.months import add_months
from ...risk.validation.checks import counted
from ..kit.blocks import Blocks, Figures, Row, Text, empty, folded, groups
from ..kit.charts import Axis, Chart
from ..kit.formats import percent
from ..kit.grids import Grid, grid
from ..kit.marks import BLUE, INK, Layer, Line
from .context import Results
from .lookups import largest_segments
from .past_losses import past_losses

_SCORES = {
    "separate_years": ("Separate years", "count"),
    "error": ("Error", "text"),
    "no_change_error": ("Error of no change", "text"),
    "bias": ("Bias", "text"),
    "coverage": ("Range held", "text"),
    "worst_shortfall": ("Worst shortfall, points", "points"),
}


def headline_engine(results: Results) -> str:
    """The engine behind the verdicts, or the configured one where there are none."""
    engines = results.tables["verdicts"]["engine"].drop_nulls()
    return str(engines[0] if len(engines) else results.lineage.config["stress"]["engine"])


def headline_record(results: Results) -> Row | None:
    """The headline engine's score over all segments and years."""
    rows = _overall(results).filter(engine=headline_engine(results)).to_dicts()
    return rows[0] if rows else None


def beats_no_change(record: Row | None) -> bool:
    return record is not None and record["error"] < record["no_change_error"]


def record_sentence(results: Results) -> str:
    """For page one."""
    if (record := headline_record(results)) is None:
        return "The method has no track record: the history is too short to test it against what happened."
    against = "against" if beats_no_change(record) else "which is no better than the"
    held = "" if record["coverage"] is None else f", and its 90% range held {percent(record['coverage'], 0)} of them"
    return (
        f"Tested on {counted(record['separate_years'], 'past year')}, the method missed the default rates by about "
        f"{_miss(record['error'])}, {against} {_miss(record['no_change_error'])} for assuming no change{held}."
    )


def hindcast(results: Results) -> Blocks:
    yield Text(record_sentence(results), "callout")
    if results.tables["hindcast"].is_empty():
        yield empty("An origin needs a year of default rates before it, and a year after it.")
        yield from folded("Origins that were skipped", _skips(results))
        return
    engine, scores = headline_engine(results), results.tables["hindcast_scores"]
    yield Text(
        "From each past date, or origin, every engine was fitted on what was known then and given the economy that "
        "really followed. The record informs: it does not choose the headline."
    )
    own = results.tables["hindcast"].filter(engine=engine)
    segments = [name for name in largest_segments(results, "hindcast") if name in own["segment"]]
    yield Figures([_chart(segment, own.filter(segment=segment)) for segment in segments])
    yield from past_losses(results, engine)
    yield from folded("Each engine's record", _table(_overall(results).sort("error"), {"engine": "Engine"}))
    yearly = scores.drop_nulls(["segment", "year"]).sort(pl.col("engine") != engine, maintain_order=True)
    keys = {"engine": "Engine", "segment": "Segment", "year": "Year"}
    yield from folded("The record by segment and year", _table(yearly, keys))
    yield from folded("Origins that were skipped", _skips(results))


def _overall(results: Results) -> pl.DataFrame:
    return results.tables["hindcast_scores"].filter(pl.col("segment").is_null(), pl.col("year").is_null())


def _miss(error: float) -> str:
    """An error in log-odds, as a share of the rate."""
    return percent(math.expm1(error), 0) if error < math.log(2) else f"a factor of {math.exp(error):.1f}"


def _chart(segment: str, rows: pl.DataFrame) -> Chart:
    layers: list[Layer] = []
    observed = {}
    for (origin,), path in groups(rows, "origin").items():
        dates = [origin, *(add_months(origin, 12 * year) for year in path["year"])]
        start = path["no_change"][0]
        observed = {origin: start} | observed | dict(zip(dates[1:], path["realised"], strict=True))
        layers.append(Line(dates, [start, *path["projected"]], "Projected from each origin", colour=BLUE, width=1))
    dates = sorted(observed)
    layers.append(Line(dates, [observed[day] for day in dates], "What happened", colour=INK, style="marked", width=2))
    return Chart(f"Default rate of {segment}", layers, Axis(kind="date"), Axis(kind="percent", limits=(0, None)))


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
