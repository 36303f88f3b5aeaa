"""The tables and figures of Grundke, Pliszka and Tuchscherer, on the bank's own data."""

from collections.abc import Iterator

import polars as pl

from ....risk.cpv.variants import BASE
from ...kit.blocks import Blocks, Figures, Text, distinct, empty, folded, groups, heading
from ...kit.charts import Axis, Chart
from ...kit.formats import listed, percent
from ...kit.grids import Cell, Grid, grid
from ...kit.marks import INK, Layer, Line, nth
from ..context import Results
from ..lookups import largest_segments, only_largest

_UNSHOCKED = "none"
_MEASURES = {"mean": "Mean", "q999": "99.9%"}


def model_risk(results: Results) -> Blocks:
    if results.tables["variants"].is_empty():
        yield empty("The CreditPortfolioView variants were not run.")
        return
    yield Text(
        "Equally sound stress models give different answers. Following Grundke, Pliszka and Tuchscherer, each variant "
        "of CreditPortfolioView changes the base model in one way, and its default rate is simulated with and without "
        "a shock to one macro variable. These are studies of the models, under their own shocks and not the "
        "scenarios. They include variants that are left out of the band, and none of them is a result for capital."
    )
    for segment in largest_segments(results, "variants"):
        own = {
            name: results.tables[name].filter(segment=segment)
            for name in ("variants", "model_risk", "variant_spread", "variant_errors", "variant_curves", "endogeneity")
        }
        yield heading(segment)
        if own["model_risk"].is_empty():
            yield empty("No variant has figures for this segment.")
            yield _remarks(own["variants"])
            continue
        yield from _spread_sentence(own["variant_spread"])
        yield Figures(list(_curves(segment, own["variant_curves"])))
        yield _spread(own["variant_spread"])
        yield from folded(f"Means and 99.9% quantiles of each variant: {segment}", _forecasts(own["model_risk"]))
        yield from folded(
            f"Fit, errors out of sample and endogeneity: {segment}",
            _errors(own["variants"], own["variant_errors"]),
            _endogeneity(own["endogeneity"]),
        )
        yield from folded(f"Variants without figures, and notes: {segment}", _remarks(own["variants"]))
    yield from only_largest(results, "variants")


def _spread_sentence(spread: pl.DataFrame) -> Blocks:
    for row in spread.filter(group="models", extreme="highest", measure="mean").sort("year").tail(1).to_dicts():
        yield Text(
            f"Under its worst shock, the base model expects a default rate of {percent(row['base'])} in year "
            f"{row['year']}. As a share of that, the other models differ from it by {_share(row['minimum'])} "
            f"({row['minimum_variant']}) to {_share(row['maximum'])} ({row['maximum_variant']})."
        )


def _share(difference: float) -> str:
    rounded = round(difference, 3)
    return "+" * (rounded > 0) + percent(rounded, 0 if abs(rounded) >= 0.1 else 1)


def _spread(spread: pl.DataFrame) -> Grid:
    return grid(
        "How far the variants lie from the base model, each under its worst shock",
        {"Compared": "name", "Default rate": "text", "Year": "count", "Base model": "fraction", "Lowest": "ratio"}
        | {"Set by": "name", "Highest": "ratio", "Set by ": "name", "Mean": "ratio", "Standard deviation": "ratio"},
        (
            (
                f"{row['variants']} other {row['group'] if row['variants'] > 1 else row['group'][:-1]}",
                _MEASURES[row["measure"]],
                row["year"],
                row["base"],
                Cell(_share(row["minimum"]), "figure"),
                row["minimum_variant"],
                Cell(_share(row["maximum"]), "figure"),
                row["maximum_variant"],
                Cell(_share(row["mean"]), "figure"),
                Cell(percent(row["standard_deviation"], 0), "figure"),
            )
            for row in spread.filter(extreme="highest").to_dicts()
        ),
        "Differences are shares of the base model's rate, not points. report.xlsx also compares the mildest shocks.",
    )


