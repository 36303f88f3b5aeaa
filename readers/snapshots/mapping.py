"""Which of a file's columns is which column of a snapshot."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from datetime import date

from ...schemas.findings import Finding, Severity
from ...schemas.inputs import SNAPSHOT_COLUMNS, STATUS_COLUMNS
from ...schemas.names import key, listed, suggestion
from ...schemas.sources import Portfolio
from ..formats.dates import date_in_name
from ..formats.tables import Table


@dataclass(frozen=True)
class ColumnMap:
    headers: dict[str, str]
    """The file's header for each stored column."""
    month: date | None
    """The date of every row, where it comes from the file's name."""
    findings: list[Finding]


def expected_headers(portfolio: Portfolio, drivers: Collection[str]) -> list[str]:
    return [*SNAPSHOT_COLUMNS, *portfolio.columns.values(), *drivers]


def month_in_name(name: str) -> date | None:
    """From the sheet or member, else the file, else its folders."""
    return next(filter(None, map(date_in_name, reversed(re.split(r"[/\[]", name)))), None)


def map_columns(table: Table, portfolio: Portfolio, drivers: Collection[str]) -> ColumnMap:
    """Standard columns take their standard names, drivers the config's spelling, and the rest lower case."""
    declared: dict[str, str] = dict(portfolio.columns.items())
    taken = {key(header) for header in declared.values()}
    wanted = {name: name for name in SNAPSHOT_COLUMNS if name not in taken} | declared
    headers = {name: header for name, spelling in wanted.items() if (header := table.find(spelling))}
    month = month_in_name(table.name) if portfolio.date_from_name and "snapshot_date" not in headers else None
    findings = _absent(table, portfolio, headers, month)
    used = {key(name) for name in SNAPSHOT_COLUMNS}
    for driver in drivers:
        if key(driver) not in used and (header := table.find(driver)):
            headers[driver] = header
            used.add(key(driver))
    # A column without a header is the row numbers that R and pandas add, or a delimiter at the end of each line.
    for header in [header for header in table.columns if header not in {*headers.values(), *table.header.unnamed}]:
        name = header.lower()
        while key(name) in used:
            name += "_in_file"
        headers[name] = header
        used.add(key(name))
    return ColumnMap(headers, month, findings)


def _absent(table: Table, portfolio: Portfolio, headers: dict[str, str], month: date | None) -> list[Finding]:
    # A first row of data is no header, and must not be shown.
    is_data = any(re.fullmatch(r"[-+]?\d[\d.,/-]*", column) for column in table.columns) and not headers
    spare = [] if is_data else [column for column in table.columns if column not in headers.values()]
    findings = []

    def absent(name: str, severity: Severity, remedy: str) -> None:
        header = next((header for column, header in portfolio.columns.items() if column == name), name)
        message = f"There is no such column.{suggestion(header, spare)} {remedy}"
        place = {"file": table.name, "line": table.header.line, "column": header}
        findings.append(Finding(severity=severity, check="missing_column", message=message, **place))  # type: ignore[arg-type]

    remedies = {name: f"Give your header as `{name}` under [portfolio.columns]." for name in SNAPSHOT_COLUMNS}
    needed = ["account_id", "balance"]
    if month is None:
        needed.insert(0, "snapshot_date")
        remedies["snapshot_date"] += (
            " The file's name holds no single month, as in loans_2024-03.csv."
            if portfolio.date_from_name
            else " Or set `date_from_name = true`."
        )
    if portfolio.segment is None:
        needed.append("segment")
        remedies["segment"] += " Or name the one segment with `segment` under [portfolio]."
    if not headers.keys() & STATUS_COLUMNS:
        needed.append("days_past_due" if "days_past_due" in portfolio.columns else "default_flag")
        remedies[needed[-1]] = "Give your header as `default_flag` or `days_past_due` under [portfolio.columns]."
    for name in needed:
        if name not in headers:
            absent(name, "error", remedies[name])
    if findings:
        hint = (
            "The first row looks like data. If the file has no header, list its columns as `header`."
            if is_data
            else f"The columns are {listed(table.columns, 30)}. If not, set `delimiter` or `header_line`."
        )
        findings.append(Finding(severity="info", check="header", message=hint, file=table.name, line=table.header.line))
    for name in portfolio.columns:
        if name not in headers and name not in needed and name != "snapshot_date":
            absent(name, "warning", f"The rows of this file have no {name}.")
    return findings
