"""The part on the stress engines: which count in the band, which are left out, and why."""

from collections.abc import Iterator

import polars as pl

from ....risk.cpv.variants import VARIANTS
from ....risk.validation.checks import counted
from ...kit.blocks import Blocks, Row, distinct, folded, in_a_row, lead
from ...kit.charts import Axis, Chart
from ...kit.formats import listed, percent
from ...kit.grids import Cell, Grid, grid
from ...kit.marks import BLUE, SKY, Bars, Layer, Rule
from ..context import Results
from ..lookups import hardest, remarks, separate_models, short_and_held, with_figures
from ..names import ENGINES, spaced
from .model_risk import model_risk

_DESCRIPTIONS = {name: description for name, (_, description) in ENGINES.items()} | {
    name: variant.description for name, variant in VARIANTS.items()
}
_LONGEST_REASON = 700


def engines(results: Results) -> Blocks:
    table = results.tables["engines"].join(results.tables["verdicts"], on="scenario", how="semi", maintain_order="left")
    yield lead(_finding(results, table))
    if len(table):
        yield (
            "An engine is a model that turns a scenario into default rates. It counts only if, in every segment, its "
            "effects have the expected signs and it reproduces enough of the worst downturn on record."
        )
    compared = [verdict for verdict in with_figures(results) if verdict["band_low"] < verdict["band_high"]]
    yield from in_a_row([_chart(results, each) for each in compared[:3]])
    yield from remarks(results, "cox")
    left_out = table.filter(~pl.col("in_band")).select("engine", "reason").unique(maintain_order=True)
    reasons = ((engine, _cut(reason)) for engine, reason in left_out.iter_rows())
    yield from folded("Each engine, and its lowest CET1 ratio", _comparison(results, table))
    yield from folded("Engines left out, and why", grid("", {"Engine": "name", "Reason": "prose"}, reasons))
    yield from folded("Each engine's replay of the worst episode on record", _replays(results))
    yield from folded("The engines' coefficients", *_fits(results), *remarks(results, "satellite", "loan_level"))
    yield from folded("Model risk: the CreditPortfolioView variants", *model_risk(results))


def _finding(results: Results, table: pl.DataFrame) -> str:
    if table.is_empty():
        return "No engine was run."
    run = counted(table["engine"].n_unique(), "engine")
    if (verdict := hardest(results)) is None:
        return f"Of {run} run, none gives a figure."
    own, engine = table.filter(scenario=verdict["scenario"]), verdict["engine"]
    models, left_out = separate_models(results, verdict), len(own.filter(~pl.col("in_band")))
    mean = len(own.filter("in_band").drop_nulls("lowest_ratio")) > len(models)
    counts = [
        f"{verdict['engines']} {'counts' if verdict['engines'] == 1 else 'count'} in the band",
        *["1 is the mean of two of those"] * mean,
        *[f"{left_out} {'is' if left_out == 1 else 'are'} left out"] * bool(left_out),
    ]
    wanted = results.lineage.config["stress"]["engine"]
    text = f"Of {run} run, {listed(counts)}. The headline, page one's main model, is {engine}"
    text += f", standing in for {wanted}." if engine != wanted else "."
    if len(others := models.filter(pl.col("engine") != engine)):
        harsher = len(others.filter(pl.col("lowest_ratio") < verdict["lowest_ratio"]))
        verb = "are" if harsher > 1 else "is"
        text += f" Under {spaced(verdict['scenario'])}, {harsher or 'none'} of the others {verb} harsher."
    return text


def _cut(reason: str | None) -> str | None:
    if reason is None or len(reason) <= _LONGEST_REASON:
        return reason
    return f"{reason[:_LONGEST_REASON].rsplit('. ', 1)[0]}. report.xlsx has the rest."


