"""The stress engines side by side: which count in the band, which are left out, and why."""

from collections.abc import Iterator

import polars as pl

from ...risk.capital.bank import clears
from ...risk.cpv.variants import VARIANTS
from ..kit.blocks import Blocks, Figures, Row, Text, distinct, empty, folded, heading
from ..kit.charts import Axis, Chart
from ..kit.formats import percent
from ..kit.grids import Cell, Grid, grid
from ..kit.marks import BLUE, SKY, Bars, Layer, Rule
from .context import Results
from .lookups import with_figures

_DESCRIPTIONS = {
    "satellite": "Regression of the default rate on macro variables",
    "cox": "Cox model of each account's time to default",
    "dynamic": "The default rate on its own past and on the economy, with priors",
    "loan-level": "Each account's hazard, on its drivers, age, LTV and the economy",
    "vintage": "Hazards by age, vintage and calendar period",
    "combined": "The mean of dynamic and loan-level",
} | {name: variant.description for name, variant in VARIANTS.items()}
_LONGEST_REASON = 700


def engines(results: Results) -> Blocks:
    table = results.tables["engines"]
    if table.is_empty() or results.tables["verdicts"].is_empty():
        yield empty("No engine was run.")
        return
    yield Text(
        "An engine is a model that turns a scenario into default rates. It counts in the band only if, in every "
        "segment, its effects have the expected signs and it reproduces enough of the worst downturn on record. "
        "The band is the spread between models, not a confidence interval."
    )
    yield _comparison(results)
    compared = [verdict for verdict in with_figures(results) if verdict["band_low"] < verdict["band_high"]]
    yield Figures([_chart(verdict, table.filter("in_band", scenario=verdict["scenario"])) for verdict in compared])
    yield heading("Engines left out, and why")
    left_out = table.filter(~pl.col("in_band")).select("engine", "reason").unique(maintain_order=True)
    rows = ((engine, _cut(reason)) for engine, reason in left_out.iter_rows())
    yield grid("", {"Engine": "name", "Reason": "prose"}, rows) or Text("Every engine counts.")
    yield from folded("Each engine's replay of the worst episode on record", _replays(results))
    yield from folded("The engines' coefficients", *_fits(results))


def _cut(reason: str | None) -> str | None:
    if reason is None or len(reason) <= _LONGEST_REASON:
        return reason
    return f"{reason[:_LONGEST_REASON].rsplit('. ', 1)[0]}. report.xlsx has the rest."


def _comparison(results: Results) -> Grid:
    table = results.tables["engines"]
    names = distinct(table["scenario"])
    rows = {(row["scenario"], row["engine"]): row for row in table.to_dicts()}
    verdicts = {row["scenario"]: row for row in results.tables["verdicts"].to_dicts()}
    stretched = set(results.tables["projection"].filter("extrapolation").select("scenario", "engine").iter_rows())

    def cell(scenario: str, engine: str) -> Cell | None:
        if (row := rows.get((scenario, engine))) is None:
            return None
        verdict, ratio = verdicts[scenario], row["lowest_ratio"]
        if not row["in_band"] or ratio is None:
            return Cell("no path" if row["in_band"] else "left out", "figure void")
        short, held = not clears(ratio, verdict["hurdle"]), (scenario, engine) in stretched
        text = f"{'short, ' * short}{'held, ' * held}{percent(ratio)}"
        return Cell(text, "figure strong" if engine == verdict["engine"] else "figure")

    return grid(
        "The lowest CET1 ratio on each engine",
        [("Engine", "name"), ("What it is", "text"), *((name, "ratio") for name in names)],
        (
            (engine, _DESCRIPTIONS.get(engine), *(cell(scenario, engine) for scenario in names))
            for engine in distinct(table["engine"])
        ),
        "Bold is the headline, and short is below the hurdle. A held path went further than the history supports, "
        "and was stopped at the limit. An engine outside the band gives no result. "
        "The cpv engines are variants of CreditPortfolioView.",
    )


def _chart(verdict: Row, band: pl.DataFrame) -> Chart:
    ranked = (
        band.drop_nulls("lowest_ratio")
        .sort("lowest_ratio", maintain_order=True)
        .select("engine", "lowest_ratio")
        .rows()
    )
    layers: list[Layer] = [
        Bars([at], [ratio], label, colour=colour, horizontal=True, texts=[percent(ratio)])
        for at, (engine, ratio) in enumerate(ranked)
        for label, colour in [("Headline", BLUE) if engine == verdict["engine"] else ("Others in the band", SKY)]
    ]
    layers.append(Rule(verdict["hurdle"], f"Hurdle {percent(verdict['hurdle'])}", vertical=True))
    low, high = min(0, verdict["band_low"]), max(verdict["hurdle"], verdict["band_high"])
    x = Axis("Lowest CET1 ratio", "percent", limits=(low, high + 0.15 * (high - low)))
    return Chart(f"The band under {verdict['scenario']}", layers, x, Axis(names=[engine for engine, _ in ranked]))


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
