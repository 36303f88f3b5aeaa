"""Figures as a reader sees them. A missing figure is a dash, and a small one is never rounded to zero."""

from collections.abc import Callable, Iterable
from datetime import date
from typing import Any

MISSING = "–"


def _signed(text: str, value: float, plus: bool = False) -> str:
    return ("−" if value < 0 else "+" if plus and value > 0 else "") + text


def _fixed(size: float, digits: int) -> str:
    smallest = 10.0**-digits
    return f"<{smallest:.{digits}f}" if 0 < size < smallest / 2 else f"{size:,.{digits}f}"


def percent(value: float | None, digits: int = 2) -> str:
    return MISSING if value is None else _signed(f"{_fixed(100 * abs(value), digits)}%", value)


def points(value: float | None) -> str:
    """A difference between two ratios, in percentage points, with its sign."""
    return MISSING if value is None else _signed(_fixed(100 * abs(round(value, 12)), 2), round(value, 12), plus=True)


def gap(difference: float) -> str:
    """For a sentence that gives the direction itself."""
    return f"{points(difference).lstrip('+−')} points"


def count(value: float | None) -> str:
    return MISSING if value is None else _signed(f"{abs(value):,.0f}", round(value))


def money(value: float | None, currency: str = "") -> str:
    """For a sentence, as in "EUR 12.3 million". Tables give whole units."""
    if value is None:
        return MISSING
    size = abs(value)
    units = (("trillion", 1e12), ("billion", 1e9), ("million", 1e6))
    name, unit = next(((name, unit) for name, unit in units if size >= 0.9995 * unit), ("", 1.0))
    scaled = size / unit
    digits = 0 if not name or scaled >= 99.95 else 1 if scaled >= 9.995 else 2
    return f"{currency} {_signed(f'{scaled:,.{digits}f}', round(value))} {name}".strip()


def number(value: float | None, digits: int = 4) -> str:
    """To `digits` significant figures."""
    if value is None:
        return MISSING
    size = abs(value)
    text = f"{size:,.0f}" if size == 0 or 10 ** (digits - 1) <= size < 1e12 else f"{size:#.{digits}g}"
    return _signed(text.replace("e-", "e−").rstrip("."), value)


def p_value(value: float | None) -> str:
    return MISSING if value is None else "<0.001" if value < 0.001 else f"{value:.3f}"


def month(value: date | None) -> str:
    # Not strftime, whose names follow the locale.
    names = "January February March April May June July August September October November December"
    return MISSING if value is None else f"{names.split()[value.month - 1]} {value.year}"


def listed(items: Iterable[str], most: int = 6) -> str:
    """As in "a, b and c", or "a, b and 3 more"."""
    names = list(dict.fromkeys(items))
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


FORMATS: dict[str, Callable[[Any], str]] = {
    "text": str,
    "name": str,
    "prose": str,
    "code": str,
    "light": str,
    "date": lambda value: f"{value:%Y-%m}",
    "flag": lambda value: "yes" if value else "no",
    "count": count,
    "money": count,
    "fraction": percent,
    "ratio": percent,
    "points": points,
    "number": number,
    "p_value": p_value,
}
"""By a column's kind: those of the result tables, and a few that differ only in how they look."""


def formatted(value: Any, kind: str) -> str:
    return MISSING if value is None else FORMATS[kind](value)