def _comparison(results: Results, table: pl.DataFrame) -> Grid:
    names = distinct(table["scenario"])
    rows = {(row["scenario"], row["engine"]): row for row in table.to_dicts()}
    verdicts = {row["scenario"]: row for row in results.tables["verdicts"].to_dicts()}
    marks = {name: short_and_held(results, verdict) for name, verdict in verdicts.items()}

    def cell(scenario: str, engine: str) -> Cell | None:
        if (row := rows.get((scenario, engine))) is None:
            return None
        verdict, ratio = verdicts[scenario], row["lowest_ratio"]
        if not row["in_band"] or ratio is None:
            return Cell("no path" if row["in_band"] else "left out", "figure void")
        short, held = (engine in marked for marked in marks[scenario])
        text = f"{'short, ' * short}{'held, ' * held}{percent(ratio)}"
        return Cell(text, "figure strong" if engine == verdict["engine"] else "figure")

    return grid(
        "",
        [("Engine", "name"), ("What it is", "text"), *((name, "ratio") for name in names)],
        (
            (engine, _DESCRIPTIONS.get(engine), *(cell(scenario, engine) for scenario in names))
            for engine in distinct(table["engine"])
        ),
        "Bold is the headline, and short is below the hurdle. A held path went further than the history supports, "
        "and was stopped at the limit. An engine outside the band gives no result. "
        "The cpv engines are variants of CreditPortfolioView.",
    )


def _chart(results: Results, verdict: Row) -> Chart:
    band, (_, held) = (
        results.tables["engines"].filter("in_band", scenario=verdict["scenario"]),
        short_and_held(results, verdict),
    )
    ranked = (
        band.drop_nulls("lowest_ratio")
        .sort("lowest_ratio", maintain_order=True)
        .select("engine", "lowest_ratio")
        .rows()
    )
    layers: list[Layer] = [
        Bars([at], [ratio], label, colour=colour, horizontal=True, texts=[percent(ratio) + ", held" * (engine in held)])
        for at, (engine, ratio) in enumerate(ranked)
        for label, colour in [("Headline", BLUE) if engine == verdict["engine"] else ("Others in the band", SKY)]
    ]
    layers.sort(key=lambda layer: layer.label)
    layers.append(Rule(verdict["hurdle"], "Hurdle", vertical=True))
    low, high = min(0, verdict["band_low"]), max(verdict["hurdle"], verdict["band_high"])
    x = Axis("", "percent", limits=(low, high + 0.02 * (high - low)))
    return Chart(
        f"Lowest CET1 ratio: {spaced(verdict['scenario'])}", layers, x, Axis(names=[engine for engine, _ in ranked])
    )


def _replays(results: Results) -> Grid:
    columns = ("segment", "engine", "start", "end", "start_rate", "observed", "projected", "share")
    return grid(
        "",
        {"Segment": "text", "Engine": "name", "From": "date", "To": "date", "Rate at the start": "fraction"}
        | {"Observed at the end": "fraction", "Engine's peak": "fraction", "Share of the rise": "ratio"},
        results.tables["replays"].sort("segment", maintain_order=True).select(columns).iter_rows(),
        f"The share is of the rise in log-odds; {percent(results.lineage.config['stress']['min_replay_share'], 0)} "
        "is required. The episode is part of the history that the engine was fitted on.",
    )


def _fits(results: Results) -> Iterator[Grid]:
    yield grid(
        "Satellite models",
        {"Segment": "text", "Link": "text", "Dates": "count", "R²": "number", "Asset correlation": "fraction"},
        results.tables["satellites"].select("segment", "link", "observations", "r_squared", "asset_correlation").rows(),
    )
    terms = results.tables["coefficients"].filter(pl.col("model").is_in(list(_DESCRIPTIONS.keys() - VARIANTS.keys())))
    yield grid(
        "Coefficients",
        {"Segment": "text", "Model": "text", "Term": "text", "Estimate": "number", "Standard error": "number"},
        terms.select("segment", "model", "term", "estimate", "std_error").iter_rows(),
    )
    yield grid(
        "Correlation between the satellite models' residuals",
        {"Segment": "text", "With": "text", "Correlation": "number"},
        results.tables["residual_correlations"].select("segment", "other_segment", "correlation").iter_rows(),
        most=30,
    )
