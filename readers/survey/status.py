"""Guessing `days_past_due` and `default_flag` from months, buckets and status words."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import polars as pl

from ...schemas.names import key, listed
from ..formats.cells import Cells
from .headers import in_sql

_LATE = r"arrears|past_?due|overdue|late|delinquen\w+|de?lq|dq|behind|missed|dpd"
_COUNTS = r"months?|mths?|payments?|instal\w+|cycles?"
_IN_MONTHS = re.compile(rf"(\w+_)?({_COUNTS})_?(in_)?({_LATE})|({_LATE})_?(in_)?({_COUNTS})|mia")
_IN_WEEKS = re.compile(rf"(\w+_)?(weeks?|wks?)_?(in_)?({_LATE})|({_LATE})_?(in_)?(weeks?|wks?)")
_STAGE = re.compile(r"(ifrs_?9?_|ecl_|impairment_)?stage")
_CODED = re.compile(
    rf"(current_)?(loan_)?({_LATE})_?(status|bucket|band|code|class|category|range)?|(ageing_|aging_)?bucket"
    r"|((loan|account|credit|performance|payment|default)_?)?status(_code)?|(loan|account)_state"
)
_IN_DEFAULT = re.compile(
    r"default|charged?.?off|writ(e|ten).?off|non.?(perform|accru)|foreclos|bankrupt|insolv|doubtful|substandard|workout"
    r"|repossess|unlikely|ausfall|litigation|^(d|def|npl|npe|utp|reo|ra|loss|wo|co|legal|bad)$"
)
_IN_ORDER = re.compile(
    r"current|performing|up.to.date|on.time|no.(arrears|default)|paid|closed|matured|grace|active|normal|standard"
    r"|^(c|n|p|ok|none|nil|good|open|live|issued|cured?)$"
)
_NOT_YET = re.compile(r"arrears|late|delinquent|overdue|past.due|watch|forb|special.mention")
MOST_CODES = 40


@dataclass(frozen=True)
class Derived:
    sql: str
    why: str
    reads: tuple[str, ...] = ()


def status_headers(headers: Iterable[str]) -> list[str]:
    """Those that may hold arrears or a status in a form of their own, the most telling first."""
    found = [
        header for header in headers if any(each.fullmatch(key(header)) for each in (_IN_MONTHS, _IN_WEEKS, _CODED))
    ]
    return sorted(found, key=lambda header: (not _IN_MONTHS.fullmatch(key(header)), not re.search(_LATE, key(header))))


def guess_status(rows: pl.DataFrame, cells: Cells, columns: dict[str, str]) -> dict[str, Derived]:
    """The status columns that need an expression. `columns` has the headers that were guessed for the standard ones."""
    days, flag = columns.get("days_past_due"), columns.get("default_flag")
    others = [header for header in status_headers(rows.columns) if header not in columns.values()]
    if flag:
        # These may as well count the slips of the past year, and the flag marks defaults without them.
        others = [header for header in others if not re.match(r"(\w+_)?(late|missed)_?payments?$", key(header))]
    derived = {}
    for header in [days] if days else others:
        if found := _days(header, cells, rows[header], is_days=header == days):
            derived["days_past_due"] = found
            break
    for header in [flag] if flag else [*filter(None, [days]), *others]:
        if (header != flag or cells.flag(rows[header]).faults) and (
            found := _flag(header, _codes(cells, rows[header]))
        ):
            derived["default_flag"] = found
            break
    return derived or ({} if days or flag else _from_stage(rows, cells))


def _from_stage(rows: pl.DataFrame, cells: Cells) -> dict[str, Derived]:
    for header in (header for header in rows.columns if _STAGE.fullmatch(key(header))):
        if third := [code for code in _codes(cells, rows[header]) if re.fullmatch(r"(?i)\D*3|poci", code)]:
            sql = f"{in_sql(header)} in ({', '.join(map(_literal, third))})"
            return {"default_flag": Derived(sql, "nothing else marks a default, so stage 3 does", (header,))}
    return {}


def _codes(cells: Cells, column: pl.Series) -> list[str]:
    codes = cells.label(column).values.drop_nulls().unique()
    return sorted(codes, key=lambda code: (days_in(code) or 0, code)) if len(codes) <= 10 * MOST_CODES else []


def _days(header: str, cells: Cells, column: pl.Series, *, is_days: bool) -> Derived | None:
    name, numbers = in_sql(header), cells.number(column)
    late = numbers.values.filter(numbers.values > 0)
    is_small = len(late) >= 10 and late.max() <= 12  # type: ignore[operator]
    says_months = bool(_IN_MONTHS.fullmatch(key(header)))
    why = "arrears in months. At 31 days each, three months are over 90 days"
    if not numbers.faults and _IN_WEEKS.fullmatch(key(header)):
        return Derived(f"7 * {name}", "arrears in weeks", (header,))
    if not numbers.faults:
        is_arrears = is_days or re.search(_LATE, key(header)) or "bucket" in key(header)
        if says_months or (is_arrears and (is_small or (not is_days and len(late) and late.median() <= 6))):  # type: ignore[operator]
            return Derived(f"31 * {name}", why, (header,))
        return Derived(name, "days past due", (header,)) if is_arrears and not is_days else None
    codes = _codes(cells, column)
    words = {code: days_in(code) for code in codes if not re.fullmatch(r"-?\d+", code)}
    steps = {code: int(found[1]) for code in words if (found := re.fullmatch(r"[^\d<≤]+(\d\d?)\+?", code))}
    why = "a bucket counts as its middle"
    if len(steps) > 1 and max(steps.values()) <= 12:
        words |= {code: 31 * step for code, step in steps.items()}
        why = "each bucket is a month of 31 days, so the third is a default"
    counts = [int(code) for code in codes if code not in words]
    if not (any(counts) or any(re.search(r"[1-9]", code) for code in words)) or len(words) > MOST_CODES:
        return None
    cases = "".join(f" when {_literal(code)} then {days}" for code, days in words.items() if days is not None)
    per_count = (
        "31 * " if says_months or (any(counts) and sorted(counts)[len(counts) // 2] <= 24 and not is_days) else ""
    )
    rest = f" else {per_count}{name}" if counts else ""
    sql = f"case {name}{cases}{rest} end" if cases else f"{per_count}{name}"
    return Derived(sql, why + _left(code for code in words if words[code] is None), (header,))


def days_in(bucket: str) -> int | None:
    """The days past due that stand for a bucket such as "30-59", "90+" or "Current"."""
    text = re.sub(r"^\w{1,2}[.:)] +", "", bucket.casefold())
    unit = 31 if re.search(r"month|\dm\b|payment|cycle", text) else 1
    numbers = [unit * int(each) for each in re.findall(r"\d+", text)]
    if len(numbers) == 2:
        return sum(numbers) // 2
    if len(numbers) == 1:
        if re.search(r"<|≤|under|less|up to", text):
            return numbers[0] // 2
        return numbers[0] + bool(numbers[0] and unit == 1)
    return 91 if _is_default(text) else 0 if _IN_ORDER.search(text) else None


def _is_default(code: str) -> bool:
    return bool(_IN_DEFAULT.search(code.casefold())) and not re.match(r"(?i)(no|not|non)\W(in )?default", code)


def _flag(header: str, codes: Sequence[str]) -> Derived | None:
    """Every code is listed, so that a new one is an error and not a performing account."""
    bad = [code for code in codes if _is_default(code)]
    good = [
        code for code in codes if code not in bad and (days_in(code) is not None or _NOT_YET.search(code.casefold()))
    ]
    if not bad or len(codes) > MOST_CODES:
        return None
    groups = {"true": bad, "false": good}
    cases = "".join(
        f" when {in_sql(header)} in ({', '.join(map(_literal, group))}) then {value}"
        for value, group in groups.items()
        if group
    )
    return Derived(f"case{cases} end", "which codes are a default" + _left(set(codes) - {*bad, *good}), (header,))


def _left(codes: Iterable[str]) -> str:
    return f". DECIDE: add {listed(unknown, 10)}" if (unknown := sorted(codes)) else ""


def _literal(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"
