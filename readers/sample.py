"""Flat tables with a row for each borrower: a sample to develop a model on, and a file to score."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from ..risk.scorecard.encodings import Categories
from ..risk.scorecard.model import Scorecard
from ..risk.scorecard.spelling import Spelling
from ..schemas.findings import Finding, InputError
from ..schemas.names import LINE, key, listed, quoted, suggestion
from ..schemas.sources import FileOptions
from .formats import numbers
from .formats.cells import FLAG_WORDS, Cells, Fault, Parsed
from .formats.delimited import FIELDS
from .formats.limits import refusal
from .formats.rows import Body
from .formats.tables import open_table

VALUES_SHOWN = 12
_INFINITE = r"(?i)^\s*[-+]?inf(?:inity)?\s*$"
_SYMBOL = r"kr\.|[^\W\d]{2,}|[^\d.,+\-eE]"


class FlatSample(NamedTuple):
    rows: pl.DataFrame
    """The columns as floats, dates or text, with the target as 0 and 1 under the name that was asked for."""
    findings: tuple[Finding, ...]
    spellings: dict[str, Spelling]


class Applicants(NamedTuple):
    cells: pl.DataFrame
    """The file's own columns, untouched."""
    drivers: pl.DataFrame
    findings: tuple[Finding, ...]


def read_sample(
    path: Path,
    target: str,
    options: FileOptions | None = None,
    categories: Collection[str] = (),
    bad: Sequence[str] = (),
) -> FlatSample:
    """`bad` names the target's values that are defaults, unless it is a flag. Raises `InputError`."""
    with open_table(path, path.name, options or FileOptions(), [target, *categories]) as table:
        header = table.find(target)
        if header is None:
            message = f"There is no such column.{suggestion(target, table.columns)} Name the outcome with --target."
            raise refusal(table.name, "missing_column", message, table.header.line, target)
        rows, cells, findings = _read(Body(table, list(dict.fromkeys([header, table.columns[0]]))))
    columns, spellings, declared = [], {}, {key(name) for name in categories}
    for name in table.columns:
        if name == header:
            values, faults = _outcome(cells, rows[name], bad)
        else:
            values, faults = _driver(cells, rows[name], key(name) in declared)
            spellings[name] = _spelling(cells, rows[name], values)
        findings += [fault.finding(rows[name], rows[LINE], table.name) for fault in faults]
        if name not in table.header.unnamed:
            columns.append(values.alias(target if name == header else name))
    return FlatSample(pl.DataFrame(columns).rechunk(), _without_errors(findings), spellings)


def read_applicants(path: Path, scorecard: Scorecard, options: FileOptions) -> Applicants:
    """Each driver is read as the number or category that the model knows, whatever this file's cells look like."""
    blanks = {blank for each in scorecard.spellings.values() for blank in each.blanks}
    if blanks and "missing" not in options.model_fields_set:
        options = options.model_copy(update={"missing": tuple(sorted(blanks))})
    with open_table(path, path.name, options, scorecard.drivers) as table:
        headers = {name: table.find(name) or "" for name in scorecard.drivers}
        if absent := [name for name, header in headers.items() if not header]:
            message = f"The model needs the column{'s' * (len(absent) > 1)} {listed(absent, len(absent))}."
            others = [name for name in table.columns if name not in headers.values()]
            raise refusal(table.name, "missing_column", message + suggestion(absent[0], others), table.header.line)
        rows, cells, findings = _read(_EveryRow(table))
    drivers = []
    for encoding in scorecard.encodings:
        column = rows[headers[encoding.name]]
        if not isinstance(encoding, Categories):
            parsed = _number(cells, column, scorecard.spellings.get(encoding.name))
        elif encoding.from_text or (parsed := cells.measure(column)).faults:
            parsed = cells.label(column)
        findings += [fault.finding(column, rows[LINE], table.name) for fault in parsed.faults]
        drivers.append(parsed.values.alias(encoding.name))
    return Applicants(rows.drop(LINE), pl.DataFrame(drivers), _without_errors(findings))


class _EveryRow(Body):
    """A row with every field is scored, even if it is blank or looks like a note: results are joined by position."""

    def _kind(self, row: dict[str, Any]) -> str | None:
        kind, width = super()._kind(row), len(self.table.columns)
        whole = row.get(FIELDS, width) == width and not self.table.is_workbook
        return None if whole and kind in ("empty_row", "note_row") else kind


def _read(body: Body) -> tuple[pl.DataFrame, Cells, list[Finding]]:
    rows = body.whole()
    cells = Cells(replace(body.table, blocks=[rows].__iter__))
    cells.conventions.look_at(rows)
    return rows, cells, body.findings()


def _without_errors(findings: list[Finding]) -> tuple[Finding, ...]:
    if any(finding.severity == "error" for finding in findings):
        raise InputError(findings)
    return tuple(findings)


