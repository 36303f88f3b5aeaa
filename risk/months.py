"""Calendar arithmetic. A month is always held as the date of its last day."""

import calendar
import re
from datetime import date
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import polars as pl


def month_number(day: date) -> int:
    """Months since January of the year 0, so that a difference is a number of months."""
    return 12 * day.year + day.month - 1


def month_numbers(days: "pl.Expr") -> "pl.Expr":
    return days.dt.year().cast(int) * 12 + days.dt.month() - 1


def month_date(number: int) -> date:
    year, month = divmod(number, 12)
    return date(year, month + 1, calendar.monthrange(year, month + 1)[1])


def month_end(day: date) -> date:
    return add_months(day, 0)


def add_months(day: date, months: int) -> date:
    """The last day of the month that lies `months` after the month of `day`."""
    return month_date(month_number(day) + months)


def months_between(earlier: date, later: date) -> int:
    return month_number(later) - month_number(earlier)


def parse_month(text: str) -> date:
    """YYYY-MM, or a day in that month as YYYY-MM-DD. Raises ValueError."""
    if not re.fullmatch(r"\d{4}-\d{2}(-\d{2})?", text):
        raise ValueError(f'"{text}" is not a month. Write it as YYYY-MM')
    return month_end(date.fromisoformat(text if len(text) == 10 else f"{text}-01"))
