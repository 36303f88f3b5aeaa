"""The second table of a split tape, with one row for each account. It is typed once, and joined to every month."""

import tempfile
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path

import polars as pl

from ...schemas.findings import Finding, InputError
from ...schemas.inputs import STATUS_COLUMNS
from ...schemas.names import FILE, LINE, key
from ...schemas.sources import Portfolio
from ..files import display_name, find_files
from ..formats.cells import Cells
from ..formats.currencies import marks
from ..formats.limits import refusal
from ..formats.rows import Body
from ..formats.tables import Table, open_tables
from .derive import derivations, read_as
from .lookups import current_ids
from .mapping import expected_headers, stored_names
from .parts import stack
from .rows import for_derive, for_marks
from .typed import Typist

MONTHLY = ("snapshot_date", "balance", "past_due_amount", *STATUS_COLUMNS)
"""Columns that change by the month. Taken from here, they would put one value in an account's whole life."""


def read_attributes(
    root: Path, portfolio: Portfolio, drivers: Mapping[str, str], renumbered: pl.DataFrame | None
) -> tuple[pl.DataFrame, list[Finding]]:
    """The typed rows, and the warnings. Raises `InputError`."""
    assert portfolio.attributes
    options, frames, names, findings = portfolio.attributes, [], list[str](), []
    portfolio = portfolio.model_copy(update={"columns": portfolio.columns | options.columns})
    expected = expected_headers(portfolio, drivers)
    for path in find_files(root, options.files):
        with (
            tempfile.TemporaryDirectory() as scratch,
            closing(open_tables(path, display_name(root, path), options, expected, Path(scratch))) as tables,
        ):
            for table in tables:
                rows, found = _typed(table, portfolio, drivers)
                frames.append(rows.with_columns(pl.lit(len(names), pl.UInt32).alias(FILE)))
                names.append(table.name)
                findings += found
    if any(finding.severity == "error" for finding in findings):
        raise InputError(findings)
    rows = stack(frames)
    if renumbered is not None:
        rows = rows.with_columns(current_ids(rows["account_id"], None, renumbered))
    rows, found = _one_for_each(rows, names)
    return rows.drop(LINE, FILE), [*findings, *found]


def _typed(table: Table, portfolio: Portfolio, drivers: Mapping[str, str]) -> tuple[pl.DataFrame, list[Finding]]:
    headers = stored_names(table, portfolio, drivers)
    if "account_id" not in headers:
        message = "There is no such column. Give your header as `account_id` under [portfolio.attributes.columns]."
        raise refusal(
            table.name, "missing_column", message, table.header.line, portfolio.columns.get("account_id", "account_id")
        )
    body, cells = Body(table, [headers["account_id"]]), Cells(table)
    block = body.whole()
    cells.conventions.look_at(block)
    left_out = [headers.pop(name) for name in MONTHLY if name in headers]
    typist = Typist(table.name, cells, portfolio, drivers)
    parsed = typist.columns(block, headers)
    rows = pl.DataFrame([*(each.values.alias(name) for name, each in parsed.items()), block[LINE]])
    # The snapshots may have the segment that a row lacks here.
    typist.report(rows.drop("segment", strict=False), parsed, {name: block[header] for name, header in headers.items()})
    written = {name: marks(block[header]) for name, header in headers.items() if rows[name].dtype == pl.Float64}
    extras = {for_marks(name): found for name, found in written.items() if found is not None}
    for formula in derivations(portfolio).values():
        for column, use in formula.readings:
            if header := table.find(column) or headers.get(key(column)):
                extras[for_derive(column, use)] = read_as(cells, block[header], use)
    message = "This column changes by the month, so it is not taken from the attributes."
    notes = [
        Finding(severity="info", check="attributes", message=message, file=table.name, column=each) for each in left_out
    ]
    return rows.with_columns(**dict(sorted(extras.items()))), [*body.findings(), *typist.findings, *notes]


def _one_for_each(rows: pl.DataFrame, files: list[str]) -> tuple[pl.DataFrame, list[Finding]]:
    """Exact copies are dropped. Rows that differ are an error, since either could be the right one."""
    if not rows["account_id"].is_duplicated().any():
        return rows, []
    distinct = rows.unique(pl.exclude(LINE, FILE), keep="first", maintain_order=True)
    is_clash = len(clashes := distinct.filter(~distinct["account_id"].is_first_distinct())) > 0
    again = clashes if is_clash else rows.filter(~rows["account_id"].is_first_distinct())
    place = {"file": files[again[FILE][0]], "line": again[LINE][0], "column": "account_id", "count": len(again)}
    if is_clash:
        message = "This account is duplicated in the attributes, with different values. Keep one row for each account."
        raise InputError([Finding(severity="error", check="conflicting_rows", message=message, **place)])
    message = "An exact copy of another account's row was dropped from the attributes."
    return distinct, [Finding(severity="warning", check="duplicate_row", message=message, **place)]
