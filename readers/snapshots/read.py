"""A file of snapshots to one typed Parquet file for each month."""

import re
import tempfile
from collections.abc import Iterable, Mapping
from contextlib import closing
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from pathlib import Path

import polars as pl

from ...risk.records import Record
from ...schemas.findings import Finding, InputError
from ...schemas.names import FILE, key
from ...schemas.sources import Portfolio
from ..formats.cells import Cells
from ..formats.rows import Body
from ..formats.tables import Table, open_tables
from .derive import derivations, mentioned
from .lookups import Lookups
from .mapping import expected_headers, map_columns
from .month import check_month
from .names import labelled_month, may_be_empty, month_in_name, with_folder_columns
from .parts import Part, exact_sum, one_row_per_account, stack, write_part
from .rows import RowMaker
from .totals import compare_totals
from .typed import Typist

HELD_CELLS = 40_000_000
"""Typed cells beyond this many wait on disk until their month is complete."""
_EMPTY_PART = Finding(severity="info", check="empty_part", message="This part has no rows.")


class SnapshotFile(Record):
    """What a file gave. With an error it gives no parts, and its errors are dated at its first month, if known."""

    name: str
    parts: tuple[Part, ...] = ()
    findings: tuple[Finding, ...] = ()
    months: tuple[date, ...] = ()
    """The months seen in the file, even if it was refused."""
    rows_read: int = 0
    """The rows of data: those of the parts, and the exact copies that were dropped."""
    balance_read: Decimal = Decimal(0)
    dated_by_name: bool = False

    @property
    def errors(self) -> tuple[Finding, ...]:
        return tuple(finding for finding in self.findings if finding.severity == "error")


def read_snapshots(
    path: Path, name: str, portfolio: Portfolio, drivers: Mapping[str, str], out: Path, lookups: Lookups | None = None
) -> SnapshotFile:
    """Read and check one file, and write `out/YYYY-MM.parquet` for each month in it. Bad input raises nothing.

    `name` is how messages call the file. `drivers` maps the columns that models read to "category", "money" or anything
    else, such as a sign, for a number. Names that are no column of the file are ignored.
    """
    out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=out) as scratch:
        reading = _Reading(portfolio, drivers, lookups or Lookups(), Path(scratch))
        try:
            expected = expected_headers(portfolio, drivers)
            with closing(open_tables(path, name, portfolio, expected, Path(scratch))) as tables:
                for table in tables:
                    reading.add(table)
        except InputError as error:
            reading.findings += error.findings
        if may_be_empty(name):
            reading.findings = [
                _EMPTY_PART.model_copy(update={"file": name}) if each.check == "empty_file" else each
                for each in reading.findings
            ]
        parts = reading.store(name, out)
    months, findings = tuple(sorted({*reading.months, *reading.refused_months})), reading.findings
    if not months and (
        month := month_in_name(name, portfolio.date_from_name) if portfolio.date_from_name else labelled_month(name)
    ):
        months = (month,)
    first = months[0] if months else None
    if refused := any(finding.severity == "error" for finding in findings):
        for part in parts:
            part.path.unlink()
    dated = [each.model_copy(update={"month": first}) if refused or not each.month else each for each in findings]
    return SnapshotFile(
        name=name,
        parts=() if refused else tuple(parts),
        findings=tuple(combine(dated, by_month=True)),
        months=months,
        rows_read=reading.rows,
        balance_read=reading.balance,
        dated_by_name=reading.dated_by_name,
    )


def combine(findings: Iterable[Finding], *, by_month: bool = False) -> list[Finding]:
    """One finding for each kind of fault in each column of a file, with the first line and the total count."""
    combined: dict[tuple[object, ...], Finding] = {}
    for finding in findings:
        # Messages of one kind differ in the value that they quote, or in the month and lines that they name.
        by_value = finding.line is not None and (finding.message[:1] == '"' or finding.check == "conflicting_rows")
        kind = (finding.severity, finding.check, finding.file, finding.column, by_value or finding.message)
        if earlier := combined.get(place := (*kind, finding.month if by_month else None)):
            first = min(earlier, finding, key=lambda each: each.line or 0)
            finding = first.model_copy(update={"count": earlier.count + finding.count})
        combined[place] = finding
    return list(combined.values())


