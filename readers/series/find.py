"""Finding one series in a file: a column of a wide file, rows of a long one, or a row under dates."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from ...schemas.findings import Finding, InputError
from ...schemas.names import LINE, key, listed, quoted, suggestion
from ...schemas.sources import SeriesOptions
from ..formats.cells import Cells
from ..formats.dates import Window, read_date
from ..formats.limits import MAX_SERIES_CELLS, refusal
from ..formats.rows import Body
from ..formats.tables import Table, open_table

WINDOW = Window(first_serial=10_000)
_DATE_HEADERS = ("date", "time_period", "observation_date", "period", "time", "quarter", "month", "datum", "year")
_VALUE_HEADERS = ("obs_value", "value", "values", "observation_value", "observation", "wert")
_FLAGS = r"^([-\d.,]*\d|:) [a-z]{1,3}$"
"""Eurostat writes 96.3 p for a provisional value."""


class NotHereError(InputError):
    """The file does not hold the series. Another may."""


@dataclass(frozen=True)
class Observations:
    """Columns `date`, `span`, `value` and `line`, for the rows that have a value."""

    file: str
    column: str
    rows: pl.DataFrame
    in_percent: bool
    findings: list[Finding]


class SeriesFile:
    """A whole file of series, held as text."""

    def __init__(self, path: Path, name: str, options: SeriesOptions, labels: Collection[str]) -> None:
        expected = [*labels, *options.filter, *filter(None, [options.date_column]), *_DATE_HEADERS[:3], *_VALUE_HEADERS]
        with open_table(path, name, options, expected) as table:
            body, blocks = Body(table), []
            for block in body:
                blocks.append(block)
                if body.rows_read * block.width > MAX_SERIES_CELLS:
                    raise refusal(
                        name, "too_large", f"It has over {MAX_SERIES_CELLS:,} cells. Keep the series you need."
                    )
        self.findings = [finding for finding in body.findings() if finding.severity != "info"]
        if any(finding.severity == "error" for finding in self.findings):
            raise InputError(self.findings)
        if not blocks:
            raise refusal(name, "empty_file", "There are no rows under the header. Download the file again.")
        self.rows = _split_dimensions(pl.concat(blocks))
        self.table = Table(table.name, table.header, [self.rows].__iter__, options, table.delimiter, table.is_workbook)
        self.options, self.name = options, table.name
        self.columns = [column for column in self.rows.columns if column != LINE]
        self.cells = Cells(self.table, more_missing=("ND",))
        self.cells.conventions.look_at(self.rows)
        dated = [column for column in self.columns if _is_date(column)]
        across = options.layout == "years" or (not options.layout and len(dated) > 1 and not self._has_dates(dated))
        self.periods = dated if across else []
        """The columns that are dates, in a file with a row for each series."""
        if across and not dated:
            raise refusal(self.name, "layout", "No header is a year or a date. Correct `layout` or `header_line`.")
        self.date_column = None if across else self._date_column()

    def series(self, label: str | None, filters: Mapping[str, str], *, optional: bool = False) -> Observations:
        """The series called `label` among the rows that pass `filters`. If `optional`, the only one there will do."""
        rows = self._filtered(filters)
        column = None if self.periods or not label else self._column(label)
        if column is None:
            labelled = self._labelled(rows, label) if label else None
            if labelled is None and not optional:
                raise self._not_here(label, rows)
            rows = rows if labelled is None else labelled
            if self.periods:
                return self._across(rows, label)
            column = self._value_column(rows, label)
        return self._down(rows, column)

    def numeric_columns(self, rows: pl.DataFrame) -> list[str]:
        columns = [column for column in self.columns if column != self.date_column]
        guesses = {column: self.cells.guess(rows[column]) for column in columns}
        return [
            name for name, each in guesses.items() if each and each.values.dtype == pl.Float64 and each.values.count()
        ]

    def _has_dates(self, among: Collection[str]) -> bool:
        """Whether a header that looks like a date is only the first row of a file without names."""
        return any(self._share_of_dates(column) > 0.9 and not column.isdigit() for column in among if "." not in column)

    def _share_of_dates(self, column: str) -> float:
        texts = self.cells.text(self.rows[column]).drop_nulls()
        texts = texts.gather_every(1 + len(texts) // 60)
        pattern = self.options.date_format
        return sum(_is_date(text, pattern) for text in texts) / max(len(texts), 1)

    def _date_column(self) -> str:
        if wanted := self.options.date_column:
            if column := self._column(wanted):
                return column
            message = f"There is no such column.{suggestion(wanted, self.columns)} Correct `date_column`."
            raise refusal(self.name, "missing_column", message, self.table.header.line, wanted)
        known = {key(column): column for column in self.columns}
        for column in [*(known[name] for name in _DATE_HEADERS if name in known), *self.columns[:12]]:
            constant = len(self.rows) > 1 and self.rows[column].n_unique() == 1 and key(column) != "year"
            if self._share_of_dates(column) >= 0.5 and not constant and self._may_be_dates(column):
                if _is_date(column):
                    message = "The first row holds data. List the names of the columns as `header`."
                    raise refusal(self.name, "header", message, self.table.header.line)
                return self._with_subperiod(column, known)
        message = "No column holds dates. Set `date_column`, and `date_format` if they are spelled unusually."
        raise refusal(self.name, "missing_column", message, self.table.header.line)

    def _may_be_dates(self, column: str) -> bool:
        """An amount can pass for an Excel serial, so bare numbers count only in a column named or placed as dates."""
        numbers = self.rows[column].cast(pl.String).cast(pl.Float64, strict=False).count()
        return not numbers or column == self.columns[0] or any(word in key(column) for word in _DATE_HEADERS)

    def _with_subperiod(self, column: str, known: Mapping[str, str]) -> str:
        """Join a column of years with one of quarters or months."""
        part = next((name for name in ("month", "quarter", "period") if name in known), None)
        if key(column) == "year" and part:
            years, parts = self.cells.label(self.rows[column]).values, self.cells.label(self.rows[known[part]]).values
            parts = parts.str.replace(r"^(\d+)$", "Q$1" if part == "quarter" else "M$1")
            self.rows = self.rows.with_columns((years + " " + parts).fill_null(years).alias(column)).drop(known[part])
            self.columns.remove(known[part])
        return column

    def _column(self, label: str) -> str | None:
        """The header that is `label`, or that ends with it in brackets, as the ECB's do with their series keys."""
        keyed = (column for column in self.columns if key(label) in (key(column), key(_bracketed(column))))
        exact = self.table.find(label)
        found = [exact] if exact in self.columns else list(keyed)
        return found[0] if len(found) == 1 else None

    def _filtered(self, filters: Mapping[str, str]) -> pl.DataFrame:
        rows = self.rows
        for name, value in filters.items():
            if (column := self._column(name)) is None:
                message = f"`filter` names a column that is not here.{suggestion(name, self.columns)}"
                raise NotHereError(refusal(self.name, "missing_column", message, self.table.header.line, name).findings)
            if (kept := _rows_with(rows, column, value)).is_empty():
                values = _labels(rows[column])
                message = f'No row has "{value}".{suggestion(value, values)} Set `filter` to one of {listed(values)}.'
                raise NotHereError(refusal(self.name, "missing_series", message, column=column).findings)
            rows = kept
        return rows

    def _label_columns(self) -> list[str]:
        return [name for name in self.columns if name not in self.periods and name != self.date_column]

    def _labelled(self, rows: pl.DataFrame, label: str) -> pl.DataFrame | None:
        if self.options.layout == "wide":
            return None
        matches = (
            _rows_with(rows, column, label) for column in self._label_columns() if rows[column].dtype == pl.String
        )
        return next((match for match in matches if len(match)), None)

    def _not_here(self, label: str | None, rows: pl.DataFrame) -> NotHereError:
        texts = [name for name in self._label_columns() if self.cells.guess(rows[name]) is None]
        names = [
            *([] if self.periods else self.columns),
            *(each for name in texts for each in _labels(rows[name])[:2000]),
        ]
        hint = suggestion(label, names) if label else ""
        message = f"There is no such series.{hint or f' The file has {listed(names, 12)}.'} Name it with `column`."
        return NotHereError(refusal(self.name, "missing_series", message, self.table.header.line, label).findings)

    def _value_column(self, rows: pl.DataFrame, label: str | None) -> str:
        columns = [name for name in self.columns if key(name) in _VALUE_HEADERS] or self.numeric_columns(rows)
        if len(columns) != 1:
            raise self._not_here(label, rows)
        return columns[0]

    def _across(self, rows: pl.DataFrame, label: str | None) -> Observations:
        if len(rows) > 1:
            raise self._several(rows, f"{len(rows):,} rows match.", label)
        values = pl.Series(
            label or "value",
            [None if cell is None else str(cell) for cell in rows.select(self.periods).row(0)],
            pl.String,
        )
        lines = pl.Series([rows[LINE][0]] * len(values))
        return self._observations(pl.Series("header", self.periods), values, lines)

    def _down(self, rows: pl.DataFrame, column: str) -> Observations:
        assert self.date_column
        found = self._observations(rows[self.date_column], rows[column], rows[LINE])
        distinct = found.rows.unique(["date", "span", "value"], keep="first", maintain_order=True)
        clashes = distinct.filter(pl.struct("date", "span").is_duplicated())
        if len(clashes):
            lines = clashes.filter(pl.col("date") == clashes["date"][0])["line"]
            problem = f"There are {len(lines)} different values for {clashes['date'][0]}."
            raise self._several(rows.filter(rows[LINE].is_in(lines.to_list())), problem, column)
        return Observations(found.file, column, distinct, found.in_percent, found.findings)

    def _several(self, rows: pl.DataFrame, problem: str, column: str | None) -> InputError:
        varying = [name for name in self._label_columns() if name != column and self.cells.guess(rows[name]) is None]
        choices = [f"{name} ({listed(values, 4)})" for name in varying if len(values := _labels(rows[name])) > 1]
        remedy = f"Choose one series with `filter`, by {', '.join(choices[:4])}." if choices else "Keep one."
        return refusal(self.name, "several_series", f"{problem} {remedy}", rows[LINE][1], column)

    def _observations(self, dates: pl.Series, cells: pl.Series, lines: pl.Series) -> Observations:
        if cells.dtype == pl.String:
            cells = cells.str.strip_chars().str.replace(_FLAGS, "$1")
        (days, spans), values = self.cells.periods(dates, WINDOW), self.cells.number(cells)
        # Rows of units or notes have neither a date nor a number. Below the last date, a label marks a footer.
        dated, numeric = days.values.is_not_null(), values.values.is_not_null()
        spelled = dates.cast(pl.String).str.contains(r"^\D{0,9}\d[^a-z]*$|^\s*\d").fill_null(False)
        prose = dates.cast(pl.String).str.contains(r"\pL{3,}.* \pL{2,}").fill_null(False)
        footer = (dated.cum_sum(reverse=True) == 0) & (~spelled | prose) & dates.is_not_null()
        data = dated | (numeric & ~footer) | (not dated.any())
        faults = [(fault, dates) for fault in days.faults] + [(fault, cells) for fault in values.faults]
        findings = [
            fault.only(data).finding(column, lines, self.name) for fault, column in faults if (fault.where & data).any()
        ]
        if (undated := numeric & ~footer & self.cells.text(dates).is_null()).any():
            message = f"{quoted(cells.filter(undated)[0])} has no date. Add it, or remove the row."
            findings += refusal(self.name, "missing_value", message, lines.filter(undated)[0], cells.name).findings
        if findings:
            raise InputError(findings)
        rows = pl.DataFrame({"date": days.values, "span": spans, "value": values.values, "line": lines}).drop_nulls()
        if rows.is_empty():
            raise refusal(self.name, "missing_series", "This series has no values. Choose another.", column=cells.name)
        in_percent = bool(cells.cast(pl.String).str.contains("%", literal=True).any())
        return Observations(self.name, cells.name, rows, in_percent, self.findings)


