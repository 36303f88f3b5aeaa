"""The look-ups that the monthly report's parts share."""

import polars as pl

from ...risk.macro.settings import COMBINED
from ..kit.blocks import Block, Row, Text
from ..kit.formats import month
from .context import Results

MOST_SEGMENTS = 4
MOST_SCENARIOS = 6
"""These bound the charts, and with them the page's size."""


def largest_segments(results: Results, table: str) -> list[str]:
    """Those with rows in `table` that get charts of their own."""
    ranked = results.tables["portfolio"].sort(["ead", "segment"], descending=[True, False])["segment"]
    present = set(results.tables[table]["segment"])
    # A study on published series has no portfolio to rank its segments by.
    return [segment for segment in ranked.to_list() or sorted(present) if segment in present][:MOST_SEGMENTS]


def only_largest(results: Results, table: str) -> list[Block]:
    if (segments := results.tables[table]["segment"].n_unique()) <= MOST_SEGMENTS:
        return []
    text = f"The detail is for the {MOST_SEGMENTS} largest of {segments} segments. report.xlsx has them all."
    return [Text(text, "note")]


def with_figures(results: Results) -> list[Row]:
    """The verdicts that get charts."""
    return results.tables["verdicts"].drop_nulls("engine").head(MOST_SCENARIOS).to_dicts()


def hardest(results: Results) -> Row | None:
    """The verdict with the lowest CET1 ratio."""
    verdicts = results.tables["verdicts"].drop_nulls("engine").to_dicts()
    return min(verdicts, key=lambda verdict: verdict["lowest_ratio"], default=None)


def on_headline(results: Results, table: str, verdict: Row) -> pl.DataFrame:
    return results.tables[table].filter(scenario=verdict["scenario"], engine=verdict["engine"]).sort("year")


def separate_models(results: Results, verdict: Row) -> pl.DataFrame:
    """The band's rows of `engines`. The mean of two of them is not a third."""
    band = results.tables["engines"].filter("in_band", scenario=verdict["scenario"]).drop_nulls("lowest_ratio")
    return band.filter(pl.col("engine") != COMBINED) if len(band) > verdict["engines"] else band


def short_and_held(results: Results, verdict: Row) -> tuple[set[str], set[str]]:
    """The engines that fall short in this scenario, and those whose path is held at the limit."""
    paths = results.tables["capital"].filter(scenario=verdict["scenario"])
    short = set(paths.filter(~pl.col("passed"))["engine"])
    # The headline's low point may be that of a milder path, which `capital` does not hold.
    short |= {verdict["engine"]} if verdict["passed"] is False else set()
    return short, set(paths.filter("extrapolation")["engine"])


def own_names(results: Results) -> set[str]:
    """The segments and scenarios, which the user has named."""
    return {*results.lineage.config["segments"], *results.tables["verdicts"]["scenario"]}


def grade_labels(results: Results) -> dict[int, str]:
    return dict(results.tables["grades"].sort("grade").select("grade", "label").iter_rows())


def since(results: Results) -> str:
    previous = results.tables["previous_portfolio"]
    return month(previous["date"][0]) if len(previous) else "the snapshot before"


def amounts_in(results: Results) -> str:
    return f"Amounts in {results.currency or 'the currency of the book'}."


def remarks(results: Results, *checks: str) -> list[Block]:
    """The findings of these checks, warnings first."""
    found = results.tables["findings"].filter(pl.col("check").is_in(checks))
    ranked = found.sort("severity", descending=True, maintain_order=True).head(12)
    return [
        Text(message + f" That is {count:,} accounts." * (count > 1), "callout" if severity == "warning" else "note")
        for severity, message, count in ranked.select("severity", "message", "count").rows()
    ]
