"""The cells of a snapshot file to typed columns that keep the contract."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import polars as pl

from ...schemas.findings import Finding
from ...schemas.inputs import MAX_DAYS, SNAPSHOT_COLUMNS, Breach, breaches
from ...schemas.names import LINE, key
from ...schemas.sources import Portfolio
from ..formats.cells import Cells, Fault, Parsed
from ..formats.dates import USUAL_YEARS, Window
from ..formats.numbers import hundredth


@dataclass
class Typist:
    """Types the blocks of one table. `as_text` names the undeclared columns that must stay text."""

    file: str
    cells: Cells
    portfolio: Portfolio
    drivers: Mapping[str, str]
    as_text: set[str] = field(default_factory=set)
    findings: list[Finding] = field(default_factory=list)

    def note(self, faults: Iterable[Fault], cells: pl.Series, lines: pl.Series) -> None:
        self.findings += [fault.finding(cells, lines, self.file) for fault in faults]

    def report(self, rows: pl.DataFrame, parsed: Mapping[str, Parsed], cells: Mapping[str, pl.Series]) -> None:
        """Notes the cells that could not be read, and the values that break the contract."""
        faults = {name: list(each.faults) for name, each in parsed.items()}
        for name, breach, where in breaches(rows):
            # A cell that could not be read is null, and is reported once.
            for fault in faults.setdefault(name, []) if breach == "empty" else ():
                where &= ~fault.where
            if where.any():
                faults[name].append(_explained(name, breach, where, rows[name]))
        for name, found in faults.items():
            if found:
                self.note(found, cells[name] if name in cells else rows[name], rows[LINE])

    def columns(self, block: pl.DataFrame, headers: Mapping[str, str]) -> dict[str, Parsed]:
        """`headers` has the block's header for each name. Plain numbers, the bulk of a wide file, are read at once."""
        described = {*SNAPSHOT_COLUMNS, "currency", *self.drivers, *self.as_text}
        others = pl.DataFrame([block[header] for name, header in headers.items() if name not in described])
        plain = self.cells.plain_numbers(others)
        return {
            name: Parsed(self._scaled(name, block[header], plain[header]))
            if header in plain and name not in described
            else self.column(name, block[header])
            for name, header in headers.items()
        }

    def column(self, name: str, cells: pl.Series) -> Parsed:
        if name in SNAPSHOT_COLUMNS:
            return self._standard(name, cells)
        if self.drivers.get(name) == "category" or (name == "currency" and name not in self.drivers):
            return self.cells.label(cells)
        if self.drivers.get(name) == "money":
            return self._amount(cells)
        if name in self.drivers:
            parsed = self.cells.measure(cells)
            hint = ' If this driver is not a number, declare it as "category".'
            faults = [Fault(f.where, f.check, f.message + hint * f.check.startswith("not_")) for f in parsed.faults]
            return Parsed(self._scaled(name, cells, parsed.values), tuple(faults))
        guess = self.cells.guess(cells)
        if guess is None or guess.faults or name in self.as_text:
            self.as_text.add(name)
            hint = " Until then the column is text."
            doubts = [Fault(f.where, f.check, f.message + hint, "warning") for f in (guess.faults if guess else ())]
            return Parsed(self.cells.label(cells).values, tuple(doubts))
        return Parsed(self._scaled(name, cells, guess.values))

    def _standard(self, name: str, cells: pl.Series) -> Parsed:
        match SNAPSHOT_COLUMNS[name].kind:
            case "id":
                return self.cells.id(cells)
            case "text":
                return self.cells.label(cells)
            case "flag":
                return self.cells.flag(cells)
            case "date":
                parsed = self.cells.date(cells, Window(last_year=2084) if name == "maturity_date" else USUAL_YEARS)
                if name != "snapshot_date":
                    return parsed
                absurd = ~parsed.values.dt.year().is_between(1950, 2199)
                return parsed.unless(absurd, "not_a_date", "{} cannot be the date of a snapshot. Correct it.")
            case "fraction":
                return self._fraction(name, cells)
            case "days":
                parsed = self._amount(cells)
                hint = " If the column holds buckets or codes, map them under [portfolio.derive]. `init` writes that."
                faults = (replace(f, message=f.message + hint * (f.check == "not_a_number")) for f in parsed.faults)
                parsed = Parsed(parsed.values, tuple(faults))
                parsed = parsed.unless(parsed.values % 1 != 0, "not_whole", "{} is not a whole number. Correct it.")
                return Parsed(parsed.values.clip(-1, MAX_DAYS + 1).cast(pl.Int32), parsed.faults)
            case "money":
                return self._amount(cells)

    def _amount(self, cells: pl.Series) -> Parsed:
        if (parsed := self.cells.number(cells)).is_bare:
            return parsed
        return parsed.unless(_has_percent_sign(cells), "not_a_number", "{} is a percentage. Give an amount.")

    def _in_percent(self, name: str, cells: pl.Series) -> bool:
        return bool(self.portfolio.percent) and bool(
            {key(name), key(cells.name)} & {key(each) for each in self.portfolio.percent}
        )

    def _scaled(self, name: str, cells: pl.Series, values: pl.Series) -> pl.Series:
        return hundredth(values) if values.dtype == pl.Float64 and self._in_percent(name, cells) else values

    def _fraction(self, name: str, cells: pl.Series) -> Parsed:
        parsed, signed = self.cells.number(cells), _has_percent_sign(cells)
        if self._in_percent(name, cells):
            return Parsed(hundredth(parsed.values), parsed.faults)
        remedy = f'If the column is in percent, set `percent = ["{name}"]` under [portfolio].'
        if signed.any():
            message = f"{{}} has no percent sign, although other values have. Add it. {remedy}"
            unsigned = ~signed & (parsed.values != 0)
            return Parsed(hundredth(parsed.values), parsed.faults).unless(unsigned, "percent", message)
        if re.search(r"(?i)%|pct|percent", cells.name) and 0 < (parsed.values.max() or 0) <= 1:  # type: ignore[operator]
            message = f"The header says percent, but values such as {{}} were read as fractions. {remedy}"
            return Parsed(parsed.values, (*parsed.faults, Fault(parsed.values > 0, "percent", message, "warning")))
        return parsed


def _explained(name: str, breach: Breach, where: pl.Series, values: pl.Series) -> Fault:
    column = SNAPSHOT_COLUMNS[name]
    if breach == "empty" or not column.bounds:
        return Fault(where, "missing_value", f"Every row needs a value for {name}. Fill it in, or remove the row.")
    remedy = "Correct it, or list it under `missing`."
    if breach == "above" and column.kind == "fraction" and values.max() <= 100:  # type: ignore[operator]
        remedy = f'If the column is in percent, set `percent = ["{name}"]` under [portfolio].'
    return Fault(where, "out_of_range", f"{{}} is {breach} {column.bounds[breach == 'above']:,g}. {remedy}")


def _has_percent_sign(cells: pl.Series) -> pl.Series:
    if cells.dtype != pl.String:
        return cells.is_null() & False
    return cells.str.contains("%", literal=True).fill_null(False)
