"""The part on the economy: each macro variable's history, and its path in each scenario."""

import polars as pl

from ...kit.blocks import Blocks, Text, distinct, folded, groups, in_a_row, lead
from ...kit.charts import Axis, Chart
from ...kit.formats import listed
from ...kit.marks import INK, Layer, Line, nth
from ..context import Results
from ..lookups import MOST_SCENARIOS, hardest, remarks
from ..names import spaced

_MOST_VARIABLES = 8


def economy(results: Results) -> Blocks:
    macro = results.tables["macro"].drop_nulls("value")
    names = results.tables["verdicts"]["scenario"].head(MOST_SCENARIOS).to_list()
    variables = list(groups(macro, "variable", "kind").items())
    yield lead(_finding(results, macro))
    yield from in_a_row(
        [_chart(results, name, kind, rows, names) for (name, kind), rows in variables[:_MOST_VARIABLES]]
    )
    if variables:
        some = f" These are {_MOST_VARIABLES} of {len(variables)} variables." * (len(variables) > _MOST_VARIABLES)
        yield Text(f"Quarterly and yearly series are made monthly, and can overshoot a sudden move.{some}", "note")
    yield from folded("Notes on the series and scenarios", *remarks(results, "macro", "scenario"))


def _finding(results: Results, macro: pl.DataFrame) -> str:
    """Each variable's worst yearly mean in the hardest scenario. A single month could be an overshoot."""
    names = distinct(macro["scenario"].drop_nulls())
    if not names:
        return "There is a macro history, but no scenario." if len(macro) else "There is no macro history or scenario."
    name = verdict["scenario"] if (verdict := hardest(results)) and verdict["scenario"] in names else names[-1]
    declared = (results.lineage.config["macro"] or {}).get("variables", {})
    extremes = []
    for (variable, kind), rows in groups(
        macro.filter(scenario=name).sort("date", maintain_order=True), "variable", "kind"
    ).items():
        means = rows.head(36).group_by(pl.int_range(pl.len()) // 12).agg(pl.col("value").mean())["value"].to_list()
        rising = declared.get(variable, {}).get("sign", "+" if kind == "rate" else "-") == "+"
        value = f"{max(means) if rising else min(means):z,.1f}".replace("-", "−") + "%" * (kind == "index")
        extremes.append(f"{value} for {'growth in ' * (kind != 'rate')}{spaced(variable)}")
    return f"Under {spaced(name)}, the worst yearly averages are {listed(extremes[:4])}."


def _chart(results: Results, variable: str, kind: str, rows: pl.DataFrame, names: list[str]) -> Chart:
    history = rows.filter(pl.col("scenario").is_null()).sort("date")
    layers: list[Layer] = [Line(history["date"], history["value"], "History", colour=INK, width=1.1)]
    for index, name in enumerate(names):
        if len(path := rows.filter(scenario=name).sort("date")):
            joined = pl.concat([history.tail(1), path])
            # A scenario that is based on another would hide it, wherever the two agree.
            based = results.lineage.config["scenarios"].get(name, {}).get("based_on")
            look = {**nth(index), "style": "dotted"} if based else nth(index)
            layers.append(Line(joined["date"], joined["value"], spaced(name), **look))
    unit = {"index": "Growth over 12 months, %", "growth": "Growth", "rate": "Level"}[kind]
    return Chart(spaced(variable), layers, Axis(kind="date"), Axis(unit))
