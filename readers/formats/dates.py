"""Dates and periods as people write them."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import Literal

from ...risk.months import month_end

Span = Literal[0, 1, 3, 12]
"""The months that a spelling covers: 3 for 2015 Q1, and 0 for a day."""
Reading = tuple[date, Span]

TIME = r"(?i)(?:,? +|[T:_])\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[ap]\.?m\.?)? ?(?:Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)?$"

_MONTH_NAMES = (
    "jan january januar jänner jän janv janvier ene enero gen",
    "feb february februar févr février febrero",
    "mar march märz mär mrz mars marzo mrt",
    "apr april avr avril abr abril",
    "may mai mayo mei mag",
    "jun june juni juin junio giu",
    "jul july juli juil juillet julio lug",
    "aug august août ago agosto",
    "sep sept september septembre septiembre set",
    "oct october okt oktober octobre octubre ott",
    "nov november novembre noviembre",
    "dec december dez dezember déc décembre dic diciembre",
)
_MONTHS = {name: number for number, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_YEAR = r"(?P<y>\d{4}|\d\d)"
_FULL_YEAR = r"(?P<y>(?:19|20|21|99)\d\d)"
_NAME = r"(?P<name>[^\W\d_]{3,10})\.?"
_GAP = r"[-/. _]{0,2}"
_SPELLINGS = [
    re.compile(pattern)
    for pattern in (
        r"(?P<y>\d{4})(?P<s>[-/._]|\. )(?P<m>\d\d?)(?P=s)(?P<d>\d\d?)\.?",
        rf"(?P<a>\d\d?)(?P<s>[-/.]|\. )(?P<b>\d\d?)(?P=s){_YEAR}",
        rf"{_FULL_YEAR}(?P<m>0[1-9]|1[0-2])(?P<d>\d\d)?(?:\.0+)?",
        rf"{_FULL_YEAR}(?P<m>\d\d)(?P<d>\d\d)t?\d{{6}}z?",
        rf"(?P<a>\d\d)(?P<b>\d\d){_FULL_YEAR}",
        rf"{_FULL_YEAR}(?:[-/_](?P<m>\d\d?)|\.(?P<month>\d\d))",
        rf"{_FULL_YEAR}[- ]?m(?P<m>\d\d?)",
        rf"(?:(?P<m>\d\d?)[-/.]|(?P<month>\d\d)){_FULL_YEAR}",
        rf"{_FULL_YEAR}[-/.: _]?q ?(?P<q>[1-4])",
        rf"{_FULL_YEAR}[-/ ](?P<q>[1-4])q",
        rf"q(?P<q>[1-4])[-/.:' _]{{0,2}}{_YEAR}",
        rf"(?P<q>[1-4])q[-/' ]?{_YEAR}",
        rf"(?P<d>\d\d?)(?:st|nd|rd|th)?{_GAP}{_NAME},?{_GAP}{_YEAR}",
        rf"{_NAME}[-/ ](?P<d>\d\d?)(?:st|nd|rd|th)?(?:, ?|[-/ ]){_YEAR}",
        rf"{_NAME}{_GAP}'?{_YEAR}",
        rf"{_FULL_YEAR}{_GAP}{_NAME}(?:{_GAP}(?P<d>\d\d?))?",
        r"(?P<y>(?:18|19|20|21)\d\d)(?:\.0| \[yr\d{4}\])?",
        r"(?P<serial>[1-9]\d{4}|2958465)(?:[.,]\d+)?",
    )
]
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ")
_EXCEL_EPOCH = date(1899, 12, 30)


@dataclass(frozen=True)
class Window:
    """Where the dates of a column can lie, for the spellings that need it."""

    last_year: int = 2049
    """The latest year that two digits stand for."""
    first_serial: int = 25_569
    """The smallest Excel serial. Counts before 1970 are more likely SAS dates, which start from another day."""


USUAL_YEARS = Window()


@lru_cache(maxsize=1 << 15)
def read_date(
    text: str,
    day_first: bool,
    window: Window = USUAL_YEARS,
    pattern: str | None = None,
) -> Reading | None:
    """The day, or the last day of the period, that `text` names."""
    if pattern:
        try:
            day = datetime.strptime(text, pattern).date()
        except (ValueError, re.error):
            pass
        else:
            return (day, 0) if re.search("%[-#]?[dj]", pattern) else (month_end(day), 1)
    parts = _parts(text)
    try:
        return _assemble(parts, day_first, window) if parts else None
    except (ValueError, KeyError):
        return None


def order_votes(texts: Iterable[str]) -> dict[bool, int]:
    """How many dates can be read only with the day first (True), and how many only with the month first."""
    votes = {True: 0, False: 0}
    for text in texts:
        if "a" in _parts(text):
            readable = [day_first for day_first in votes if read_date(text, day_first)]
            if len(readable) == 1:
                votes[readable[0]] += 1
    return votes


def may_be_year_first(texts: Iterable[str]) -> bool:
    """Whether dates such as 15-03-31 are all month ends if the year comes first, and not otherwise."""
    triples = [parts for text in texts if "a" in (parts := _parts(text)) and len(parts["y"]) == 2]
    year_first = all(26 <= int(parts["y"]) <= 31 and int(parts["b"]) <= 12 for parts in triples)
    return year_first and any(1 < int(parts["a"]) < 26 for parts in triples)


def date_in_name(name: str) -> date | None:
    """The month in a name such as loans_2024-03.csv, if it holds exactly one."""
    year, month, words = r"(?:19|20)\d\d", r"(?:0[1-9]|1[0-2])", "|".join(sorted(_MONTHS, key=len, reverse=True))
    spellings = (
        rf"{year}(?P<s>[-_.]?){month}(?P=s)[0-3]\d|[0-3]\d(?P<t>[-_.]?)[0-3]\d(?P=t){year}",
        rf"{year}[-_.m]?{month}|{month}[-_.]?{year}|{year}[-_ ]?q[1-4]|q[1-4][-_ ]?{year}",
        rf"(?<![a-z])(?:\d\d)?(?:{words})[-_ ]?{year}|{year}[-_ ]?(?:{words})(?![a-z])",
    )
    found = set()
    for match in re.finditer(rf"(?<!\d)(?:{'|'.join(spellings)})(?!\d)", name.casefold()):
        readings = (read_date(re.sub("[_.]", "-", match[0]), day_first) for day_first in (True, False))
        found |= {month_end(reading[0]) for reading in readings if reading}
    return found.pop() if len(found) == 1 else None


@lru_cache(maxsize=1 << 15)
def _parts(text: str) -> dict[str, str]:
    text = _WEEKDAY.sub("", " ".join(re.sub(TIME, "", text[:60]).casefold().split())).lstrip("'")
    match = next((match for spelling in _SPELLINGS if (match := spelling.fullmatch(text))), None)
    return {name: value for name, value in match.groupdict().items() if value} if match else {}


def _assemble(parts: dict[str, str], day_first: bool, window: Window) -> Reading | None:
    if "serial" in parts:
        serial = int(parts["serial"])
        return (_EXCEL_EPOCH + timedelta(serial), 0) if serial >= window.first_serial else None
    year = int(parts["y"])
    if len(parts["y"]) == 2:
        year = window.last_year - (window.last_year - year) % 100
    if year < 1800:
        return None
    if "a" in parts:
        day, month = (parts["a"], parts["b"]) if day_first else (parts["b"], parts["a"])
        return date(year, int(month), int(day)), 0
    if "q" in parts:
        return month_end(date(year, 3 * int(parts["q"]), 1)), 3
    number = _MONTHS[parts["name"]] if "name" in parts else parts.get("m", parts.get("month"))
    if number is None:
        return date(year, 12, 31), 12
    return (date(year, int(number), int(parts["d"])), 0) if "d" in parts else (month_end(date(year, int(number), 1)), 1)
