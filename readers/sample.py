"""A flat development sample: a row for each borrower, with its outcome."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import polars as pl

from ..schemas.findings import Finding, InputError
from ..schemas.names import LINE, key, suggestion
from ..schemas.sources import FileOptions
from .formats.cells import Cells, Fault
from .formats.limits import refusal
from .formats.rows import Body
from .formats.tables import open_table


def read_sample(
    path: Path, target: str, options: FileOptions | None = None, categories: Collection[str] = ()
) -> tuple[pl.DataFrame, tuple[Finding, ...]]:
    """The columns as floats, dates or text, with `target` as 0 and 1 under that very name. Raises `InputError`."""
    with open_table(path, path.name, options or FileOptions(), [target, *categories]) as table:
        header = table.find(target)
        if header is None:
            message = f"There is no such column.{suggestion(target, table.columns)} Name the outcome with --target."
            raise refusal(table.name, "missing_column", message, table.header.line, target)
        body = Body(table, list(dict.fromkeys([header, table.columns[0]])))
        blocks = list(body)
    findings = body.findings()
    if not blocks:
        raise InputError(
            [*findings, *refusal(table.name, "empty_file", "There are no rows under the header.").findings]
        )
    rows = pl.concat(blocks)
    cells = Cells(replace(table, blocks=[rows].__iter__))
    cells.conventions.look_at(rows)
    columns, declared = [], {key(name) for name in categories}
    for name in table.columns:
        if name == header:
            values, faults = _outcome(cells, rows[name])
        else:
            values, faults = _driver(cells, rows[name], key(name) in declared)
        findings += [fault.finding(rows[name], rows[LINE], table.name) for fault in faults]
        if name not in table.header.unnamed:
            columns.append(values.alias(target if name == header else name))
    if any(finding.severity == "error" for finding in findings):
        raise InputError(findings)
    return pl.DataFrame(columns).rechunk(), tuple(findings)


def _outcome(cells: Cells, column: pl.Series) -> tuple[pl.Series, list[Fault]]:
    parsed, empty = cells.flag(column), cells.text(column).is_null()
    missing = [Fault(empty, "missing_value", "This row has no outcome. Fill it in, or remove the row.")]
    return parsed.values.cast(pl.Int8), [*parsed.faults, *(missing if empty.any() else [])]


def _driver(cells: Cells, column: pl.Series, is_category: bool) -> tuple[pl.Series, list[Fault]]:
    """Every column is a candidate, so a column of numbers must not turn into categories over a few bad cells."""
    guess = None if is_category else cells.guess(column)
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
