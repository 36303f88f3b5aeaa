"""Dated values to a regular series: monthly, quarterly or annual."""

from datetime import date
from typing import Literal

import numpy as np
import polars as pl

from ...risk.macro.data import Series
from ...risk.months import add_months, month_end, months_between
from ...schemas.findings import Finding, Severity
from ..formats.limits import refusal
from .find import Observations

_COMPLETE_FROM = 24
"""The day by which daily or weekly values have covered their month."""


def regular(found: Observations) -> tuple[Series, list[Finding]]:
    """A date stands for the calendar period that holds it, so FRED's 2015-01-01 ends on 2015-03-31. Holes are NaN."""
    rows, findings = found.rows.sort("date", "line"), []

    def note(severity: Severity, message: str) -> None:
        findings.append(
            Finding(severity=severity, check="frequency", message=message, file=found.file, column=found.column)
        )

    if rows["span"].n_unique() > 1 and rows["span"].max() == 12:
        rows = rows.filter(pl.col("span") == rows["span"].min())
        note("info", "The rows have several frequencies. The most frequent ones were used.")
    months = rows["date"].dt.month_end()
    if months.is_duplicated().any():
        if months.n_unique() > len(rows) / 2:
            message = "A month has two values. Keep one, or check `day_first`."
            raise refusal(
                found.file, "several_series", message, rows["line"].filter(months.is_duplicated())[1], found.column
            )
        rows = _monthly_means(rows)
        note("info", "Daily or weekly values were averaged by month.")
    days = [month_end(day) for day in rows["date"]]
    period = _period(days, rows["span"].min(), found)  # type: ignore[arg-type]
    ends = [add_months(day, -day.month % period) for day in days]
    if period == 12 and days[0].month not in (1, 12):
        note("warning", f"Yearly values dated in {days[0]:%B} were read as those of their calendar years.")
    values = np.full(months_between(ends[0], ends[-1]) // period + 1, np.nan)
    values[[months_between(ends[0], end) // period for end in ends]] = rows["value"].to_numpy()
    dates = tuple(add_months(ends[0], period * step) for step in range(len(values)))
    return Series(period=period, dates=dates, values=values), findings


def _monthly_means(rows: pl.DataFrame) -> pl.DataFrame:
    months = rows.group_by(pl.col("date").dt.month_end().alias("month"), maintain_order=True)
    means = months.agg(pl.col("date").max(), pl.col("value"), span=pl.lit(1))
    means = means.with_columns(pl.col("value").list.mean())
    return means if len(means) == 1 or means["date"][-1].day >= _COMPLETE_FROM else means.head(-1)


def _period(days: list[date], span: int, found: Observations) -> Literal[1, 3, 12]:
    if days[-1].year > 2200:
        raise refusal(found.file, "not_a_date", f"{days[-1].year} cannot be the year of a value.", column=found.column)
    if len(days) == 1:
        return 12 if span == 12 else 3 if span == 3 else 1
    steps = np.array([months_between(days[0], day) for day in days])
    return 12 if not (steps % 12).any() else 3 if not (steps % 3).any() else 1
