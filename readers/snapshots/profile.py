"""A small summary of each segment's month, from which faults that show only across months can be seen."""

from typing import Any

import numpy as np
import polars as pl

from ...risk.months import add_months
from ...risk.records import Record

SAMPLE, LATE_SAMPLE = 128, 48
BAND_DAYS, LAST_BAND = 30, 25


class Overdue(Record):
    """The amounts that decide whether arrears are material. A row without one counts as infinite."""

    largest: float
    typical: float
    largest_share: float
    typical_share: float


class Band(Record):
    """The late accounts in one span of 30 days."""

    rows: int
    longest: int
    at_longest: int
    arrears: Overdue
    excess: Overdue


class Profile(Record):
    accounts: int
    flagged: int | None
    """None if the segment has no default flag."""
    opened: tuple[int, int]
    """The accounts that were granted in the last month, and in the last three."""
    content: int
    """A hash of everything but the date."""
    sample: dict[int, float]
    """The balances of the accounts whose ids have the lowest hashes. Every month thus samples the same accounts."""
    late_sample: dict[int, int]
    """The days past due of such a sample of the late accounts."""
    bands: tuple[Band, ...]


def profiles(rows: pl.DataFrame) -> dict[str, Profile]:
    def column(name: str, dtype: type[pl.DataType]) -> pl.Expr:
        return pl.col(name) if name in rows else pl.lit(None, dtype)

    month = rows["snapshot_date"][0]
    opened = column("origination_date", pl.Date)
    narrow = rows.select(
        "segment",
        "balance",
        id=pl.col("account_id").hash() // 2**12,
        days=column("days_past_due", pl.Int32),
        arrears=column("past_due_amount", pl.Float64),
        limit=column("limit", pl.Float64),
        flag=column("default_flag", pl.Boolean),
        is_month_old=opened > add_months(month, -1),
        is_quarter_old=opened > add_months(month, -3),
        content=rows.drop("snapshot_date").hash_rows() // 2**32,
    )
    groups = narrow.partition_by("segment", as_dict=True, include_key=False)
    return {name: _profile(groups[name,]) for (name,) in sorted(groups)}


def _profile(rows: pl.DataFrame) -> Profile:
    late = rows.filter(rows["days"] > 0)
    return Profile(
        accounts=len(rows),
        flagged=int(rows["flag"].sum()) if rows["flag"].count() else None,
        opened=(int(rows["is_month_old"].sum()), int(rows["is_quarter_old"].sum())),
        content=int(rows["content"].sum()),
        sample=_lowest(rows, "balance", SAMPLE),
        late_sample=_lowest(late, "days", LATE_SAMPLE),
        bands=_bands(late) if len(late) else (),
    )


def _lowest(rows: pl.DataFrame, column: str, count: int) -> dict[int, Any]:
    ids = rows["id"].to_numpy()
    chosen = np.argpartition(ids, count)[:count] if len(ids) > count else np.arange(len(ids))
    return dict(sorted(zip(ids[chosen].tolist(), rows[column].to_numpy()[chosen].tolist(), strict=True)))


def _bands(late: pl.DataFrame) -> tuple[Band, ...]:
    def overdue(amount: pl.Expr, base: str) -> pl.Expr:
        # Medians cannot be taken of infinities.
        share = (amount / pl.col(base).clip(1e-9)).fill_null(1e30)
        amount = amount.fill_null(1e30)
        return pl.struct(
            largest=amount.max(), typical=amount.median(), largest_share=share.max(), typical_share=share.median()
        )

    days = pl.col("days")
    bands = late.group_by(band=((days - 1) // BAND_DAYS).clip(0, LAST_BAND)).agg(
        rows=pl.len(),
        longest=days.max(),
        at_longest=(days == days.max()).sum(),
        arrears=overdue(pl.col("arrears"), "balance"),
        excess=overdue(pl.col("balance") - pl.col("limit"), "limit"),
    )
    return tuple(Band(**row) for row in bands.sort("band").drop("band").iter_rows(named=True))
