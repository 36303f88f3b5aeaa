"""The track record in money: the losses that the headline engine projected, against those that followed."""

import polars as pl

from ....risk.validation.checks import counted
from ...kit.blocks import Blocks, folded
from ...kit.formats import month, percent
from ...kit.grids import grid
from ..context import Results


def past_losses(results: Results, engine: str) -> Blocks:
    rows = results.tables["hindcast_losses"].filter(engine=engine)
    if not rows["realised"].sum():
        return
    share = float(rows["projected"].sum()) / float(rows["realised"].sum())
    yield (
        f"In money, the losses projected from {counted(rows['origin'].n_unique(), 'origin')} since "
        f"{month(rows['origin'].sort()[0])} come to {percent(share, 0)} of those that followed."
    )
    origins = rows.group_by("origin", maintain_order=True).agg(
        pl.col("year").max(),
        pl.col("projected", "realised", "defaulted").sum(),
        foreseen=(pl.col("projected") / pl.col("projected_lgd")).fill_nan(0).sum(),
        resolved=(pl.col("resolved_share") * pl.col("defaulted")).sum(),
    )
    ratios = (("projected", "foreseen"), ("realised", "defaulted"), ("resolved", "defaulted"))
    table = origins.sort("origin").select(
        "origin",
        "year",
        "projected",
        "realised",
        *((pl.col(part) / pl.col(whole)).fill_nan(None).alias(f"{part} share") for part, whole in ratios),
    )
    yield from folded(
        "Losses in money, by origin",
        grid(
            "",
            {"Origin": "date", "Years": "count", "Projected": "money", "Realised": "money"}
            | {"Projected LGD": "ratio", "Realised LGD": "ratio", "Resolved": "ratio"},
            table.iter_rows(),
            "An origin counts only if it had both PDs and LGDs. "
            "The losses are for the accounts that performed at the origin, in the segments that have recoveries. "
            "Open workouts are estimated. "
            "The projection replaces loans that are repaid, so it is higher where many were.",
        ),
    )
