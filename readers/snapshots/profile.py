"""A small summary of each segment's month, from which faults that show only across months can be seen."""

from typing import Self

import polars as pl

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

    @classmethod
    def of(cls, rows: pl.DataFrame) -> Self:
        def column(name: str, dtype: type[pl.DataType]) -> pl.Expr:
            return pl.col(name) if name in rows else pl.lit(None, dtype)

        month = rows["snapshot_date"][0]
        opened = column("origination_date", pl.Date)
        age = 12 * (month.year - opened.dt.year()) + month.month - opened.dt.month()
        own = rows.select(
            "balance",
            id=pl.col("account_id").hash() // 2**12,
            days=column("days_past_due", pl.Int32),
            arrears=column("past_due_amount", pl.Float64),
            limit=column("limit", pl.Float64),
            flag=column("default_flag", pl.Boolean),
            age=age,
        )
        late = own.filter(pl.col("days") > 0)
        return cls(
            accounts=len(rows),
            flagged=int(own["flag"].sum()) if own["flag"].count() else None,
            opened=(int((own["age"] < 1).sum()), int((own["age"] < 3).sum())),
            content=int((rows.drop("snapshot_date").hash_rows() // 2**32).sum()),
            sample=dict(own.select("id", "balance").bottom_k(SAMPLE, by="id").sort("id").iter_rows()),
            late_sample=dict(late.select("id", "days").bottom_k(LATE_SAMPLE, by="id").sort("id").iter_rows()),
            bands=_bands(late),
        )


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
