"""The published months side by side."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import polars as pl

from ..kit.blocks import Blocks, Figures, Row, distinct, folded, groups, in_a_row, lead
from ..kit.charts import Axis, Chart
from ..kit.formats import listed, month
from ..kit.grids import Cell, grid
from ..kit.marks import BLUE, ORANGE, VERMILION, Layer, Line, Whiskers
from .book.portfolio import totals
from .context import TREND_TABLES, Results
from .lookups import MOST_SCENARIOS, amounts_in
from .names import spaced
from .page_one.verdicts import low_point, outcome

_MOST_MONTHS = 24


@dataclass(frozen=True)
class Month:
    as_of: date
    book: Row
    verdicts: dict[str, Row]

    @property
    def starting_ratio(self) -> float | None:
        return next((verdict["starting_ratio"] for verdict in self.verdicts.values()), None)

    def low_point(self, scenario: str) -> Cell:
        if (verdict := self.verdicts.get(scenario)) is None:
            return Cell("not run", "void")
        light, word = outcome(verdict)
        return Cell(f"{low_point(verdict)} {word}" if verdict["engine"] else word, f"light {light}")


def months(tables: Mapping[str, pl.DataFrame]) -> list[Month]:
    """Newest first. `tables` holds the `TREND_TABLES` of some months."""
    books, verdicts = groups(tables["portfolio"], "as_of"), groups(tables["verdicts"], "as_of")
    return [
        Month(
            key[0],
            totals(books.get(key, tables["portfolio"].clear())),
            {row["scenario"]: row for row in verdicts[key].to_dicts()} if key in verdicts else {},
        )
        for key in sorted(books.keys() | verdicts.keys(), reverse=True)
    ]


def scenario_names(published: list[Month]) -> list[str]:
    return distinct(name for each in published for name in each.verdicts)


def trend(results: Results) -> Blocks:
    tables = {name: [results.earlier[name], results.tables[name]] for name in TREND_TABLES}
    published = months({name: pl.concat(parts, how="diagonal_relaxed") for name, parts in tables.items()})
    if len(published) < 2:
        yield lead("No earlier month has been published. A backfill publishes the past months.")
        return
    names, dates = scenario_names(published), [each.as_of for each in published]
    yield lead(_finding(published))
    yield from in_a_row([chart for name in names[:MOST_SCENARIOS] if (chart := _low_points(name, published))])
    book = {name: [each.book[name] for each in published] for name in ("ead", "rwa", "mean_pd")}
    amounts = [
        Line(dates, book["ead"], "Exposure", style="marked"),
        Line(dates, book["rwa"], "RWA", colour=ORANGE, style="marked"),
    ]
    x = Axis(kind="date")
    charts = [
        Chart("Exposure and RWA", amounts, x, Axis(results.currency or "Amount", limits=(0, None))),
        Chart(
            "Mean PD of performing accounts",
            [Line(dates, book["mean_pd"], style="marked")],
            x,
            Axis("12-month PD", "percent", limits=(0, None)),
        ),
    ]
    table = grid(
        "The published months",
        [("Month", "date"), ("Exposure", "money"), ("RWA", "money"), ("Mean PD", "fraction"), ("CET1 ratio", "ratio")]
        + [(f"Low point: {name}", "text") for name in names],
        (
            (each.as_of, *(each.book[name] for name in book), each.starting_ratio, *map(each.low_point, names))
            for each in published
        ),
        f"{amounts_in(results)} Each month is as it was published, under the settings of its own run.",
        most=_MOST_MONTHS,
    )
    yield from folded("The book's trend, and each month in figures", Figures(charts), table)


def _finding(published: list[Month]) -> str:
    outcomes = [{verdict["passed"] for verdict in each.verdicts.values()} for each in published]
    short, passed = sum(False in each for each in outcomes), outcomes.count({True})
    counts = {"cleared every hurdle": passed, "fell short": short, "lacked a verdict": len(published) - short - passed}
    record = listed(f"{what} in {'all' if n == len(published) else n} of them" for what, n in counts.items() if n)
    return f"{len(published)} months have been published since {month(published[-1].as_of)}. The bank {record}."


def _low_points(scenario: str, published: list[Month]) -> Chart | None:
    def values(name: str) -> list[float | None]:
        return [each.verdicts.get(scenario, {}).get(name) for each in published]

    dates, lowest = [each.as_of for each in published], values("lowest_ratio")
    bands = [each for each in zip(dates, values("band_low"), values("band_high"), strict=True) if each[1] is not None]
    if not bands:
        return None
    days, lows, highs = zip(*bands, strict=True)
    layers: list[Layer] = [
        Line(dates, lowest, "Headline", colour=BLUE, style="marked"),
        Whiskers(days, lows, highs, "Band"),
        Line(dates, values("hurdle"), "Hurdle", colour=VERMILION, style="dashed"),
    ]
    note = "A gap is a month with no figure." if None in lowest else ""
    return Chart(f"Lowest CET1 ratio under {spaced(scenario)}", layers, Axis(kind="date"), Axis("", "percent"), note)
