"""A column of cells to typed values. A cell that cannot be read becomes null, and a fault says why."""

import math
import re
from dataclasses import dataclass, replace
from datetime import date

import polars as pl

from ...schemas.findings import Finding, Severity
from ...schemas.names import quoted
from . import dates, numbers
from .conventions import Conventions
from .dates import USUAL_YEARS, Reading, Window
from .tables import Table

_YES = ("y", "yes", "t", "true", "j", "ja", "wahr", "oui", "vrai", "si", "sí", "ano")
_NO = ("n", "no", "f", "false", "nein", "falsch", "non", "faux", "ne", "nee")
FLAG_WORDS = dict.fromkeys(_YES, 1.0) | dict.fromkeys(_NO, 0.0)
_OUTCOMES = {"default": 1.0, "defaulted": 1.0, "bad": 1.0, "performing": 0.0, "good": 0.0}
_OR_MISSING = "Correct it, or list it under `missing`."
_CODE = r"^\s*(?:0\d+|\d{16,})\s*$"
_ZERO_DATE = r"^0[-0/.: T]*$"
_UNTIDY = r"[^-0-9A-Za-z_/ ]|^ | $"
_MANY_ROWS = 1_000
_FIRST_DAY, _LAST_DAY = ((day - date(1970, 1, 1)).days for day in (date(1800, 1, 1), date.max))
_SPACES = " \t\r\n\u00a0\u202f\u200b\ufeff"


@dataclass(frozen=True)
class Fault:
    """`{}` in the message stands for the first value at fault."""

    where: pl.Series
    check: str
    message: str
    severity: Severity = "error"

    def only(self, rows: pl.Series) -> "Fault":
        return replace(self, where=self.where & rows)

    def finding(self, cells: pl.Series, lines: pl.Series, file: str) -> Finding:
        rows = self.where.arg_true()
        return Finding(
            severity=self.severity,
            check=self.check,
            message=self.message.replace("{}", quoted(str(cells[rows[0]]).strip())),
            file=file,
            line=lines[rows[0]],
            column=cells.name,
            count=len(rows),
        )


@dataclass(frozen=True)
class Parsed:
    values: pl.Series
    faults: tuple[Fault, ...] = ()
    is_bare: bool = False
    """Whether every cell was its value and nothing more, so that no sign, mark or space need be looked for."""

    def unless(self, where: pl.Series, check: str, message: str) -> "Parsed":
        """The same, with a fault and no value `where` it is true."""
        if not where.any():
            return self
        where = where.fill_null(False)
        return Parsed(self.values.set(where, None), (*self.faults, Fault(where, check, message)))


def _any_of(markers: list[str]) -> str:
    return rf"(?i)^(?:{'|'.join(map(pl.escape_regex, markers))}|)$"


def _are_finite(values: pl.Series) -> bool:
    return math.isfinite(values.sum()) or values.is_finite().all()


