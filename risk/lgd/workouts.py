"""What each workout lost, with the open ones completed from those that had been open as long.

Quick workouts lose least, so the mean of the resolved ones flatters. Each unit of exposure is therefore followed month
by month after its default, until it is recovered, written off, or last seen still open. With one payment for each
workout, this is the Kaplan-Meier mean.
"""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ..months import month_numbers
from ..records import Vector

Months = NDArray[np.int64]

CASES = pl.Schema(
    {
        "account_id": pl.String(),
        "default_date": pl.Date(),
        "resolution_date": pl.Date(),
        "cured": pl.Boolean(),
        "ltv": pl.Float64(),
        "own_lgd": pl.Float64(),
        "paid_on": pl.List(pl.Date()),
        "paid": pl.List(pl.Float64()),
    }
)
"""One row for each default, as known at a date. `paid` holds net recoveries as shares of the exposure, in date order.

`ltv` and `own_lgd` are the account's when it defaulted.
"""

DAYS_PER_YEAR = 365.25
SLOWEST = 10
"""So many of the slowest resolved workouts are pooled to speak for all older ones. One alone would be noise."""


@dataclass(frozen=True)
class Workouts:
    """Each vector follows the rows of the cases."""

    resolved: NDArray[np.bool_]
    months: Months
    """From the default to the resolution, or to the as-of date."""
    lgd: Vector
    """Realised, or for an open workout estimated. NaN if none is resolved."""
    weights: Vector
    """The share of all defaults that each resolved workout stands for."""
    lost_after: Vector
    """The share of what is still owed that will be lost, at the default and after each further month."""

    @property
    def mean_lgd(self) -> float | None:
        return float(self.lgd[self.resolved].mean()) if self.resolved.any() else None

    @property
    def estimated_lgd(self) -> float | None:
        return float(self.lgd.mean()) if self.resolved.any() else None


def complete(cases: pl.DataFrame, as_of: date, rate: float) -> Workouts:
    """`cases` holds nothing dated after `as_of`. Recoveries are discounted to the default at the yearly `rate`."""
    start = month_numbers(pl.col("default_date"))
    cases = cases.with_row_index("case").with_columns(
        months=month_numbers(pl.col("resolution_date").fill_null(as_of)) - start
    )
    resolved, months = cases["resolution_date"].is_not_null().to_numpy(), cases["months"].to_numpy()
    case, month, recovered = _payments(cases, rate)
    owed = 1 - np.bincount(case, recovered, minlength=len(cases))
    if not resolved.any():
        return Workouts(resolved, months, np.full(len(cases), np.nan), np.zeros(len(cases)), np.array([np.nan]))
    owed = np.maximum(owed, 0)
    tail = int(np.sort(months[resolved])[-SLOWEST:][0])
    slowest = resolved & (months >= tail)
    owed_at_tail = slowest.sum() - recovered[slowest[case] & (month < tail)].sum()
    lost_in_tail = owed[slowest].sum() / owed_at_tail if owed_at_tail > 1e-9 else owed[resolved].mean()
    lost = _lost_from(
        recovered=_by_month(month, recovered, tail),
        written_off=_by_month(months, owed * resolved, tail),
        still_open=_by_month(months, owed * ~resolved, tail),
        defaults=len(cases),
        lost_in_tail=lost_in_tail,
    )
    lgd = np.where(resolved, owed, owed * lost[np.minimum(months + 1, tail)])
    return Workouts(resolved, months, lgd, _weights(resolved, months, tail), lost)


def _payments(cases: pl.DataFrame, rate: float) -> tuple[Months, Months, Vector]:
    """Each payment's case, month and the share of the exposure that it takes off. A surplus takes off nothing."""
    years = (pl.col("paid_on") - pl.col("default_date")).dt.total_days().clip(0) / DAYS_PER_YEAR
    rows = (
        cases.filter(pl.col("paid").list.len() > 0)
        .explode("paid_on", "paid")
        .with_columns(
            month=(month_numbers(pl.col("paid_on")) - month_numbers(pl.col("default_date"))).clip(0, pl.col("months")),
            value=pl.col("paid") / (1 + rate) ** years,
        )
        .with_columns(total=pl.col("value").cum_sum().over("case").clip(upper_bound=1))
        .with_columns(recovered=pl.col("total") - pl.col("total").shift(1, fill_value=0).over("case"))
    )
    return rows["case"].cast(pl.Int64).to_numpy(), rows["month"].to_numpy(), rows["recovered"].to_numpy()


def _by_month(months: Months, amounts: Vector, tail: int) -> Vector:
    return np.bincount(months, amounts, minlength=tail)[:tail].astype(np.float64)


def _lost_from(
    recovered: Vector, written_off: Vector, still_open: Vector, defaults: int, lost_in_tail: float
) -> Vector:
    """The share that will be lost of what is owed at the start of each month, from the last month backwards."""
    owed = defaults - np.r_[0, np.cumsum(recovered + written_off + still_open)]
    lost = np.full(len(owed), lost_in_tail)
    for month in reversed(range(len(recovered))):
        carried = owed[month] - recovered[month] - written_off[month]
        if owed[month] > 1e-9:
            lost[month] = (written_off[month] + carried * lost[month + 1]) / owed[month]
    return lost


def _weights(resolved: NDArray[np.bool_], months: Months, tail: int) -> Vector:
    """Each open workout passes its weight on, in equal parts, to those that lasted longer."""
    pooled = np.minimum(months, tail)
    closing = np.bincount(pooled, resolved, minlength=tail + 1)
    at_risk = np.cumsum(np.bincount(pooled, minlength=tail + 1)[::-1])[::-1].astype(np.float64)
    at_risk[tail] = closing[tail]
    surviving = np.r_[1, np.cumprod(1 - closing / at_risk)[:-1]]
    return np.where(resolved, (surviving / at_risk)[pooled], 0.0)
