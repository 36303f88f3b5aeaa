"""The reverse stress test, beside the worst three years on record."""

from ....risk.cpv.variants import BASE
from ...kit.blocks import Blocks, Figures, Row, Text, distinct, folded, groups
from ...kit.charts import Axis, Chart
from ...kit.formats import month, percent
from ...kit.grids import Cell, grid
from ...kit.marks import BLUE, ORANGE, Layer, Line, Rule
from ..context import Results


def engine_counts(results: Results) -> bool:
    """Whether the test's engine is in the band under every scenario."""
    return results.tables["engines"].filter(engine=BASE)["in_band"].all()


def reverse_stress(results: Results) -> Blocks:
    if results.tables["reverse_stress"].is_empty():
        yield Text("There is no reverse stress test. It needs a macro history and the cpv-base engine.", "note")
        return
    yield from folded("Reverse stress: the likeliest economy that reaches the hurdle", *_detail(results))


def _detail(results: Results) -> Blocks:
    test, years = results.tables["reverse_stress"].row(0, named=True), results.tables["reverse_stress_years"]
    yield Text(test["message"], "empty" if test["status"] == "no_model" else "")
    if years.is_empty():
        return
    if not engine_counts(results):
        yield Text(
            f"This test runs on {BASE}, which is left out of the band. Read it as an indication, not as a result.",
            "callout",
        )
    elif BASE not in results.tables["verdicts"]["engine"]:
        yield Text(
            f"This test runs on {BASE}, and not on the headline engine, so it need not agree with page one.", "callout"
        )
    names = {
        "reverse": "Path to the hurdle" if test["status"] == "found" else "Expected path",
        "record": f"Worst on record, from {month(test['record_start'])}",
    }
    yield Figures([_chart(results, test, names)])
    span, rows = sorted(distinct(years["year"])), []
    kinds = dict(results.tables["macro"].select("variable", "kind").iter_rows())
    for (variable,), own in groups(years, "variable").items():
        label = f"{variable}, growth in %" if kinds.get(variable) == "index" else variable
        rows += [
            (label, names[path], *(Cell(f"{value:z,.1f}".replace("-", "−"), "figure") for value in part["value"]))
            for (path,), part in groups(own.sort("year", maintain_order=True), "path").items()
        ]
    yield grid(
        "The economy on each path, as yearly means",
        {"Variable": "text", "Path": "text"} | {f"Year {year}": "number" for year in span},
        rows,
        "The Mahalanobis distance measures how unlikely a path's shocks are, in standard deviations: 0 is the expected "
        "path. The record's shocks are applied from today, so its levels are not those of the past.",
    )


def _chart(results: Results, test: Row, names: dict[str, str]) -> Chart:
    start = [(0, ratio) for ratio in results.tables["verdicts"]["starting_ratio"].head(1)]
    layers: list[Layer] = []
    for (path,), rows in groups(results.tables["reverse_stress_years"], "path").items():
        years, ratios = zip(*start, *sorted(dict(rows.select("year", "cet1_ratio").iter_rows()).items()), strict=True)
        layers.append(Line(years, ratios, names[path], colour=BLUE if path == "reverse" else ORANGE, style="marked"))
    layers.append(Rule(test["hurdle"], f"Hurdle {percent(test['hurdle'])}"))
    x, y = Axis(f"Years from {month(results.as_of)}", "whole"), Axis("CET1 ratio", "percent")
    return Chart("CET1 ratio on each path, on the cpv-base engine", layers, x, y)
