"""Months as users type them."""

from datetime import date

from ..risk.months import parse_month
from .findings import InputError


def month_parameter(name: str, text: str) -> date:
    try:
        return parse_month(text.strip())
    except ValueError:
        raise InputError(f'{name}: "{text}" is not a month. Write it as YYYY-MM.', check="usage") from None
