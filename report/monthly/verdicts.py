"""Page one's answer: does the bank clear each hurdle, by how much, and how sure is that."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import polars as pl

from ...risk.validation.checks import counted
from ..kit.blocks import Row
from ..kit.charts import Axis, Chart
from ..kit.formats import listed, money, month, percent, points
from ..kit.marks import Band, Layer, Line, Note, Rule
from .context import Results
from .lookups import with_figures


@dataclass(frozen=True)
class Answer:
    scenario: str
    light: str
    word: str
    figure: str
    margin: str
    certainty: str
    chart: Chart | None


def crosses(verdict: Row) -> bool:
    """Whether some engine in the band disagrees with the headline about the hurdle."""
    if verdict["engine"] is None:
        return False
    if verdict["passed"] is not False:
        return bool(verdict["band_low"] < min(verdict["hurdle"], verdict["lowest_ratio"]))
    return bool(verdict["band_high"] >= verdict["hurdle"])


def _range_crosses(verdict: Row) -> bool:
    return verdict.get("range_low") is not None and verdict["range_low"] < verdict["hurdle"]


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
    return ("amber", "clears, in doubt") if crosses(verdict) or _range_crosses(verdict) else ("green", "clears")


def headline(verdicts: Sequence[Row]) -> str:
    def names(light: str) -> list[str]:
        return [verdict["scenario"] for verdict in verdicts if outcome(verdict)[0] == light]

    short, unknown = names("red"), names("grey")
    doubtful = [verdict["scenario"] for verdict in verdicts if verdict["passed"] and crosses(verdict)]
    alone = [verdict["scenario"] for verdict in verdicts if verdict["passed"] and verdict["engines"] == 1]
    cleared = [verdict["scenario"] for verdict in verdicts if verdict["passed"]]
    if len(unknown) == len(verdicts):
        return "The stress test gives no figure this month."
    disputed = ", though not on every model" * any(crosses(each) for each in verdicts if each["passed"] is False)
    sentences = [f"The bank falls short of the hurdle under {listed(short)}{disputed}."] if short else []
    if cleared:
        every = {1: "its hurdle", 2: "both hurdles"}.get(len(cleared), f"all {len(cleared)} hurdles")
        which = every if len(cleared) == len(verdicts) else f"the hurdle under {listed(cleared)}"
        doubts = [
            how + f" under {listed(where)}" * (len(cleared) > 1)
            for how, where in (("not on every model", doubtful), ("on one model only", alone))
            if where
        ]
        doubt = f", but {', and '.join(doubts)}" if doubts else ""
        sentences.append(f"{'It' if short else 'The bank'} clears {which}{doubt}.")
    if unsure := [verdict["scenario"] for verdict in verdicts if outcome(verdict)[1] == "unconfirmed"]:
        sentences.append(f"A pass cannot be confirmed under {listed(unsure)}.")
    if unknown:
        sentences.append(f"There is no figure for {listed(unknown)}.")
    return " ".join(sentences)


def position(results: Results) -> str:
    book, currency, verdicts = results.tables["portfolio"], results.currency, results.tables["verdicts"]
    ratio = ""
    if len(verdicts):
        verb = "is assumed to be" if results.lineage.config["capital"]["starting_ratio"] else "is"
        ratio = f"The CET1 ratio {verb} {percent(verdicts['starting_ratio'][0])} today"
        for cet1, rwa in results.tables["capital"].filter(year=0).select("cet1", "rwa").head(1).iter_rows():
            ratio += f": {money(cet1, currency)} of capital on {money(rwa, currency)} of risk-weighted assets (RWA)"
        ratio += ". "
    if book.is_empty():
        return f"{ratio}The book holds no account with exposure."
    accounts, ead, rwa = (book[name].to_numpy().sum() for name in ("accounts", "ead", "rwa"))
    return (
        f"{ratio}The loan book holds {counted(accounts, 'account')}, with {money(ead, currency)} of exposure "
        f"and {money(rwa, currency)} of RWA."
    )


def answers(results: Results) -> list[Answer]:
    charts = cet1_charts(results)
    return [
        Answer(
            verdict["scenario"],
            *outcome(verdict),
            figure="at most " * bool(verdict["at_most"]) + percent(verdict["lowest_ratio"])
            if verdict["engine"]
            else "",
            margin=_margin(verdict, results.currency) if verdict["engine"] else verdict["message"],
            certainty=_range(verdict) + _certainty(verdict) + _left_out(results, verdict) if verdict["engine"] else "",
            chart=charts.get(verdict["scenario"]),
        )
        for verdict in results.tables["verdicts"].to_dicts()
    ]


def gap(difference: float) -> str:
    return f"{points(difference).lstrip('+−')} points"


def _margin(verdict: Row, currency: str) -> str:
    ratio, year = verdict["lowest_ratio"], verdict["lowest_year"]
    if verdict["passed"] is None:
        return f"On this path the ratio stays above the {percent(verdict['hurdle'])} hurdle. {verdict['unconfirmed']}"
    low = f"falls to {percent(ratio)} in year {year}" if year else f"never falls below today's {percent(ratio)}"
    side, amount = ("above", "to spare") if verdict["passed"] else ("below", "short")
    held = " The path is held at the limit of what the history supports, so it may be worse." * bool(verdict["at_most"])
    return (
        f"The ratio {low}, {gap(ratio - verdict['hurdle'])} {side} the {percent(verdict['hurdle'])} hurdle: "
        f"{money(abs(verdict['surplus']), currency)} {amount}.{held}"
    )


def _range(verdict: Row) -> str:
    if (chance := verdict["breach_chance"]) is None:
        return ""
    odds = "under 5%" if chance < 0.05 else "over 95%" if chance > 0.95 else f"about {percent(chance, 0)}"
    odds = "at least " + odds.split()[1] if verdict["at_most"] and 0.05 <= chance <= 0.95 else odds
    # A held path says nothing of how much worse things could be, so a small chance would mislead.
    tail = "" if verdict["at_most"] and chance < 0.05 else f", and the chance of a breach is {odds}"
    return (
        f"Given this economy, the 90% range of the low point is {percent(verdict['range_low'], 1)} to "
        f"{percent(verdict['range_high'], 1)}{tail}. "
    )


def _certainty(verdict: Row) -> str:
    engines, low, high = verdict["engines"], verdict["band_low"], verdict["band_high"]
    if engines == 1:
        return f"Only one model, {verdict['engine']}, counts, so there is no band to say how sure this is."
    every = "both" if engines == 2 else f"all {engines}"
    if percent(low) == percent(high) and not crosses(verdict):
        return f"{every.capitalize()} models in the band give this low point."
    agreement = f"{every} fall short" if verdict["passed"] is False else f"{every} clear the hurdle"
    edges = (
        f"{percent(ratio)} ({'the start' if ratio == verdict['starting_ratio'] else verdict[engine]})"
        for ratio, engine in ((low, "band_low_engine"), (high, "band_high_engine"))
    )
    reading = "it crosses the hurdle" if crosses(verdict) else agreement
    return f"The models' band runs from {' to '.join(edges)}: {reading}."


def _left_out(results: Results, verdict: Row) -> str:
    run = results.tables["engines"].filter(scenario=verdict["scenario"])
    others = len(run.filter(~pl.col("in_band")))
    return f" Of the {len(run)} run, {others} {'is' if others == 1 else 'are'} left out." if others else ""


def cet1_charts(results: Results) -> dict[str, Chart]:
    """By scenario, all on one scale. Only engines in the band are drawn."""
    verdicts, paths = with_figures(results), results.tables["capital"].filter("in_band")
    if not verdicts or paths.is_empty():
        return {}
    shown = [*paths["cet1_ratio"], *paths["hurdle"]]
    room = 0.16 * (max(shown) - min(shown)) + 0.002
    x = Axis(f"Years from {month(results.as_of)}", "whole", limits=(-0.35, max(paths["year"]) + 0.35))
    y = Axis("CET1 ratio", "percent", limits=(min(shown) - room, max(shown) + room))
    size: Literal["half", "third"] = "third" if len(results.tables["verdicts"]) > 2 else "half"
    return {
        name: Chart(f"CET1 ratio under {name}", _layers(verdict, paths.filter(scenario=name)), x, y, size=size)
        for verdict in verdicts
        for name in [verdict["scenario"]]
    }


def _layers(verdict: Row, paths: pl.DataFrame) -> list[Layer]:
    ratio = pl.col("cet1_ratio")
    band = paths.group_by("year").agg(low=ratio.min(), high=ratio.max()).sort("year")
    path = paths.filter("headline").sort("year")
    layers: list[Layer] = [
        Line(path["year"], path["cet1_ratio"], f"Headline ({verdict['engine']})", style="marked", width=2.2)
    ]
    if verdict["engines"] > 1:
        layers.append(Band(band["year"], band["low"], band["high"], f"Band of {verdict['engines']} models"))
    layers.append(Rule(verdict["hurdle"], "Hurdle"))
    year, low = verdict["lowest_year"], verdict["lowest_ratio"]
    side: Literal["above", "below"] = "below" if verdict["passed"] is False else "above"
    return [*layers, Note(year, low, percent(low), side=side)]