@dataclass
class _Reading:
    """The typed rows of a file by month, with the control totals of what was read."""

    portfolio: Portfolio
    drivers: Mapping[str, str]
    lookups: Lookups
    scratch: Path
    months: dict[date, list[pl.DataFrame | Path]] = field(default_factory=dict)
    refused_months: set[date] = field(default_factory=set)
    sources: list[tuple[str, Mapping[str, str]]] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    currencies: dict[str, str | None] = field(default_factory=dict)
    dated_by_name: bool = False
    rows: int = 0
    balance: Decimal = Decimal(0)
    held: int = 0
    spilled: int = 0

    def add(self, table: Table) -> None:
        derived_from = mentioned(derivations(self.portfolio).values())
        table = with_folder_columns(
            table, {*map(key, (*self.portfolio.columns.values(), *self.drivers)), *derived_from}
        )
        joined = () if self.lookups.attributes is None else self.lookups.attributes.columns
        columns = map_columns(table, self.portfolio, self.drivers, [name for name in joined if name != "account_id"])
        self.dated_by_name |= columns.month is not None
        self.findings += columns.findings
        if any(finding.severity == "error" for finding in columns.findings):
            self.refused_months.update(_months_in(table, columns.headers.get("snapshot_date")))
            return
        self.sources.append((table.name, columns.headers))
        keys = [columns.headers[name] for name in ("account_id", "snapshot_date") if name in columns.headers]
        cells, as_text = Cells(table), set[str]()
        before = {month: len(pieces) for month, pieces in self.months.items()}
        while True:
            typist = Typist(table.name, cells, self.portfolio, self.drivers, as_text)
            body, maker = Body(table, keys), RowMaker(typist, columns, self.lookups)
            balance, settled = self._take(body, maker)
            if settled:
                break
            self.months = {month: self.months[month][:count] for month, count in before.items()}
        self.rows += body.rows_read - body.rows_skipped
        self.balance += balance
        self.currencies |= maker.converter.met
        # A column of codes that an expression reads is neither numbers nor text, and needs no remark.
        codes = {header for name, header in columns.headers.items() if key(header) in derived_from and name in as_text}
        # With rates, a workbook's currency formats only repeat what a column says. If none does, that is reported.
        remarks = [each for each in body.findings() if each.check != "mixed_currencies" or not self.lookups.exchange]
        self.findings += [*remarks, *(each for each in maker.findings if each.column not in codes)]
        if body.rows_read == body.rows_skipped and not body.lines.keys() & {"long_row", "short_row"}:
            message = "There are no rows under the header. Export the file again, or leave it out."
            self.findings.append(Finding(severity="error", check="empty_file", message=message, file=table.name))
        header = None if "balance" in self.portfolio.derive else columns.headers["balance"]
        self.findings += compare_totals(body, cells, header, maker.written_balance if self.lookups.rates else balance)

    def _take(self, body: Body, maker: RowMaker) -> tuple[Decimal, bool]:
        """The sum of the balances, and whether each column had one type in every block. If not, read again."""
        balance, types = Decimal(0), dict[str, set[pl.DataType]]()
        for block in body:
            rows = maker(block).with_columns(pl.lit(len(self.sources) - 1, pl.UInt32).alias(FILE))
            balance += exact_sum(rows["balance"])
            for column in rows:
                if column.count():
                    types.setdefault(column.name, set()).add(column.dtype)
            self._hold(rows)
        mixed = {name for name, seen in types.items() if len(seen) > 1}
        maker.typist.as_text.update(mixed)
        return balance, not mixed

    def _hold(self, rows: pl.DataFrame) -> None:
        dates = rows["snapshot_date"]
        one_month = not dates.has_nulls() and dates.min() == dates.max()
        groups = {(dates[0],): rows} if one_month else rows.partition_by("snapshot_date", as_dict=True)
        for (month,), piece in groups.items():
            if month is not None:
                self.months.setdefault(month, []).append(piece)
        self.held += rows.height * rows.width
        if self.held > HELD_CELLS:
            self.held = 0
            self.months = {month: self._spill(pieces) for month, pieces in self.months.items()}

    def _spill(self, pieces: list[pl.DataFrame | Path]) -> list[pl.DataFrame | Path]:
        for index, piece in enumerate(pieces):
            if isinstance(piece, pl.DataFrame):
                self.spilled += 1
                pieces[index] = path = self.scratch / f"{self.spilled}.parquet"
                piece.write_parquet(path, compression="lz4", statistics=False)
        return pieces

    def store(self, name: str, out: Path) -> list[Part]:
        """Check each month and write it, unless there is an error. What is written must add up to what was read."""
        parts, rows_stored, balance_stored = [], 0, Decimal(0)
        files = [file for file, _ in self.sources]
        unread = {each.column for each in self.findings if each.severity == "error"}
        for month in sorted(self.months):
            pieces, self.months[month] = self.months[month], []
            rows = stack(
                [each if isinstance(each, pl.DataFrame) else pl.read_parquet(each, glob=False) for each in pieces]
            )
            del pieces
            rows = rows.drop_nulls("account_id") if rows["account_id"].has_nulls() else rows
            if rows.is_empty():
                continue
            rows, findings = check_month(rows, self.portfolio, self.drivers, self.sources)
            # A cell that could not be read is null, and has been reported once already.
            self.findings += [finding for finding in findings if finding.column not in unread]
            self.findings += _against_folder(name, month)
            rows, dropped, findings = one_row_per_account(rows, files)
            self.findings += findings
            if not any(finding.severity == "error" for finding in self.findings):
                parts.append(write_part(rows, [name], out, self.currencies))
                rows_stored += parts[-1].rows + len(dropped)
                balance_stored += parts[-1].balance + exact_sum(dropped)
        is_clean = not any(finding.severity == "error" for finding in self.findings)
        if is_clean and (rows_stored, balance_stored) != (self.rows, self.balance):
            raise RuntimeError(
                f"{name}: {self.rows:,} rows were read and {rows_stored:,} stored, or their balances differ"
            )
        return parts


def _months_in(table: Table, header: str | None) -> set[date]:
    """Those of a table that lacks a column, so that a backfill can still run the months before them."""
    cells = Cells(table)
    days = (cells.date(block[header]).values for block in Body(table, [header])) if header else ()
    return {month for block in days for month in block.drop_nulls().dt.month_end().unique()}


def _against_folder(name: str, month: date) -> list[Finding]:
    if (stated := labelled_month(name)) in (None, month) or not re.search(r"(?i)(snapshot|as_?of)\w*=", name):
        return []
    message = f"The folder says {stated:%Y-%m}, but rows in it are dated {month:%Y-%m}. Check which is right."
    return [Finding(severity="warning", check="date_conflict", message=message, file=name, month=month)]