def _forecasts(forecasts: pl.DataFrame) -> Grid:
    years = sorted(distinct(forecasts["year"]))
    return grid(
        "Simulated default rates",
        {"Variant": "name", "Shock to": "text"}
        | {f"{measure}, year {year}": "fraction" for measure in _MEASURES.values() for year in years},
        (
            (variant, "no shock" if shock == _UNSHOCKED else shock, *rows["mean"], *rows["q999"])
            for (variant, shock), rows in groups(
                forecasts.sort("year", maintain_order=True), "variant", "shock"
            ).items()
        ),
    )


def _errors(variants: pl.DataFrame, errors: pl.DataFrame) -> Grid:
    years = sorted(distinct(errors["year"]))
    found = {(row["variant"], row["year"]): row for row in errors.to_dicts()}
    realised = errors.unique("date", maintain_order=True).sort("date").select("date", "realised").iter_rows()
    observed = listed(f"{percent(rate)} to {day:%Y-%m}" for day, rate in realised)
    return grid(
        "Fit, and errors on the last three years when estimated without them",
        {"Variant": "name", "Adjusted R²": "number"}
        | {f"Mean error, year {year}": "points" for year in years}
        | {f"Squared error, year {year}": "number" for year in years}
        | {"Cumulative squared error": "number"},
        (
            (
                row["variant"],
                row["adjusted_r_squared"],
                *(
                    found.get((row["variant"], year), {}).get(name)
                    for name in ("mean_deviation", "mean_squared_error")
                    for year in years
                ),
                row["cumulative_squared_error"],
            )
            for row in variants.filter(pl.col("reason").is_null()).to_dicts()
        ),
        f"A mean error is forecast less observed, in points. The rates observed were {observed}."
        if observed
        else "No variant could be tested out of sample. The notes say why.",
    )


def _endogeneity(tests: pl.DataFrame) -> Grid:
    return grid(
        "Hausman test of endogeneity",
        {"Variant": "name", "Term": "text", "Statistic": "number", "p-value": "p_value", "Weak instrument": "flag"},
        tests.select("variant", "term", "statistic", "p_value", "weak_instrument").iter_rows(),
        "A low p-value means that the term is endogenous. With a weak instrument the test says little.",
    )


def _remarks(variants: pl.DataFrame) -> Grid:
    remarks = variants.with_columns(remark=pl.coalesce("No figures. " + pl.col("reason"), "notes")).drop_nulls("remark")
    rows = ((listed(own["variant"], 12), remark) for (remark,), own in groups(remarks, "remark").items())
    return grid("", {"Variants": "text", "Remark": "prose"}, rows)


def drawn_curves(curves: pl.DataFrame) -> pl.DataFrame:
    """Each segment's curves from the base model, or failing that from its first variant."""
    variant = pl.col("variant")
    chosen = pl.when((variant == BASE).any()).then(pl.lit(BASE)).otherwise(variant.first())
    return curves.filter(variant == chosen.over("segment"))


def _curves(segment: str, curves: pl.DataFrame) -> Iterator[Chart]:
    own = drawn_curves(curves).filter(year=1)
    variant = next(iter(own["variant"]), BASE)
    shocks = [shock for shock in distinct(own["shock"]) if shock != _UNSHOCKED]

    def lines(curve: str) -> list[Layer]:
        return [
            Line(rows["x"], rows["y"], "No shock", colour=INK)
            if shock == _UNSHOCKED
            else Line(rows["x"], rows["y"], f"Shock to {shock}", **nth(shocks.index(shock)))
            for (shock,), rows in groups(own.filter(curve=curve), "shock").items()
        ]

    if densities := lines("density"):
        x, y = Axis("Default rate in year 1", "percent"), Axis("Density", limits=(0, None))
        yield Chart(f"{segment}: simulated default rate, {variant}", densities, x, y)
    if tails := lines("tail"):
        chances = own.filter(curve="tail")["x"].to_list()
        ends = [min(chances), max(chances)]
        yield Chart(
            f"{segment}: tail pp-plot, {variant}",
            [Line(ends, ends, "No shock", colour=INK), *tails],
            Axis("Chance of staying under a rate, without a shock", "percent"),
            Axis("That chance under the shock", "percent"),
            "The further a line lies below the unshocked one, the more that shock fattens the tail.",
        )
