"""Capital under each scenario: the path year by year, the waterfall, and the stack of requirements."""

import polars as pl

from ..kit.blocks import Blocks, Figures, Row, Text, empty, folded, groups, heading
from ..kit.formats import listed, money, percent
from ..kit.grids import Cell, Grid, grid
from .context import Results
from .lookups import amounts_in, with_figures
from .migration import migration
from .severity import severity
from .verdicts import gap
from .waterfall import waterfall_chart, waterfall_table

_OUTCOMES = {
    True: Cell("clears", "light green"),
    False: Cell("falls short", "light red"),
    None: Cell("unconfirmed", "light amber"),
}
_LAYERS = {
    "minimum": "Minimum",
    "pillar_2": "Pillar 2",
    "conservation": "Conservation buffer",
    "countercyclical": "Countercyclical buffer",
    "systemic": "Systemic buffers",
}


def capital(results: Results) -> Blocks:
    verdicts = results.tables["verdicts"]
    if verdicts.is_empty():
        yield empty("No scenario was tested.")
    charted = {verdict["scenario"] for verdict in with_figures(results)}
    for verdict in verdicts.to_dicts():
        yield heading(verdict["scenario"])
        if verdict["engine"] is None:
            yield empty(f"No figure. {verdict['message']}")
            continue
        lgd = verdict["lgd_multiplier"]
        yield Text(verdict["message"] + (f" Losses take LGD at {lgd:g} times its level." if lgd != 1 else ""))
        yield _path(results, verdict)
        steps = results.tables["waterfall"].filter(scenario=verdict["scenario"])
        if len(steps) and verdict["scenario"] in charted:
            yield Figures([waterfall_chart(verdict, steps)])
            detail = (waterfall_table(results, steps), _own_funds(results, verdict), _stages(results, verdict))
            yield from folded("The waterfall in figures, and each year's own funds", *filter(None, detail))
    yield from _requirements(results)
    yield from severity(results)
    yield from migration(results)


def _on_headline(results: Results, table: str, verdict: Row) -> pl.DataFrame:
    return results.tables[table].filter(scenario=verdict["scenario"], engine=verdict["engine"]).sort("year")


def _path(results: Results, verdict: Row) -> Grid:
    losses = groups(_on_headline(results, "projection", verdict), "year")
    band = groups(results.tables["capital"].filter("in_band", scenario=verdict["scenario"]), "year")
    rows = []
    for row in _on_headline(results, "capital", verdict).to_dicts():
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
    losses = _on_headline(results, "projection", verdict).group_by("year").agg(pl.col("loss", "default_loss").sum())
    years = _on_headline(results, "capital", verdict).drop_nulls("profit").join(losses, on="year").sort("year")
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


def _requirements(results: Results) -> Blocks:
    names = [verdict["scenario"] for verdict in with_figures(results)]
    table = results.tables["requirements"].filter(pl.col("scenario").is_in(names), pl.col("ratio") > 0)
    if table.is_empty():
        return
    yield heading("Against the requirements")
    yield _headroom(results, table)
    columns = [("Layer", "text"), ("Share of RWA", "ratio"), ("Up to", "ratio")]
    columns += [each for name in names for each in ((f"{name}, points", "points"), (f"{name}, amount", "money"))]
    yield grid(
        "Headroom over each layer, at the low point",
        columns,
        (
            (_LAYERS[layer], *rows.select("ratio", "cumulative").row(0), *sum(headroom.rows(), ()))
            for (layer,), rows in groups(table, "layer").items()
            for headroom in [rows.select("headroom_ratio", "headroom")]
        ),
        f"{amounts_in(results)} Verdicts rest on the scenarios' own hurdles, not on this stack.",
    )


def _headroom(results: Results, table: pl.DataFrame) -> str:
    tops = table.group_by("scenario", maintain_order=True).last()
    worst, required = tops.sort("headroom_ratio").row(0, named=True), percent(tops["cumulative"][0])
    size = f"{gap(worst['headroom_ratio'])}, or {money(abs(worst['headroom']), results.currency)}"
    if worst["headroom_ratio"] >= 0:
        return f"The ratio stays above the whole requirement of {required}, under {worst['scenario']} by {size}."
    binding = table.filter(pl.col("layer").is_in(["minimum", "pillar_2"]), pl.col("headroom_ratio") < 0)["scenario"]
    return (
        f"Under {listed(tops.filter(pl.col('headroom_ratio') < 0)['scenario'])}, the ratio falls below the whole "
        f"requirement of {required}, at worst by {size}. Payouts are then capped."
        + f" Under {listed(binding)}, it falls through all of the buffers."
        * (len(binding) > 0)
    )
