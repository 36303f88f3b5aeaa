"""What the accounts that performed at a past date have gone on to lose."""

from datetime import date

import polars as pl

from ..macro.data import YEARS
from ..months import month_number, month_numbers, months_between
from .workouts import Workouts


def default_losses(spells: pl.DataFrame, cases: pl.DataFrame, workouts: Workouts) -> pl.DataFrame:
    """Each of the book's defaults with its LGD. One that has no workout among the `cases` takes their mean."""
    known = cases.select("account_id", "first", lgd=workouts.lgd, resolved=workouts.resolved)
    return spells.join(known, on=["account_id", "first"], how="left").with_columns(
        pl.col("lgd").fill_null(workouts.estimated_lgd), pl.col("resolved").fill_null(False)
    )


def losses_since(defaults: pl.DataFrame, performing: pl.Series, origin: date, as_of: date) -> pl.DataFrame:
    """By whole year after `origin`. As in the projection, an account defaults at most once."""
    months, exposure = month_numbers(pl.col("first")) - month_number(origin), pl.col("book_exposure")
    firsts = (
        defaults.filter(months > 0, pl.col("account_id").is_in(performing.implode()))
        .sort("first", "account_id")
        .unique("account_id", keep="first", maintain_order=True)
    )
    sums = firsts.group_by(year=(months + 11) // 12).agg(
        realised=(exposure * pl.col("lgd")).sum().round(2),
        defaulted=exposure.sum().round(2),
        resolved=exposure.filter("resolved").sum().round(2),
    )
    years = pl.DataFrame({"year": range(1, min(months_between(origin, as_of) // 12, YEARS) + 1)}, {"year": pl.Int64})
    return years.join(sums, on="year", how="left", maintain_order="left").fill_null(0)
