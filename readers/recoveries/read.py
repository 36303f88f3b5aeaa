"""Recoveries files to typed rows. Only errors and remarks on a file's form arise here, as no date has cut it yet."""

import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import polars as pl

from ...risk.months import month_numbers
from ...schemas.findings import Finding, InputError, Severity
from ...schemas.names import FILE, LINE, key, listed, suggestion
from ...schemas.recoveries import RecoveryFiles
from ..files import display_name, find_files
from ..formats.cells import Cells, Fault, Parsed
from ..formats.currencies import SHARED_SIGNS, codes, marks
from ..formats.rows import Body
from ..formats.tables import Table, open_table
from ..snapshots.lookups import Lookups, current_ids

DATES_CLOSURES = "dates_closures"
"""Whether the row's file has a `resolution_date` column. If not, the book says when a workout ended."""
HAS_DATES = "has_dates"
"""Whether the row's file has a `date` column, and so a row for each payment."""

_COLUMNS = pl.Schema(
    {"account_id": pl.String(), "segment": pl.String(), "currency": pl.String(), "cured": pl.Boolean()}
    | dict.fromkeys(("default_date", "resolution_date", "date"), pl.Date())
    | dict.fromkeys(("exposure", "recovery"), pl.Float64())
)
_MARKS = {"exposure": "exposure_mark", "recovery": "recovery_mark"}
_ROWS = pl.Schema(
    {**_COLUMNS, LINE: pl.UInt32(), DATES_CLOSURES: pl.Boolean(), HAS_DATES: pl.Boolean()}
    | dict.fromkeys((FILE, *_MARKS.values()), pl.String())
)
_NEEDED = ("account_id", "default_date", "exposure", "recovery")
_SPELLINGS = {
    "account_id": r"(account|acct|loan|contract|facility)(_?(id|no|nr|number))?|id",
    "default_date": r"default(ed)?_?(date|on|month)|defaulted|date_(of_)?default",
    "resolution_date": r"(resolution|resolved|closed|closure|closing)_?(date|on)|resolved|closed",
    "exposure": r"ead|(exposure|balance)(_at_default)?|default(ed)?_balance",
    "recovery": r"(net_)?recover(y|ed|ies)(_amount)?|amount_recovered|cash_?flow",
    "date": r"((payment|recovery|cash_?flow)_)?date|paid_on",
}

DEFAULT = ("account_id", "default_month")
"""What tells one default from another."""


def recognise(headers: Iterable[str]) -> dict[str, str] | None:
    """The header of each standard column, if these look like the headers of a recoveries file."""
    headers = list(headers)
    found = {
        name: header
        for name, pattern in _SPELLINGS.items()
        if (header := next((each for each in headers if re.fullmatch(pattern, key(each))), None))
    }
    return found if found.keys() >= set(_NEEDED) and found.keys() & {"resolution_date", "date"} else None


def read_recoveries(root: Path, source: RecoveryFiles, lookups: Lookups) -> tuple[pl.DataFrame, list[Finding]]:
    """Every row of every file. With an error among the findings, there are no rows."""
    frames, findings = [_ROWS.to_frame()], list[Finding]()
    try:
        for path in find_files(root, source.file):
            with open_table(path, display_name(root, path), source, [*_COLUMNS, *source.columns.values()]) as table:
                frames += _typed(table, _headers(table, source), findings)
    except InputError as error:
        findings += error.findings
    rows = _as_in_book(pl.concat(frames, how="diagonal"), lookups)
    if not any(finding.severity == "error" for finding in findings):
        findings += _contradictions(rows, source)
    return rows.clear() if any(finding.severity == "error" for finding in findings) else rows, findings


def counted(
    rows: pl.DataFrame, severity: Severity, check: str, message: str, column: str | None = None
) -> list[Finding]:
    """A finding that points at the first of these rows, if there are any."""
    if rows.is_empty():
        return []
    file, line = rows.select(FILE, LINE).sort(FILE, LINE).row(0)
    return [
        Finding(severity=severity, check=check, message=message, file=file, line=line, column=column, count=len(rows))
    ]


def _headers(table: Table, source: RecoveryFiles) -> dict[str, str]:
    declared: dict[str, str] = dict(source.columns.items())
    taken = {key(header) for header in declared.values()}
    wanted = {name: name for name in _COLUMNS if name not in taken} | declared
    headers = {name: header for name, spelling in wanted.items() if (header := table.find(spelling))}
    needed = [*_NEEDED, *declared, *([] if "date" in headers or "date" in declared else ["resolution_date"])]
    spare = [column for column in table.columns if column not in headers.values()]
    if absent := [name for name in dict.fromkeys(needed) if name not in headers]:
        # A first row of data is no header, and must not be shown.
        shown = f" The columns are {listed(table.columns, 30)}." if headers else ""
        raise InputError(
            Finding(
                severity="error",
                check="missing_column",
                file=table.name,
                line=table.header.line,
                column=wanted.get(name, name),
                message=f"There is no such column.{suggestion(wanted.get(name, name), spare)} "
                f"Give your header as `{name}` under [recoveries.columns].{shown}",
            )
            for name in absent
        )
    return headers