class Cells:
    """Reads the columns of one table, block by block."""

    def __init__(self, table: Table, more_missing: tuple[str, ...] = ()) -> None:
        self.options = table.options
        self.is_workbook = table.is_workbook
        self.conventions = Conventions(table)
        self.labels = table.labels
        markers = [marker.strip() for marker in (*self.options.missing, *more_missing)]
        self._missing = _any_of(markers)
        # 00000000 marks a missing date or id. As a number it is nought.
        of_numbers = [marker for marker in markers if not re.fullmatch(r"00+", marker)]
        self._no_number = _any_of(of_numbers)
        self._codes = [float(marker) for marker in of_numbers if re.fullmatch(r"-?\d+(\.\d+)?", marker)]

    def text(self, cells: pl.Series, markers: str | None = None) -> pl.Series:
        """Trimmed text, or null for a missing value."""
        if cells.dtype == pl.Float64:
            cells = cells.cast(pl.String).str.strip_suffix(".0")
        text = cells.cast(pl.String).str.strip_chars(_SPACES)
        missing = text.str.contains(markers or self._missing)
        return text.set(missing.fill_null(False), None) if missing.any() else text

    def label(self, cells: pl.Series) -> Parsed:
        """An id or a category. 7.0 is 7, as a column of whole numbers with gaps is often saved, but 007 is not."""
        if cells.dtype == pl.String and cells.name not in self.labels and not self._needs_tidying(cells):
            return Parsed(cells, is_bare=True)
        text = self.text(cells)
        if words := self.labels.get(cells.name):
            text = cells.cast(pl.Float64, strict=False).replace_strict(words, default=text, return_dtype=pl.String)
        if text.str.contains(r"[^ -~]|^['=]|\.0+$").any():
            text = text.str.normalize("NFC").str.replace(r"""^="(.*)"$|^'(\d+)$|^(-?[1-9]\d*|0)\.0$""", "$1$2$3")
        return Parsed(text)

    def _needs_tidying(self, text: pl.Series) -> bool:
        repeats = len(text) > _MANY_ROWS and text.head(256).n_unique() < 128
        return (text.unique() if repeats else text).str.contains(f"{_UNTIDY}|{self._missing}").any()

    def id(self, cells: pl.Series) -> Parsed:
        if (parsed := self.label(cells)).is_bare:
            return parsed
        rounded = parsed.values.str.contains(r"^\d(?:[.,]\d+)?[eE]\+\d+$")
        if cells.dtype == pl.Float64:
            rounded |= cells.abs() >= 2**53
        message = "This id was saved as a rounded number, and has lost digits. Export the column as text."
        return parsed.unless(rounded, "rounded_id", message)

    def number(self, cells: pl.Series) -> Parsed:
        """Floats. A percent sign is dropped: 2.5% is 2.5."""
        if cells.dtype == pl.Date:
            cells = cells.cast(pl.String)
        values = cells.cast(pl.Float64, strict=False)
        if cells.dtype != pl.String or self.conventions.takes_points:
            if values.null_count() == cells.null_count() and _are_finite(values):
                return Parsed(self._without_codes(values), is_bare=True)
            failed = ~values.is_finite().fill_null(False)
            if self.text(cells.filter(failed), self._no_number).count() == 0:
                return Parsed(self._without_codes(values.set(failed, None)))
        return self._written_number(self.text(cells, self._no_number))

    def _written_number(self, text: pl.Series) -> Parsed:
        bare = numbers.bare(text)
        mark = self.conventions.mark(self._as_typed(bare))
        values = numbers.plain(bare, mark or ".").cast(pl.Float64, strict=False)
        ambiguous = numbers.is_ambiguous(bare)
        if self.is_workbook:
            values = values.fill_null(bare.cast(pl.Float64, strict=False))
        parsed = Parsed(self._without_codes(values))
        if mark is None:
            message = '{} can be read in two ways, a thousand times apart. Set `decimal` to "." or ",".'
            parsed = parsed.unless(ambiguous, "ambiguous_number", message)
        unread = text.is_not_null() & ~values.is_finite().fill_null(False)
        other = unread & numbers.plain(bare, "." if mark == "," else ",").is_not_null() if unread.any() else unread
        message = f'{{}} does not fit the decimal mark "{mark or "."}" of this column. Correct it, or set `decimal`.'
        parsed = parsed.unless(other & values.is_null(), "mixed_decimals", message)
        return parsed.unless(
            unread & ~(other & values.is_null()), "not_a_number", f"{{}} is not a number. {_OR_MISSING}"
        )

    def _as_typed(self, bare: pl.Series) -> pl.Series:
        """Without a workbook's true numbers, which say nothing about how its text is written."""
        if not self.is_workbook or not bare.str.contains(",", literal=True).any():
            return bare
        return bare.filter(bare.cast(pl.Float64, strict=False).is_null() | numbers.is_ambiguous(bare))

    def _without_codes(self, values: pl.Series) -> pl.Series:
        # -0.0 becomes 0.0, so that equal rows give equal bytes.
        values = values.set(is_zero, 0.0) if (is_zero := values == 0).any() else values
        return values.set(values.is_in(self._codes).fill_null(False), None) if self._codes else values

    def measure(self, cells: pl.Series, words: dict[str, float] = FLAG_WORDS) -> Parsed:
        """Numbers, or yes and no as 1 and 0."""
        head = cells.head(100)
        is_numeric = head.dtype == pl.String and head.cast(pl.Float64, strict=False).count() == head.count()
        if is_numeric or not self.text(head).str.to_lowercase().is_in(list(words)).any():
            parsed = self.number(cells)
            if not parsed.faults:
                return parsed
        text = self.text(cells).str.to_lowercase()
        spelled = words | {"0": 0.0, "1": 1.0, "0.0": 0.0, "1.0": 1.0}
        values = text.replace_strict(spelled, default=None, return_dtype=pl.Float64)
        if not text.is_in(list(words)).any() or 2 * values.count() < text.count():
            return self.number(cells)
        message = f"{{}} is neither yes nor no, as other values here are. {_OR_MISSING}"
        return Parsed(values).unless(text.is_not_null() & values.is_null(), "not_a_flag", message)

    def flag(self, cells: pl.Series) -> Parsed:
        parsed = self.measure(cells, FLAG_WORDS | _OUTCOMES)
        wrong = (parsed.values != 0) & (parsed.values != 1)
        for fault in parsed.faults:
            wrong |= fault.where
        message = "{} is neither yes nor no. Use 1 and 0, Y and N, or true and false."
        return Parsed(parsed.values == 1).unless(wrong, "not_a_flag", message)

    def date(self, cells: pl.Series, window: Window = USUAL_YEARS) -> Parsed:
        """Days. A month or a quarter is its last day."""
        if not self.options.date_format and self.options.missing == type(self.options).model_fields["missing"].default:
            days = cells if cells.dtype == pl.Date else cells.cast(pl.String).str.to_date("%Y-%m-%d", strict=False)
            counts = days.to_physical()
            if days.null_count() == cells.null_count() and ((counts >= _FIRST_DAY) & (counts <= _LAST_DAY)).all():
                return Parsed(days)
        return self.periods(cells, window, years=False)[0]

    def periods(self, cells: pl.Series, window: Window, *, years: bool = True) -> tuple[Parsed, pl.Series]:
        """Days, and the months that each spelling covers."""
        text, pattern = self.text(cells), self.options.date_format
        text = text.set(text.str.contains(_ZERO_DATE).fill_null(False), None)
        if not pattern:
            text = text.str.replace(dates.TIME, "").str.replace(r"^(\d{5})[.,]\d+$", "$1")
        spellings = text.drop_nulls().unique().to_list()
        readings, unsure = self._read_dates(cells.name, spellings, window, regular=years)
        known = {spelling: each for spelling, each in readings.items() if each and (years or each[1] != 12)}
        old = pl.Series(list(known), dtype=pl.String)
        days, spans = (
            text.replace_strict(old, pl.Series([each[i] for each in known.values()], dtype=dtype), default=None).cast(
                dtype
            )
            for i, dtype in enumerate((pl.Date(), pl.Int8()))
        )
        message = "{} is not a date. Correct it, list it under `missing`, or set `date_format`."
        if dates.order_votes(spelling for spelling in spellings if spelling not in known) != {True: 0, False: 0}:
            message = "{} does not fit the order of day and month in this column. Correct it, or set `day_first`."
        parsed = Parsed(days).unless(text.is_not_null() & days.is_null(), "not_a_date", message)
        if not pattern and self.options.day_first is None and dates.may_be_year_first(spellings):
            message = '{} may start with the year. Set `date_format`, such as "%y-%m-%d", or else `day_first`.'
            return parsed.unless(parsed.values.is_not_null(), "ambiguous_date", message), spans
        if unsure:
            message = (
                "{} may have the day or the month first, and no date shows which. Set `day_first` to true or false."
            )
            parsed = parsed.unless(text.is_in(unsure), "ambiguous_date", message)
        return parsed, spans

    def _read_dates(
        self, column: str, spellings: list[str], window: Window, regular: bool
    ) -> tuple[dict[str, Reading | None], list[str]]:
        """The reading of each spelling, and the spellings that have two."""
        pattern = self.options.date_format
        both = {
            first: {each: dates.read_date(each, first, window, pattern) for each in spellings}
            for first in (True, False)
        }
        differing = [each for each in spellings if both[True][each] != both[False][each]]
        day_first = self.conventions.day_first(column) if differing else True
        if day_first is None and regular and len(spellings) > 12:
            # Years of 1/4/1997 and 1/7/1997 are first days of months, not the first days of every January.
            fits = [first for first, read in both.items() if all(each[0].day == 1 for each in read.values() if each)]
            day_first = fits[0] if len(fits) == 1 else None
        return both[day_first is not False], differing if day_first is None else []

    def plain_numbers(self, block: pl.DataFrame) -> dict[str, pl.Series]:
        """The columns of text that hold only numbers as a program writes them, which `guess` would find one by one."""
        text = pl.DataFrame([column for column in block if column.dtype == pl.String])
        if text.is_empty() or self._codes or not self.conventions.takes_points:
            return {}
        cells, values = pl.all(), text.select(pl.all().cast(pl.Float64, strict=False))
        are_read = zip(text.null_count().row(0), values.null_count().row(0), strict=True)
        text = pl.DataFrame([column for column, (had, has) in zip(text, are_read, strict=True) if had == has])
        if text.is_empty():
            return {}
        values = pl.DataFrame([values[name] for name in text.columns])
        is_code = text.select(cells.str.contains(_CODE).any()).row(0)
        is_finite = values.select(cells.is_finite().all()).row(0)
        # -0.0 becomes 0.0, so that equal rows give equal bytes.
        values = values.select(pl.when(cells == 0).then(0.0).otherwise(cells).name.keep())
        return {
            each.name: each
            for each, code, finite in zip(values, is_code, is_finite, strict=True)
            if finite and not code
        }

    def guess(self, cells: pl.Series) -> Parsed | None:
        """A column that nobody described as numbers or dates, if all or nearly all its values are. None for text."""
        if (words := self.labels.get(cells.name)) and cells.drop_nulls().cast(pl.Float64).is_in(list(words)).all():
            return None
        if cells.dtype != pl.String:
            return Parsed(cells) if cells.dtype == pl.Date else self.number(cells)
        first = self.text(cells.head(200)).drop_nulls()
        first = first if len(first) else self.text(cells).drop_nulls().head(200)
        if first.is_empty():
            return Parsed(cells.clear(len(cells)).cast(pl.Float64))
        if first.str.to_lowercase().is_in(list(FLAG_WORDS)).all():
            parsed = self.measure(cells)
            return None if parsed.faults else parsed
        digits = numbers.bare(first)
        if (numbers.plain(digits, ".").is_not_null() | numbers.plain(digits, ",").is_not_null()).mean() > 0.5:  # type: ignore[operator]
            is_code = cells.str.contains(_CODE).any()
            return None if is_code else self.number(cells)
        first = first.filter(~first.str.contains(_ZERO_DATE))
        spelled = [dates.read_date(each, True) or dates.read_date(each, False) for each in first.head(20)]
        return self.date(cells) if sum(map(bool, spelled)) > len(spelled) / 2 else None