def _outcome(cells: Cells, column: pl.Series, bad: Sequence[str]) -> tuple[pl.Series, list[Fault]]:
    text = cells.label(column).values
    empty = text.is_null()
    faults = [Fault(empty, "missing_value", "This row has no outcome. Fill it in, or remove the row.")] * empty.any()
    if not bad:
        parsed = cells.flag(column)
        message = f"{{}} is neither yes nor no. The column holds {_tally(text)}. Name each bad value with --bad."
        return parsed.values.cast(pl.Int8), [*(replace(each, message=message) for each in parsed.faults), *faults]
    folded, wanted = text.str.to_lowercase(), cells.label(pl.Series(bad)).values.str.to_lowercase()
    for value, spelled in zip(bad, wanted, strict=True):
        if spelled is None or not (folded == spelled).any():
            raise InputError(f"--bad {quoted(value, 200)}: {column.name} holds only {_tally(text)}.", "usage")
    is_bad = folded.is_in(wanted.to_list())
    if (others := text.filter(~is_bad)).n_unique() > 1:
        message = (
            f"These outcomes count as good: {_tally(others)}. Add --bad for any that is not, and remove open loans."
        )
        faults.append(Fault(~is_bad.fill_null(True), "outcomes", message, "warning"))
    return is_bad.cast(pl.Int8), faults


def _tally(text: pl.Series) -> str:
    counts = text.alias("value").drop_nulls().value_counts().sort("count", "value", descending=[True, False])
    shown = ", ".join(f"{quoted(value, 80)} ({count:,})" for value, count in counts.head(VALUES_SHOWN).iter_rows())
    return shown + f" and {len(counts) - VALUES_SHOWN:,} more" * (len(counts) > VALUES_SHOWN)


def _driver(cells: Cells, column: pl.Series, is_category: bool) -> tuple[pl.Series, list[Fault]]:
    """Every column is a candidate, so a column of numbers must not turn into categories over a few bad cells."""
    finite, infinities = _apart_from_infinities(column)
    guess = None if is_category else cells.guess(finite)
    if guess and guess.values.dtype == pl.Float64:
        guess = replace(guess, values=guess.values.fill_null(infinities))
    if guess and not guess.faults:
        return guess.values, []
    text = cells.label(column).values
    if guess and (text.n_unique() > 20 or any(fault.check == "ambiguous_number" for fault in guess.faults)):
        unread = sum(fault.where.sum() for fault in guess.faults if fault.check == "not_a_number")
        if guess.values.dtype == pl.Float64 and unread < text.count() / 10:
            return guess.values, list(guess.faults)
    doubts = [
        replace(fault, message=f"{fault.message} Until then the column is text.", severity="warning")
        for fault in (guess.faults if guess else ())
    ]
    return text, doubts


def _number(cells: Cells, column: pl.Series, spelling: Spelling | None) -> Parsed:
    finite, infinities = _apart_from_infinities(column)
    parsed = cells.measure(finite)
    if spelling and any(fault.check == "ambiguous_number" for fault in parsed.faults):
        table = cells.conventions.table
        marked = replace(table, options=table.options.model_copy(update={"decimal": spelling.decimal}))
        parsed = Cells(marked).measure(finite)
    return replace(parsed, values=parsed.values.fill_null(infinities))


def _apart_from_infinities(column: pl.Series) -> tuple[pl.Series, pl.Series]:
    """The other cells, and these as floats. A ratio with nothing to divide by is a number, the largest of all."""
    text = column.cast(pl.String)
    infinite = text.str.contains(_INFINITE).fill_null(False)
    values = text.set(~infinite, None).str.strip_chars().cast(pl.Float64)
    return column.set(infinite, None) if infinite.any() else column, values


def _spelling(cells: Cells, column: pl.Series, values: pl.Series) -> Spelling:
    blanks = tuple(dict.fromkeys(marker.strip().lower() for marker in cells.options.missing))
    if column.dtype != pl.String or values.dtype != pl.Float64:
        return Spelling(blanks=blanks, words={}, replacements=())
    text = cells.text(_apart_from_infinities(column)[0]).drop_nulls().unique()
    if words := {word: FLAG_WORDS[word] for word in sorted(set(text.str.to_lowercase()) & FLAG_WORDS.keys())}:
        return Spelling(blanks=blanks, words=Spelling().words | words, replacements=())
    mark = cells.conventions.mark(numbers.bare(text)) or "."
    symbols = set(text.str.extract_all(_SYMBOL).explode().drop_nulls()) if len(text) else set()
    replacements = [(each, "-" * (each in "(−–")) for each in sorted(symbols, key=lambda each: (-len(each), each))]
    if text.str.contains(thousands := "," if mark == "." else ".", literal=True).any():
        replacements.append((thousands, ""))
    if mark == "," or text.str.ends_with("-").any():
        replacements.append((mark, "."))
    return Spelling(blanks=blanks, words={}, replacements=tuple(replacements), decimal=mark)
