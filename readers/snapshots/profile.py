"""A small summary of each segment's month, from which faults that show only across months can be seen.

These are not records, because the flow searches every record of a result for files, and a book has thousands of these.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from ...risk.months import add_months

SAMPLE, LATE_SAMPLE = 128, 48
BAND_DAYS, LAST_BAND = 30, 25


@dataclass(frozen=True)
class Overdue:
    """The amounts that decide whether arrears are material. A row without one counts as infinite."""

    largest: float
    typical: float
    largest_share: float
    typical_share: float


@dataclass(frozen=True)
class Band:
    """The late accounts in one span of 30 days."""

    rows: int
    longest: int
    at_longest: int
    arrears: Overdue
    excess: Overdue


@dataclass(frozen=True)
class Profile:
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
    bands = _bands(narrow.filter(narrow["days"] > 0))
    totals = narrow.group_by("segment").agg(
        accounts=pl.len(),
        flagged=pl.when(pl.col("flag").count() > 0).then(pl.col("flag").sum()),
        opened=pl.concat_list(pl.col("is_month_old").sum(), pl.col("is_quarter_old").sum()),
        content=pl.col("content").sum(),
    )
    ids, balances, days = (each.to_numpy() for each in (narrow["id"], narrow["balance"], narrow["days"].fill_null(0)))
    found = {}
    for name, accounts, flagged, (in_month, in_quarter), content in sorted(totals.iter_rows()):
        own = np.flatnonzero((narrow["segment"] == name).to_numpy())
        late = own[days[own] > 0]
        found[name] = Profile(
            accounts=accounts,
            flagged=flagged,
            opened=(in_month, in_quarter),
            content=content,
            sample=_lowest(ids[own], balances[own], SAMPLE),
            late_sample=_lowest(ids[late], days[late], LATE_SAMPLE),
            bands=tuple(bands.get(name, ())),
        )
    return found


def _lowest(ids: np.ndarray, values: np.ndarray, count: int) -> dict[int, Any]:
    chosen = np.argpartition(ids, count)[:count] if len(ids) > count else np.arange(len(ids))
    return dict(sorted(zip(ids[chosen].tolist(), values[chosen].tolist(), strict=True)))


def _bands(late: pl.DataFrame) -> dict[str, list[Band]]:
    def overdue(amount: pl.Expr, base: str) -> pl.Expr:
        # Medians cannot be taken of infinities.
        share = (amount / pl.col(base).clip(1e-9)).fill_null(1e30)
        amount = amount.fill_null(1e30)
        return pl.struct(
            largest=amount.max(), typical=amount.median(), largest_share=share.max(), typical_share=share.median()
        )

    days = pl.col("days")
    summary = late.group_by("segment", band=((days - 1) // BAND_DAYS).clip(0, LAST_BAND)).agg(
        rows=pl.len(),
        longest=days.max(),
        at_longest=(days == days.max()).sum(),
        arrears=overdue(pl.col("arrears"), "balance"),
        excess=overdue(pl.col("balance") - pl.col("limit"), "limit"),
    )
    bands: dict[str, list[Band]] = {}
    for segment, _, rows, longest, at_longest, arrears, excess in sorted(summary.iter_rows(), key=lambda row: row[:2]):
        bands.setdefault(segment, []).append(Band(rows, longest, at_longest, Overdue(**arrears), Overdue(**excess)))
    return bands
