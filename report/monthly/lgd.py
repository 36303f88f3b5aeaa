"""Loss given default: what the workouts show, and which LGDs are in use."""

from ..kit.blocks import Blocks, Figures, Row, empty, folded
from ..kit.charts import Axis, Chart
from ..kit.formats import percent
from ..kit.grids import grid
from ..kit.marks import INK, Layer, Line
from .context import Results
from .lookups import largest_segments

_MOST_SENTENCES = 4
_MOVES = {"fixed": "nothing", "frye-jacobs": "the default rate", "collateral": "collateral prices"}


def lgd(results: Results) -> Blocks:
    models = results.tables["lgd_models"].to_dicts()
    if not models:
        yield empty("LGDs are as typed, and do not follow the economy. See [recoveries] and lgd_model.")
        return
    workouts = {row["segment"]: row for row in results.tables["workouts"].to_dicts()}
    largest = largest_segments(results, "workouts")[:_MOST_SENTENCES]
    if largest:
        by_name = {model["segment"]: model for model in models}
        yield " ".join(_finding(workouts[name], by_name[name]) for name in largest)
    yield grid(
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
    charts = [chart for name in largest if (chart := _years_chart(results, name))]
    yield from folded(
        "LGD by year of default, and the LGD models in force",
        *([Figures(charts)] if charts else []),
        grid(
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
        ),
    )


def _source(model: Row) -> str:
    return "the config" if model["typed_lgd"] is not None else "recoveries" if model["model_id"] else "the accounts"


def _finding(workouts: Row, model: Row) -> str:
    name, defaults = workouts["segment"], workouts["defaults"]
    if not workouts["resolved"]:
        return f"None of the {defaults:,} defaults in {name} is resolved yet."
    typed = "" if model["typed_lgd"] is None else f", against a typed {percent(model['typed_lgd'], 0)}"
    return (
        f"A default in {name} has lost about {percent(workouts['estimated_lgd'], 0)} of its exposure{typed}; "
        f"{workouts['resolved']:,} of its {defaults:,} workouts have ended, and the rest are estimated."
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
