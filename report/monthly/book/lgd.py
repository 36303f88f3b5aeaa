"""Loss given default: what the workouts show, and which LGDs are in use."""

from ...kit.blocks import Blocks, Row, folded, in_a_row
from ...kit.charts import Axis, Chart
from ...kit.formats import percent
from ...kit.grids import Grid, grid
from ...kit.marks import INK, Layer, Line
from ..context import Results
from ..lookups import largest_segments
from ..names import spaced

_MOVES = {"fixed": "nothing", "frye-jacobs": "the default rate", "collateral": "collateral prices"}


def lgd(results: Results, backtest: Grid) -> Blocks:
    models = results.tables["lgd_models"].to_dicts()
    if not models:
        yield "Loss given default (LGD) is as typed, and does not follow the economy. See [recoveries] and lgd_model."
        return
    workouts = {row["segment"]: row for row in results.tables["workouts"].to_dicts()}
    yield _finding(list(workouts.values()), models)
    charts = [chart for name in largest_segments(results, "workouts") if (chart := _years_chart(results, name))]
    yield from folded(
        "The LGD models in force, and their backtest",
        _in_use(models, workouts),
        backtest,
        *in_a_row(charts),
        _in_force(models),
    )


def _in_use(models: list[Row], workouts: dict[str, Row]) -> Grid:
    return grid(
        "The LGDs in use",
        {"Segment": "text", "Level from": "text", "Moves with": "text", "For losses": "ratio", "For RWA": "ratio"}
        | {"In default (ELBE)": "ratio", "Workouts show": "ratio"},
        (
            (
                each["segment"],
                _source(each),
                _MOVES[each["lgd_model"]],
                *(each[key] for key in ("loss_lgd", "regulatory_lgd", "elbe")),
                workouts.get(each["segment"], {}).get("estimated_lgd"),
            )
            for each in models
        ),
        "Weighted by exposure, with accounts' own figures where they have them. Workouts are weighted equally.",
    )


def _in_force(models: list[Row]) -> Grid:
    return grid(
        "The LGD models in force",
        {"Segment": "text", "Model": "code", "Data to": "date", "Pinned": "flag", "Long-run": "ratio"}
        | {"Downturn": "ratio", "Its year": "text", "Haircut": "ratio", "Spread": "number"}
        | {"Months to sale": "count"},
        (
            [each[key] for key in ("segment", "model_id", "data_end", "pinned", "long_run_lgd", "downturn_lgd")]
            + [each[key] for key in ("downturn_year", "haircut", "spread", "months_to_sale")]
            for each in models
            if each["model_id"] or each["haircut"] is not None
        ),
        "A downturn LGD without a year is the long-run LGD plus 15 points.",
    )


def _source(model: Row) -> str:
    return "the config" if model["typed_lgd"] is not None else "recoveries" if model["model_id"] else "the accounts"


def _finding(workouts: list[Row], models: list[Row]) -> str:
    if not workouts:
        return "Loss given default (LGD) is as typed: there are no recoveries to check it against."
    defaults, resolved = (sum(each[key] for each in workouts) for key in ("defaults", "resolved"))
    if not resolved:
        return f"None of the {defaults:,} defaults is resolved yet, so recoveries say nothing of loss given default."
    typed = {model["segment"]: model["typed_lgd"] for model in models}

    def loss(row: Row) -> str:
        against = "" if typed.get(row["segment"]) is None else f" (typed: {percent(typed[row['segment']], 0)})"
        return f"{percent(row['estimated_lgd'], 0)} in {spaced(row['segment'])}{against}"

    least, *others = sorted((each for each in workouts if each["resolved"]), key=lambda each: each["estimated_lgd"])
    span = f"between {loss(least)} and {loss(others[-1])}" if others else f"about {loss(least)}"
    return (
        f"The share of exposure lost on a default (LGD) has been {span}. "
        f"Of {defaults:,} workouts, {resolved:,} have ended{', and the rest are estimated' * (resolved < defaults)}."
    )


def _years_chart(results: Results, segment: str) -> Chart | None:
    years = results.tables["workout_years"].filter(segment=segment).sort("year")
    if years.is_empty():
        return None
    layers: list[Layer] = [
        Line(years["year"], years["estimated_lgd"], "all, with open ones estimated"),
        Line(years["year"], years["mean_lgd"], "resolved only", colour=INK, style="points"),
    ]
    return Chart(f"{segment}: LGD by year of default", layers, Axis("", "whole"), Axis("", "percent", limits=(0, None)))
