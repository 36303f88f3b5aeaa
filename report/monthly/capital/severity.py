"""The lowest CET1 ratio against a scenario's severity, and the variable that costs the most."""

import polars as pl

from ...kit.blocks import Blocks, Figures, Row, folded, heading
from ...kit.charts import Axis, Chart
from ...kit.formats import money, percent
from ...kit.grids import Cell, grid
from ...kit.marks import ORANGE, Bars, Layer, Line, Rule
from ..context import Results
from ..lookups import amounts_in
from ..names import spaced


def severity(results: Results) -> Blocks:
    table = results.tables["sensitivity"]
    verdicts = results.tables["verdicts"].join(table, on="scenario", how="semi")
    if verdicts.is_empty():
        return
    verdict = verdicts.sort("lowest_ratio", "hurdle", maintain_order=True).row(0, named=True)
    own = table.filter(scenario=verdict["scenario"])
    ladder, alone = (
        own.drop_nulls("severity").sort("severity"),
        own.drop_nulls("variable").sort("loss", descending=True),
    )
    calm = ladder.filter(severity=0)["loss"]
    alone = alone.with_columns(cost=pl.col("loss") - calm[0]) if len(calm) else alone.clear()
    yield heading("How much worse it could be")
    yield " ".join(filter(None, [_breaking_point(verdict, ladder), _costliest(results, alone)]))
    yield Figures([_ladder_chart(verdict, ladder), *([_variable_chart(results, alone)] if len(alone) else [])])
    yield from folded(
        "Each severity and variable in figures",
        grid(
            "",
            {"Scenario": "text", "Variation": "text", "Lowest CET1 ratio": "ratio", "Three years' losses": "money"},
            (
                (
                    row["scenario"],
                    f"{row['variable']} alone" if row["variable"] else f"severity {row['severity']:g}",
                    Cell(f"{'at most ' * row['at_most']}{percent(row['lowest_ratio'])}", "figure"),
                    row["loss"],
                )
                for row in table.to_dicts()
            ),
            f"{amounts_in(results)} Profit and the LGD multiplier are the scenario's in every variation.",
        ),
    )


def _breaking_point(verdict: Row, ladder: pl.DataFrame) -> str:
    name, below = spaced(verdict["scenario"]), pl.col("lowest_ratio") < verdict["hurdle"]
    short, clear = ladder.filter(below)["severity"], ladder.filter(~below, ~pl.col("at_most"))["severity"]
    if verdict["unconfirmed"] and not verdict["at_most"]:
        return f"No pass is confirmed under {name}, so these figures are only an indication."
    if clear.is_empty():
        return f"The bank shows no pass at any severity of {name}."
    if short.is_empty():
        beyond = " Beyond that, the history cannot say." * ladder["at_most"].any()
        return f"The bank clears the hurdle of {name} up to a severity of {clear[-1]:g}.{beyond}"
    return f"The bank clears the hurdle of {name} at a severity of {clear[-1]:g}, and falls short at {short[0]:g}."


def _costliest(results: Results, alone: pl.DataFrame) -> str | None:
    if alone.is_empty() or alone["cost"][0] <= 0:
        return None
    variable, cost = spaced(alone["variable"][0]), money(alone["cost"][0], results.currency)
    return f"The costliest variable is {variable}: alone, it adds {cost} to three years' losses."


def _ladder_chart(verdict: Row, ladder: pl.DataFrame) -> Chart:
    layers: list[Layer] = [Line(ladder["severity"], ladder["lowest_ratio"], "Lowest ratio", style="marked")]
    if len(held := ladder.filter("at_most")):
        label = "At most: the path is held at its limit"
        layers.append(Line(held["severity"], held["lowest_ratio"], label, colour=ORANGE, style="points"))
    layers.append(Rule(verdict["hurdle"], f"Hurdle {percent(verdict['hurdle'])}"))
    x = Axis(f"Severity; 1 is {spaced(verdict['scenario'])} itself")
    return Chart("The lowest CET1 ratio against severity", layers, x, Axis("", "percent"))


def _variable_chart(results: Results, alone: pl.DataFrame) -> Chart:
    bars = Bars(range(len(alone)), alone["cost"], colour=ORANGE, horizontal=True, texts=[*map(money, alone["cost"])])
    x = Axis(", ".join(filter(None, ["Extra losses over three years", results.currency])))
    note = "Variables reinforce each other, so these do not add up to the scenario's cost."
    return Chart(
        "What each variable costs alone", [bars], x, Axis(names=[spaced(name) for name in alone["variable"]]), note
    )
