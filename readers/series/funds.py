"""The bank's own funds at a date, from the config or from its dated file."""

from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from ...risk.months import month_end, months_between
from ...schemas.config import Capital
from ...schemas.findings import Finding, InputError
from ...schemas.names import key, listed, suggestion
from ..files import display_name, find_files
from .find import NotHereError, SeriesFile

AMOUNTS = ("cet1", "other_rwa", "pre_provision_profit")
RATIOS = ("starting_ratio", "profit_margin")
MAX_AGE = 3
"""Months. Own funds are reported each quarter, so older ones get a warning."""


class Funds(NamedTuple):
    amounts: dict[str, Any]
    """Each of `AMOUNTS` and `RATIOS`, or None."""
    findings: list[Finding]
    path: Path | None = None


def own_funds(root: Path, capital: Capital, as_of: date) -> Funds:
    amounts = {name: getattr(capital, name) for name in (*AMOUNTS, *RATIOS)}
    if capital.file is None:
        if capital.cet1 is None and capital.starting_ratio is None:
            raise InputError("[capital] needs own funds. Give cet1, a dated file, or starting_ratio.", check="config")
        return Funds(amounts, [])
    path, *more = find_files(root, capital.file)
    if more:
        raise InputError(f'capital.file: "{capital.file}" matches {1 + len(more)} files. Name one.', check="config")
    name, findings = display_name(root, path), []
    file = SeriesFile(path, name, capital, AMOUNTS)
    for column in AMOUNTS:
        try:
            found = file.series(column, capital.filter)
        except NotHereError:
            hint = suggestion(column, [each for each in file.columns if key(each) not in AMOUNTS])
            if column == "cet1" and capital.filter:
                raise
            if column == "cet1" or hint:
                raise InputError(f"{name} has no column {column}.{hint} Give it that header.", "own_funds") from None
            continue
        amounts[column], remarks = _latest(found.rows, as_of, name, column)
        findings += [*found.findings, *remarks]
    unused = [each for each in file.numeric_columns(file.rows) if key(each) not in (*AMOUNTS, "value")]
    lacking = [column for column in AMOUNTS[1:] if file.table.find(column) is None and not amounts[column]]
    if unused and lacking and not file.periods:
        message = f"{name} has {listed(unused)}, which Downturn does not use, and no {' or '.join(lacking)}."
        findings.append(Finding(severity="warning", check="own_funds", file=name, message=message))
    if amounts["pre_provision_profit"] is not None and capital.profit_margin is not None:
        raise InputError(f"{name} gives pre_provision_profit. Remove it, or capital.profit_margin.", check="config")
    return Funds(amounts, findings, path)


def _latest(rows: pl.DataFrame, as_of: date, file: str, column: str) -> tuple[float, list[Finding]]:
    def finding(severity: Any, message: str, line: int | None = None) -> Finding:
        return Finding(severity=severity, check="own_funds", file=file, column=column, line=line, message=message)

    known = rows.filter(pl.col("date") <= as_of).sort("date", "line")
    if known.is_empty():
        raise InputError([finding("error", f"There is no value up to {as_of:%Y-%m}. Add a row for that month.")])
    day, value, line = known.select("date", "value", "line").row(-1)
    if known.filter(pl.col("date") == day)["value"].n_unique() > 1:
        raise InputError([finding("error", f"There are two different values for {day:%Y-%m}. Keep one.", line)])
    if (column == "cet1" and value <= 0) or (column == "other_rwa" and value < 0):
        raise InputError([finding("error", f"{value:,.2f} is not a possible amount.", line)])
    if months_between(month_end(day), as_of) >= MAX_AGE:
        return value, [finding("warning", f"The latest value is that of {day:%Y-%m}. Add one for {as_of:%Y-%m}.", line)]
    return value, []