def _is_date(text: str, pattern: str | None = None) -> bool:
    return bool(read_date(text, True, WINDOW, pattern) or read_date(text, False, WINDOW, pattern))


def _bracketed(header: str) -> str:
    return match[1] if (match := re.search(r"[(\[]([^()\[\]]+)[)\]]$", header)) else header


def _labels(column: pl.Series) -> list[str]:
    return [label for label in column.cast(pl.String).drop_nulls().unique(maintain_order=True) if label.strip()]


def _rows_with(rows: pl.DataFrame, column: str, value: str) -> pl.DataFrame:
    """Eurostat may write AT as "AT:Austria"."""
    wanted = key(value)
    spellings = [label for label in _labels(rows[column]) if wanted in (key(label), key(label.split(":")[0]))]
    return rows.filter(rows[column].cast(pl.String).is_in(spellings))


def _split_dimensions(rows: pl.DataFrame) -> pl.DataFrame:
    """Eurostat's TSV files pack their dimensions into one column, headed freq,unit,geo\\TIME_PERIOD."""
    packed = next((name for name in rows.columns if re.fullmatch(r"\w+(,\w+)+\\\w+", name)), None)
    if packed is None:
        return rows
    names, pieces = packed.split("\\")[0].split(","), rows[packed].cast(pl.String).str.split(",")
    return rows.drop(packed).with_columns(
        pieces.list.get(i, null_on_oob=True).alias(name) for i, name in enumerate(dict.fromkeys(names))
    )
