"""A segment's panel as the hazards read it: performing accounts at each date, and what each did in the next period."""

from collections.abc import Iterable
from datetime import date

import polars as pl

from ..collateral import LTV
from ..months import month_number, month_numbers

ASSUMED_TERM = 360
"""The months left to run of a loan that has no maturity date. It only spreads repayments over time."""


def performing(rows: pl.DataFrame) -> pl.DataFrame:
    """The accounts at risk, with `_month` and `_months_left`. An unknown age or LTV is its date's median."""
    month, age, ltv = month_numbers(pl.col("snapshot_date")), pl.col("_months_on_book").clip(0), pl.col(LTV)
    return rows.filter(pl.col("_exposure") > 0, ~pl.col("_in_default")).with_columns(
        _month=month,
        _months_left=month_numbers(pl.col("maturity_date").cast(pl.Date)) - month,
        _no_age=age.is_null(),
        _months_on_book=_filled(age).cast(pl.Int64),
        _no_ltv=ltv.is_null(),
        _ltv=_filled(ltv),
    )


def at_risk(rows: pl.DataFrame, period: int, left_out: Iterable[tuple[date, date]] = ()) -> pl.DataFrame:
    """One row for each performing account and date but the last, in order of date, with `_default` and `_exit`.

    An account that is missing for a while and then returns has not left. If it returns in default, that default
    belongs to the period in which it was last seen performing.
    """
    present = rows.filter((pl.col("_exposure") > 0) | pl.col("_in_default")).sort("snapshot_date", maintain_order=True)
    following = present.with_columns(
        pl.col("_in_default", "_exposure").shift(-1).over("account_id").name.prefix("_next")
    )
    end = pl.col("_month") + period
    return (
        performing(following)
        .filter(
            pl.col("snapshot_date") < rows["snapshot_date"].max(),
            *(~end.is_between(month_number(first), month_number(last)) for first, last in left_out),
        )
        .with_columns(_default=pl.col("_next_in_default").fill_null(False), _exit=pl.col("_next_in_default").is_null())
    )


def repayment_pace(observed: pl.DataFrame, period: int) -> float:
    """The median repayment as a share of a straight line to maturity: 0 for bullet loans, 1 for equal instalments."""
    left = pl.col("_months_left").fill_null(ASSUMED_TERM)
    pace = (pl.col("_next_exposure") / pl.col("_exposure")).log() / (1 - period / left).log()
    median = observed.filter(~pl.col("_default"), ~pl.col("_exit"), left > period).select(pace.median()).item()
    return max(float(median or 0.0), 0.0)


def _filled(values: pl.Expr) -> pl.Expr:
    return pl.coalesce(values, values.median().over("snapshot_date"), values.median())
