"""Do we clear? The verdict in each scenario, and by how much."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import polars as pl

from ...kit.blocks import Row
from ...kit.charts import Axis, Chart
from ...kit.formats import gap, money, month, percent
from ...kit.marks import Band, Layer, Line, Note, Rule
from ..context import Results
from ..lookups import own_names, with_figures
from ..names import named, plain, spaced


@dataclass(frozen=True)
class Card:
    scenario: str
    light: str
    word: str
    figure: str
    margin: str
    chart: Chart | None


def band_crosses(verdict: Row) -> bool:
    """Whether some engine in the band disagrees with the headline about the hurdle."""
    if verdict["engine"] is None:
        return False
    if verdict["passed"] is not False:
        return bool(verdict["band_low"] < min(verdict["hurdle"], verdict["lowest_ratio"]))
    return bool(verdict["band_high"] >= verdict["hurdle"])


def range_crosses(verdict: Row) -> bool:
    """A month that an earlier release published has no range."""
    return verdict.get("range_low") is not None and verdict["range_low"] < verdict["hurdle"] <= verdict["range_high"]


def outcome(verdict: Row) -> tuple[str, str]:
    """A light and its word."""
    if verdict["engine"] is None:
        return "grey", "no figure"
    if verdict["passed"] is None:
        return "amber", "unconfirmed"
    if not verdict["passed"]:
        return "red", "falls short"
    if verdict["engines"] == 1:
        return "amber", "clears, one model"
    return ("amber", "clears, in doubt") if band_crosses(verdict) or range_crosses(verdict) else ("green", "clears")


def headline(verdicts: Sequence[Row]) -> str:
    def names(light: str) -> list[str]:
        return [verdict["scenario"] for verdict in verdicts if outcome(verdict)[0] == light]

    short, unknown = names("red"), names("grey")
    unsure = [verdict["scenario"] for verdict in verdicts if outcome(verdict)[1] == "unconfirmed"]
    doubtful = [verdict["scenario"] for verdict in verdicts if verdict["passed"] and band_crosses(verdict)]
    alone = [verdict["scenario"] for verdict in verdicts if verdict["passed"] and verdict["engines"] == 1]
    narrow = [name for name in names("amber") if name not in (*doubtful, *alone, *unsure)]
    cleared = [verdict["scenario"] for verdict in verdicts if verdict["passed"]]
    if len(unknown) == len(verdicts):
        return "The stress test gives no figure this month."
    disputed = ", though not on every model" * any(band_crosses(each) for each in verdicts if each["passed"] is False)
    sentences = [f"The bank falls short of the hurdle under {named(short)}{disputed}."] if short else []
    if cleared:
        every = {1: "its hurdle", 2: "both hurdles"}.get(len(cleared), f"all {len(cleared)} hurdles")
        which = every if len(cleared) == len(verdicts) else f"the hurdle under {named(cleared)}"
        doubts = [
            how + f" under {named(where)}" * (len(where) < len(cleared))
            for how, where in (
                ("not on every model", doubtful),
                ("on one model only", alone),
                ("not for certain", narrow),
            )
            if where
        ]
        doubt = f", but {', and '.join(doubts)}" if doubts else ""
        sentences.append(f"{'It' if short else 'The bank'} clears {which}{doubt}.")
    if unsure:
        sentences.append(f"A pass cannot be confirmed under {named(unsure)}.")
    if unknown:
        sentences.append(f"There is no figure for {named(unknown)}.")
    return " ".join(sentences)


def position(results: Results) -> str:
    currency, verdicts = results.currency, results.tables["verdicts"]
    if verdicts.is_empty():
        return "No scenario was tested."
    assumed = results.lineage.config["capital"]["starting_ratio"] is not None
    now, earlier = verdicts["starting_ratio"][0], _last_report(results)
    text = f"The core capital (CET1) ratio {'is assumed to be' if assumed else 'is'} {percent(now)} today"
    for cet1, rwa in results.tables["capital"].filter(year=0).select("cet1", "rwa").head(1).iter_rows():
        text += f": {money(cet1, currency)} on {money(rwa, currency)} of risk-weighted assets"
    if earlier and not assumed:
        then = next(iter(earlier.values()))
        text += f". In {month(then['as_of'])} it was {percent(then['starting_ratio'])}"
    dropped = [name for name in earlier if name not in verdicts["scenario"]]
    return f"{text}." + f" No longer tested: {named(dropped)}." * bool(dropped)


def cards(results: Results) -> list[Card]:
    charts, earlier, own = cet1_charts(results), _last_report(results), own_names(results)
    return [
        Card(
            spaced(name),
            *outcome(verdict),
            figure=low_point(verdict) if verdict["engine"] else "",
            margin=plain(_margin(verdict, results.currency), own)
            + (_then(earlier.get(name), verdict) if earlier else ""),
            chart=charts.get(name),
        )
        for verdict in results.tables["verdicts"].to_dicts()
        for name in [verdict["scenario"]]
    ]


def low_point(verdict: Row) -> str:
    return "at most " * bool(verdict.get("at_most")) + percent(verdict["lowest_ratio"])


def _last_report(results: Results) -> dict[str, Row]:
    earlier = results.earlier["verdicts"]
    return {row["scenario"]: row for row in earlier.filter(pl.col("as_of") == pl.col("as_of").max()).to_dicts()}


def _margin(verdict: Row, currency: str) -> str:
    if verdict["engine"] is None:
        return str(verdict["message"])
    hurdle, year = f"the {percent(verdict['hurdle'])} hurdle", verdict["lowest_year"]
    if verdict["passed"] is None:
        return f"That is above {hurdle}. {verdict['unconfirmed']}"
    side, amount = ("above", "to spare") if verdict["passed"] else ("below", "short")
    least, when = "at least " * bool(verdict["at_most"]), f"In year {year}" if year else "No lower than today"
    return (
        f"{when}, {least}{gap(verdict['lowest_ratio'] - verdict['hurdle'])} {side} {hurdle}: "
        f"{least}{money(abs(verdict['surplus']), currency)} {amount}."
    )


def _then(before: Row | None, now: Row) -> str:
    """What the last report said."""
    if before is None:
        return " The scenario is new."
    if before["engine"] is None:
        return f" In {month(before['as_of'])} there was no figure."
    verdicts = {True: "cleared", False: "fell short", None: "was unconfirmed"}
    changes = [
        f", which {verdicts[before['passed']]}" * (before["passed"] != now["passed"]),
        f", against a hurdle of {percent(before['hurdle'])}" * (before["hurdle"] != now["hurdle"]),
        ", on another model" * (now["engine"] not in (None, before["engine"])),
    ]
    return f" In {month(before['as_of'])} it was {low_point(before)}{''.join(changes)}."


def cet1_charts(results: Results) -> dict[str, Chart]:
    """By scenario, all on one scale. Only engines in the band are drawn."""
    verdicts, paths = with_figures(results), results.tables["capital"].filter("in_band")
    if not verdicts or paths.is_empty():
        return {}
    shown = [*paths["cet1_ratio"], *paths["hurdle"], *(verdict["lowest_ratio"] for verdict in verdicts)]
    room = 0.16 * (max(shown) - min(shown)) + 0.002
    x = Axis(f"Years from {month(results.as_of)}", "whole", limits=(-0.35, max(paths["year"]) + 0.35))
    y = Axis("", "percent", limits=(min(shown) - room, max(shown) + room))
    return {
        name: Chart(
            f"CET1 ratio under {spaced(name)}", _layers(verdict, paths.filter(scenario=name)), x, y, size="third"
        )
        for verdict in verdicts
        for name in [verdict["scenario"]]
    }


def _layers(verdict: Row, paths: pl.DataFrame) -> list[Layer]:
    ratio = pl.col("cet1_ratio")
    band = paths.group_by("year").agg(low=ratio.min(), high=ratio.max()).sort("year")
    path = paths.filter("headline").sort("year")
    layers: list[Layer] = [Line(path["year"], path["cet1_ratio"], "Main model", style="marked", width=2.2)]
    if verdict["engines"] > 1:
        layers.append(Band(band["year"], band["low"], band["high"], f"{verdict['engines']} models"))
    layers.append(Rule(verdict["hurdle"], "Hurdle"))
    year, low = verdict["lowest_year"], verdict["lowest_ratio"]
    side: Literal["above", "below"] = "below" if verdict["passed"] is False else "above"
    return [*layers, Note(year, low, percent(low), side=side)]
