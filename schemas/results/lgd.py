"""The tables of workouts and LGD models."""

from .columns import ENGINE, SEGMENT
from .hindcast import ORIGIN
from .spec import Column, optional, table

_WORKOUTS = {
    "defaults": Column("count", "Defaults up to the as-of date."),
    "resolved": Column("count", "Those whose workout had ended by then."),
    "mean_lgd": optional("ratio", "The mean realised LGD of the resolved ones, at `recoveries.discount_rate`."),
    "estimated_lgd": optional("ratio", "The mean over all of them, with the open ones estimated."),
}

LGD = {
    "workouts": table("a segment with recoveries", segment=SEGMENT, **_WORKOUTS),
    "workout_years": table(
        "a segment and a year of default", segment=SEGMENT, year=Column("count", "The calendar year."), **_WORKOUTS
    ),
    "lgd_models": table(
        "a segment that has recoveries, or whose LGD moves under a scenario",
        segment=SEGMENT,
        lgd_model=Column("text", "`fixed`, `frye-jacobs` or `collateral`."),
        model_id=optional("text", "The stored LGD model. Null where there are too few recoveries for one."),
        data_end=optional("date", "The last month that it learnt from."),
        pinned=Column("flag", "Whether the config pins it."),
        stale=Column("flag", "Whether it is older than `model.stale_after`."),
        typed_lgd=optional("fraction", "The segment's `lgd` in the config, which wins over the estimates."),
        long_run_lgd=optional("ratio", "The model's mean over all defaults."),
        downturn_lgd=optional("ratio", "The model's LGD for risk weights."),
        downturn_year=optional("count", "The year that it comes from. Null is the long-run mean plus 15 points."),
        loss_lgd=optional("ratio", "The LGD in use for losses, weighted by performing exposure."),
        regulatory_lgd=optional("ratio", "The LGD in use for risk weights, weighted likewise."),
        elbe=optional("ratio", "The ELBE in use, weighted by exposure in default."),
        haircut=optional("ratio", "The share of the collateral's indexed value that a sale loses."),
        spread=optional("number", "The standard deviation of the log of the proceeds."),
        months_to_sale=optional("number", "The mean time from default to sale."),
    ),
    "hindcast_losses": table(
        "a segment with recoveries, engine, origin and year: the hindcast in money",
        segment=SEGMENT,
        engine=ENGINE,
        origin=ORIGIN,
        year=Column("count", "Years from the origin."),
        projected=Column("money", "The `default_loss` projected at the origin, given the economy that followed."),
        realised=Column("money", "The loss on the year's first defaults among the accounts performing at the origin."),
        defaulted=Column("money", "Their exposure at default."),
        projected_lgd=optional("ratio", "The LGD of the projected defaults."),
        realised_lgd=optional("ratio", "`realised` over `defaulted`."),
        resolved_share=optional("fraction", "The share of `defaulted` that is resolved. The rest's LGD is estimated."),
    ),
}
