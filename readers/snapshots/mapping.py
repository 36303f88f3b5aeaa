"""Which of a file's columns is which column of a snapshot."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import date

from ...schemas.findings import Finding, Severity
from ...schemas.inputs import SNAPSHOT_COLUMNS, STATUS_COLUMNS
from ...schemas.names import key, listed, suggestion
from ...schemas.sources import Portfolio
from ...sql.derive import TABLE
from ..formats.tables import Table
from .derive import derivations
from .names import labelled_month, month_in_name


@dataclass(frozen=True)
class ColumnMap:
    headers: dict[str, str]
    """The file's header for each stored column."""
    mentions: dict[str, str]
    """Its header for each name in a derived column's expression."""
    month: date | None
    """The date of every row, where it comes from the file's name."""
    findings: list[Finding]


def expected_headers(portfolio: Portfolio, drivers: Collection[str]) -> list[str]:
    mentioned = (column for formula in derivations(portfolio).values() for column, _ in formula.mentions)
    return [*SNAPSHOT_COLUMNS, *portfolio.columns.values(), *drivers, *mentioned]


def map_columns(table: Table, portfolio: Portfolio, drivers: Collection[str], joined: Collection[str]) -> ColumnMap:
    """`joined` names the columns that the attributes bring."""
    headers, month = stored_names(table, portfolio, drivers), None
    if "snapshot_date" not in (*headers, *portfolio.derive):
        prefer = portfolio.date_from_name
        month = month_in_name(table.name, prefer) if prefer else labelled_month(table.name)
    names = {key(column) for formula in derivations(portfolio).values() for column, _ in formula.mentions}
    mentions = {name: header for name in names if (header := table.find(name) or headers.get(name))}
    findings = _absent(table, portfolio, {*headers, *portfolio.derive, *joined}, headers.values(), month)
    known = {*mentions, *(["snapshot_date"] if month else [])}
    return ColumnMap(headers, mentions, month, [*findings, *_unknown_mentions(table, portfolio, known, joined)])


def stored_names(table: Table, portfolio: Portfolio, drivers: Collection[str]) -> dict[str, str]:
    """Standard columns take their standard names, drivers the config's spelling, and the rest lower case."""
    declared: dict[str, str] = dict(portfolio.columns.items())
    taken = {key(header) for header in declared.values()}
    wanted = {name: name for name in (*SNAPSHOT_COLUMNS, *portfolio.derive) if name not in taken} | declared
    headers = {name: header for name, spelling in wanted.items() if (header := table.find(spelling))}
    used = {key(name) for name in (*SNAPSHOT_COLUMNS, *headers)}
    for driver in drivers:
        if key(driver) not in used and (header := table.find(driver)):
            headers[driver] = header
            used.add(key(driver))
    # A column without a header is the row numbers that R and pandas add, or a delimiter at the end of each line.
    spoken_for = {*headers.values(), *table.header.unnamed}
    for header in [header for header in table.columns if header not in spoken_for]:
        name = header.lower()
        while key(name) in used:
            name += "_in_file"
        headers[name] = header
        used.add(key(name))
    return headers


def _unknown_mentions(
    table: Table, portfolio: Portfolio, known: set[str], joined: Collection[str]
) -> Iterator[Finding]:
    from_attributes = {name.removeprefix("\0text ") for name in joined if name.startswith("\0text ")}
    for name, formula in derivations(portfolio).items():
        is_key = name in ("account_id", "snapshot_date")
        for column in dict(formula.mentions):
            if key(column) not in (known if is_key else known | from_attributes):
                hint = suggestion(column, table.columns) or " Text goes in 'single quotes', a header in \"double\"."
                message = f'{TABLE}.{name} reads "{column}", which is no column of the file.{hint}'
                yield Finding(
                    severity="error", check="derive", message=message, file=table.name, line=table.header.line
                )
        known = known | {name} if is_key else known


def _absent(
    table: Table, portfolio: Portfolio, present: set[str], mapped: Collection[str], month: date | None
) -> list[Finding]:
    # A first row of data is no header, and must not be shown.
    is_data = any(re.fullmatch(r"[-+]?\d[\d.,/-]*", column) for column in table.columns)
    is_data &= not any(key(column) in SNAPSHOT_COLUMNS for column in mapped) and not portfolio.header
    is_data &= not {key(header) for header in portfolio.columns.values()} & set(map(key, mapped))
    spare = [] if is_data else [column for column in table.columns if key(column) not in SNAPSHOT_COLUMNS]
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
        if "account_id" in present and "balance" not in present:
            remedies["snapshot_date"] += " If the file has one row for each account, give it as `attributes`."
    if portfolio.segment is None:
        needed.append("segment")
        remedies["segment"] += " Or name the one segment with `segment` under [portfolio]."
    if not present & set(STATUS_COLUMNS):
        needed.append("days_past_due" if "days_past_due" in portfolio.columns else "default_flag")
        remedies[needed[-1]] = "Give your header as `default_flag` or `days_past_due` under [portfolio.columns]."
    for name in needed:
        if name not in present:
            absent(name, "error", remedies[name])
    if findings:
        hint = (
            "The first row looks like data. If the file has no header, list its columns as `header`."
            if is_data
            else f"The columns are {listed(table.columns, 30)}. If not, set `delimiter` or `header_line`."
        )
        findings.append(Finding(severity="info", check="header", message=hint, file=table.name, line=table.header.line))
    for name in portfolio.columns:
        if name not in present and name not in needed and name != "snapshot_date":
            absent(name, "warning", f"The rows of this file have no {name}.")
    return findings
