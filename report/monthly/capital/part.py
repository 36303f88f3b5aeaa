"""The part on capital: what takes the ratio to its low point, and each scenario year by year."""

import polars as pl

from ...kit.blocks import Blocks, Figures, Row, Text, empty, folded, groups, lead
from ...kit.formats import percent
from ...kit.grids import Cell, Grid, grid
from ..context import Results
from ..lookups import amounts_in, hardest, on_headline, with_figures
from ..names import spaced
from .migration import migration
from .requirements import requirements
from .reverse import reverse_stress
from .severity import severity
from .waterfall import waterfall_chart, waterfall_finding, waterfall_table

_OUTCOMES = {
    True: Cell("clears", "light green"),
    False: Cell("falls short", "light red"),
    None: Cell("unconfirmed", "light amber"),
}


def capital(results: Results) -> Blocks:
    worst = hardest(results)
    if worst and len(steps := results.tables["waterfall"].filter(scenario=worst["scenario"])):
        yield lead(waterfall_finding(worst, steps))
        yield Figures([waterfall_chart(worst, steps)])
    else:
        yield lead("No scenario has a path for capital.")
    for verdict in results.tables["verdicts"].to_dicts():
        detail = _scenario(results, verdict, charted=verdict != worst and verdict in with_figures(results))
        yield from folded(f"Year by year: {spaced(verdict['scenario'])}", *detail)
    yield from folded("Grade migration under stress", *migration(results))
    yield from requirements(results)
    yield from severity(results)
    yield from reverse_stress(results)


def _scenario(results: Results, verdict: Row, charted: bool) -> Blocks:
    if verdict["engine"] is None:
        yield empty(f"No figure. {verdict['message']}")
        return
    if verdict["unconfirmed"]:
        yield Text(verdict["unconfirmed"], "callout")
    if (lgd := verdict["lgd_multiplier"]) != 1:
        yield f"Losses take LGD at {lgd:g} times its level."
    steps = results.tables["waterfall"].filter(scenario=verdict["scenario"])
    if "milder_path" in steps["step"]:
        yield "The low point is that of a milder path, because the rules would reward this scenario's further losses."
    yield _path(results, verdict)
    if len(steps) and charted:
        yield Figures([waterfall_chart(verdict, steps)])
    yield from (waterfall_table(results, steps), _own_funds(results, verdict), _stages(results, verdict))


def _path(results: Results, verdict: Row) -> Grid:
    losses = groups(on_headline(results, "projection", verdict), "year")
    band = groups(results.tables["capital"].filter("in_band", scenario=verdict["scenario"]), "year")
    rows = []
    for row in on_headline(results, "capital", verdict).to_dicts():
        year, ratios = row["year"], band[row["year"],]["cet1_ratio"].to_list()
        floor = row["output_floor"] * row["standardised_rwa"]
        basis = "models" if row["rwa"] <= row["unfloored_rwa"] else "output floor" if row["rwa"] <= floor else "start"
        rows.append(
            (
                f"Year {year}" if year else "Today",
                losses[year,]["loss"].sum() if year and (year,) in losses else None,
                *(row[name] for name in ("cet1", "unfloored_rwa")),
                floor or None,
                row["rwa"],
                basis,
                row["cet1_ratio"],
                f"{percent(min(ratios))} to {percent(max(ratios))}" if year and len(ratios) > 1 else None,
                _OUTCOMES[row["passed"]],
            )
        )
    return grid(
        f"Year by year, on the {verdict['engine']} engine",
        {"": "text", "Credit loss": "money", "CET1": "money", "Modelled RWA": "money", "Output floor": "money"}
        | {"RWA": "money", "Set by": "text", "CET1 ratio": "ratio", "Band": "text"}
        | {f"Hurdle {percent(verdict['hurdle'])}": "text"},
        rows,
        f"{amounts_in(results)} RWA, the bank's other RWA included, is the largest of the modelled amount, "
        "the output floor and the start.",
    )


def _own_funds(results: Results, verdict: Row) -> Grid:
    losses = on_headline(results, "projection", verdict).group_by("year").agg(pl.col("loss", "default_loss").sum())
    years = on_headline(results, "capital", verdict).drop_nulls("profit").join(losses, on="year").sort("year")
    flows = years.select("profit", "default_loss", pl.col("loss") - pl.col("default_loss"), "tax", "dividends")
    stocks = years.select("shortfall", "cet1", "tier_2")
    return grid(
        "Own funds, year by year",
        {"": "text", "Profit before losses": "money", "Loss on new defaults": "money", "Other provisions": "money"}
        | dict.fromkeys(("Tax", "Dividends", "IRB shortfall", "CET1", "Tier 2 from provisions"), "money"),
        (
            (f"Year {year}" if year else "Today", *(each if year else None for each in flow), *stock)
            for year, flow, stock in zip(years["year"], flows.rows(), stocks.rows(), strict=True)
        ),
        "The shortfall is a stock: only its change moves CET1.",
    )


def _stages(results: Results, verdict: Row) -> Grid:
    table = results.tables["stage_projection"].filter(scenario=verdict["scenario"])
    totals = table.group_by("year", "stage").agg(pl.col("exposure", "provision").sum()).sort("year", "stage")
    return grid(
        "Exposure and provisions by stage",
        {"": "text"} | {f"{what}, stage {stage}": "money" for what in ("Exposure", "Provision") for stage in (1, 2, 3)},
        (
            (f"Year {year}" if year else "Today", *rows["exposure"], *rows["provision"])
            for (year,), rows in groups(totals, "year").items()
        ),
        "The sheet stage_projection in report.xlsx has each segment, with its default rates, LGD and charge.",
    )