def _typed(table: Table, headers: dict[str, str], findings: list[Finding]) -> Iterator[pl.DataFrame]:
    cells, body = Cells(table), Body(table, [headers["account_id"], headers["default_date"]])

    def amount(column: pl.Series) -> Parsed:
        in_percent = column.cast(pl.String).str.contains("%", literal=True)
        return cells.number(column).unless(in_percent, "not_a_number", "{} is a percentage. Give an amount.")

    readers: dict[str, Callable[[pl.Series], Parsed]] = {"account_id": cells.id, "cured": cells.flag}
    readers |= {"segment": cells.label, "currency": cells.label, "exposure": amount, "recovery": amount}
    for block in body:
        cells.conventions.look_at(block)
        columns = [block[LINE].cast(pl.UInt32)]
        for name, header in headers.items():
            parsed = readers.get(name, cells.date)(block[header])
            faults, empty = list(parsed.faults), cells.text(block[header]).is_null()
            if name in ("account_id", "default_date") and empty.any():
                faults.append(Fault(empty, "missing_value", f"Every row needs a value for {name}. Fill it in."))
            findings += [fault.finding(block[header], block[LINE], table.name) for fault in faults]
            columns.append(parsed.values.alias(name))
            if name in _MARKS and (found := marks(block[header])) is not None:
                columns.append(found.alias(_MARKS[name]))
        shape = {FILE: table.name, DATES_CLOSURES: "resolution_date" in headers, HAS_DATES: "date" in headers}
        yield pl.DataFrame(columns).with_columns(pl.lit(value).alias(name) for name, value in shape.items())
    findings += body.findings()


def _as_in_book(rows: pl.DataFrame, lookups: Lookups) -> pl.DataFrame:
    """With the book's ids and segments, and the `worth` of a unit in its currency, which is null if it has no rate.

    An LGD is a ratio of amounts in one currency, so only the check against the book's exposure needs a rate.
    """
    months, ids, renumbered = rows["default_date"].dt.month_end(), rows["account_id"], lookups.renumbered
    # A sign such as $ names no currency for certain.
    certain = {name: pl.when(~pl.col(name).is_in(list(SHARED_SIGNS))).then(name) for name in _MARKS.values()}
    rows = rows.with_columns(
        account_id=ids if renumbered is None else current_ids(ids, months, renumbered),
        default_month=month_numbers(pl.col("default_date")),
        segment=lookups.spelled(rows["segment"]),
        currency=codes(rows["currency"]),
        month_end=months,
    ).with_columns(pl.coalesce(mark, "currency").alias(name) for name, mark in certain.items())
    rates, pairs = lookups.rates, rows.select("exposure_mark", "month_end").drop_nulls().unique()
    worth = [rates.at(code, day) if rates and code != lookups.currency else 1.0 for code, day in pairs.iter_rows()]
    rated = pairs.with_columns(worth=pl.Series(worth, dtype=pl.Float64))
    rows = rows.join(rated, on=pairs.columns, how="left", maintain_order="left")
    return rows.with_columns(worth=pl.when(pl.col("exposure_mark").is_null()).then(1.0).otherwise("worth"))


def _contradictions(rows: pl.DataFrame, source: RecoveryFiles) -> Iterator[Finding]:
    def differs(*names: str) -> pl.Expr:
        return pl.any_horizontal(pl.col(name).drop_nulls().n_unique().over(DEFAULT) > 1 for name in names)

    def before_default(name: str) -> pl.Expr:
        return month_numbers(pl.col(name)) < pl.col("default_month")

    one_row, recovery, resolved = ~pl.col(HAS_DATES), pl.col("recovery"), pl.col("resolution_date").is_not_null()
    early = "This date is before the default. Correct it, or remove a payment that was made before the default."
    faults = [
        (before_default("date"), "recovery_before_default", "date", early),
        (before_default("resolution_date"), "recovery_before_default", "resolution_date", early),
        (
            one_row & differs("exposure", "recovery", "resolution_date"),
            "duplicate_default",
            "account_id",
            "This default is listed again with other values. Keep one row, or give each payment its `date`.",
        ),
        (
            ~one_row & differs("exposure", "resolution_date"),
            "duplicate_default",
            "account_id",
            "The rows of this default differ in their exposure or their resolution date. Give each default one.",
        ),
        (
            pl.col("exposure").count().over(DEFAULT) == 0,
            "missing_value",
            "exposure",
            "This default has no exposure. Fill it in.",
        ),
        (
            differs(*_MARKS.values()) | (pl.col("recovery_mark") != pl.col("exposure_mark").min().over(DEFAULT)),
            "recovery_units",
            "recovery",
            "The amounts of this default are in different currencies. Give them all in that of the loan.",
        ),
        (pl.col("exposure") < 0, "out_of_range", "exposure", "This exposure is below 0. Give what was owed."),
        (
            recovery.is_null()
            & ~pl.col("cured").fill_null(False)
            & pl.when(one_row).then(resolved).otherwise(pl.col("date").is_not_null()),
            "missing_value",
            "recovery",
            "This row has a date but no recovery. Write 0 if nothing was recovered, and the balance for a cure.",
        ),
        (
            ~one_row & (recovery != 0) & pl.col("date").is_null() & ~resolved,
            "missing_value",
            "date",
            "This recovery has no date, so it cannot be discounted. Fill it in.",
        ),
    ]
    headers: dict[str, str] = dict(source.columns.items())
    for where, check, column, message in faults:
        yield from counted(rows.filter(where), "error", check, message, headers.get(column, column))
