"""Calendar arithmetic. A month is always held as the date of its last day."""

import calendar
import re
from datetime import date


def month_end(day: date) -> date:
    return add_months(day, 0)


def add_months(day: date, months: int) -> date:
    """The last day of the month that lies `months` after the month of `day`."""
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    return date(year, month + 1, calendar.monthrange(year, month + 1)[1])


def months_between(earlier: date, later: date) -> int:
    return (later.year - earlier.year) * 12 + later.month - earlier.month


def parse_month(text: str) -> date:
    """YYYY-MM, or a day in that month as YYYY-MM-DD. Raises ValueError."""
    if not re.fullmatch(r"\d{4}-\d{2}(-\d{2})?", text):
        raise ValueError(f'"{text}" is not a month. Write it as YYYY-MM')
    return month_end(date.fromisoformat(text if len(text) == 10 else f"{text}-01"))
