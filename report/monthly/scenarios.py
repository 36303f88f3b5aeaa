"""The scenarios' macro paths, and the default rates that follow from them."""

import polars as pl

from ...risk.months import add_months
from ..kit.blocks import Blocks, Figures, Text, distinct, empty, groups, heading
from ..kit.charts import Axis, Chart
from ..kit.grids import grid
from ..kit.marks import INK, Layer, Line, nth
from .context import Results
from .lookups import MOST_SCENARIOS, amounts_in, largest_segments, only_largest, with_figures

_MOST_VARIABLES = 9


def scenarios(results: Results) -> Blocks:
    macro = results.tables["macro"].drop_nulls("value")
    names = results.tables["verdicts"]["scenario"].head(MOST_SCENARIOS).to_list()
    if macro.is_empty():
        yield empty("There is no macro history or scenario to show.")
    else:
        yield heading("The economy")
        variables = list(groups(macro, "variable", "kind").items())
        yield Figures([_economy(name, kind, rows, names) for (name, kind), rows in variables[:_MOST_VARIABLES]])
        yield Text("Quarterly and yearly series are made monthly, and can overshoot around a sudden move.", "note")
        if variables[_MOST_VARIABLES:]:
            yield Text(f"These are {_MOST_VARIABLES} of {len(variables)} variables. report.xlsx has them all.", "note")
    for finding in results.tables["findings"].filter(pl.col("check").is_in(["macro", "scenario"])).head(12).to_dicts():
        yield Text(finding["message"], "callout" if finding["severity"] == "warning" else "note")
    yield heading("Default rates")
    charts = [_default_rates(results, segment, names) for segment in largest_segments(results, "default_rates")]
    yield Figures(charts) if charts else empty("No cohort has been followed for 12 months yet.")
    yield from only_largest(results, "default_rates")
    paths = results.tables["projection"].join(
        results.tables["verdicts"], on=["scenario", "engine"], how="semi", maintain_order="left"
    )
    years = sorted(distinct(paths["year"]))
    yield grid(
        "Projected 12-month default rates, on each scenario's headline engine",
        {"Scenario": "text", "Segment": "text"}
        | {f"Year {year}" if year else "Start": "fraction" for year in years}
        | {"Loss over the years": "money"},
        (
            (*key, *rows.sort("year")["default_rate"], rows["loss"].sum())
            for key, rows in groups(paths, "scenario", "segment").items()
        ),
        f"{amounts_in(results)} The start is the last observed rate, with half a default added.",
    )


def _economy(variable: str, kind: str, rows: pl.DataFrame, names: list[str]) -> Chart:
    history = rows.filter(pl.col("scenario").is_null()).sort("date")
    layers: list[Layer] = [Line(history["date"], history["value"], "History", colour=INK, width=1.1)]
    for index, name in enumerate(names):
        if len(path := rows.filter(scenario=name).sort("date")):
            joined = pl.concat([history.tail(1), path])
            layers.append(Line(joined["date"], joined["value"], name, **nth(index)))
    unit = {"index": "Growth over 12 months, %", "growth": "Growth", "rate": "Level"}[kind]
    return Chart(variable, layers, Axis(kind="date"), Axis(unit), size="third")


def _default_rates(results: Results, segment: str, names: list[str]) -> Chart:
    cohorts = results.tables["default_rates"].filter(segment=segment).sort("date")
    smallest = results.lineage.config["stress"]["min_cohort_size"]
    large = cohorts.filter(pl.col("performing") >= smallest)
    shown = large if len(large) > 1 else cohorts
    ends = [add_months(day, 12) for day in shown["date"]]
    layers: list[Layer] = [
        Line(ends, shown["rate"], "Observed", colour=INK, width=1.2, style="solid" if ends[1:] else "points")
    ]
    for verdict in with_figures(results):
        name = verdict["scenario"]
        path = results.tables["projection"].filter(scenario=name, engine=verdict["engine"], segment=segment)
        if name in names and len(path := path.sort("year")):
            dates = [add_months(results.as_of, 12 * year) for year in path["year"]]
            layers.append(
                Line(dates, path["default_rate"], name, colour=nth(names.index(name))["colour"], style="marked")
            )
    return Chart(
        f"{segment}: default rate, observed and projected",
        layers,
        Axis("End of the 12 months", "date"),
        Axis("12-month default rate", "percent", limits=(0, None)),
        f"Cohorts of fewer than {smallest} accounts are not drawn." if len(shown) < len(cohorts) else "",
    )
