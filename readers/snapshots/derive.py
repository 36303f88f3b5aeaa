"""[portfolio.derive]: reading the cells that an expression mentions, and saying where it fails."""

import re
from collections.abc import Iterable, Mapping

import polars as pl

from ...schemas.findings import InputError
from ...schemas.inputs import SNAPSHOT_COLUMNS, STATUS_COLUMNS
from ...schemas.names import key
from ...schemas.sources import Portfolio
from ...sql.derive import TABLE, Derivation, UnfitError, Use, derivation, evaluate
from ..formats.cells import Cells, Fault, Parsed
from ..formats.tables import plain

_GIVES: dict[str, Use] = {"date": "date", "id": "text", "text": "text", "flag": "any"}


def derivations(portfolio: Portfolio) -> dict[str, Derivation]:
    """The keys come first, since the attributes are joined by them."""
    kinds = {name: column.kind for name, column in SNAPSHOT_COLUMNS.items()} | {"provision": "money"}
    ordered = sorted(portfolio.derive.items(), key=lambda pair: pair[0] not in ("account_id", "snapshot_date"))
    return {name: derivation(name, text, _GIVES.get(kinds.get(name, "text"), "number")) for name, text in ordered}


def mentioned(formulas: Iterable[Derivation]) -> set[str]:
    return {key(column) for formula in formulas for column, _ in formula.mentions}


def read_as(cells: Cells, column: pl.Series, use: Use) -> pl.Series:
    """A column for one use. Where a number is wanted and some cells hold none, it stays text."""
    if use == "text":
        return cells.label(column).values
    if use == "date":
        parsed = cells.date(column)
        return _or_text(parsed) if parsed.faults else parsed.values
    if use in ("number", "cast"):
        parsed = cells.measure(column)
        return _or_text(parsed) if parsed.faults else parsed.values
    if not cells.text(column).count():
        return pl.Series(column.name, dtype=pl.Null).extend_constant(None, len(column))
    if re.search(r"date|datum|(^|_)dt($|_)", key(column.name)) and not (days := cells.date(column)).faults:
        return days.values
    guess = cells.guess(column)
    if guess and guess.values.dtype == pl.Date:
        return _or_text(guess) if guess.faults else guess.values
    if use == "term":
        return read_as(cells, column, "number")
    if guess is None or guess.faults:
        return cells.label(column).values
    return (
        guess.values.cast(pl.Int64) if ((guess.values % 1 == 0) & (guess.values.abs() < 2**53)).all() else guess.values
    )


def _or_text(parsed: Parsed) -> pl.Series:
    """An unreadable cell fails only in the rows where the expression comes to it."""
    text = parsed.values.cast(pl.String)
    for fault in parsed.faults:
        text = text.set(fault.where, "unreadable")
    return text


def derive(
    name: str, formula: Derivation, readings: Mapping[tuple[str, Use], pl.Series], rows: int
) -> tuple[pl.Series, list[Fault]]:
    """The derived cells. `readings` has each mention for its own use, and as text."""
    natural = [readings[mention] for mention in formula.mentions]
    # A column that is empty, or whose use is open, may need another type than it seems to have.
    as_text = [readings[column, "text" if use == "any" else use] for column, use in formula.mentions]
    as_dates = [each.cast(pl.Date) if each.dtype == pl.Null else each for each in natural]
    problems = []
    for inputs in (natural, as_text, as_dates):
        try:
            values, failed = evaluate(formula, inputs, rows)
        except UnfitError as error:
            problems.append(str(error))
            continue
        if values.dtype.is_float() or values.dtype.is_decimal():
            # 161.056 * 1000 is not quite 161056.
            values = values.cast(pl.Float64).round_sig_figs(15)
        return plain(values).alias(name), _faults(name, values, failed, inputs)
    raise InputError(f"{TABLE}.{name}: {problems[0]}. Convert a column with cast(… as …).", check="derive")


def _faults(name: str, values: pl.Series, failed: pl.Series, inputs: list[pl.Series]) -> list[Fault]:
    message = f"{TABLE}.{name} cannot be computed from {{}}. Give this value a case, or correct it."
    faults = [Fault(failed, "derive", message)]
    if name in STATUS_COLUMNS and inputs:
        given = pl.select(pl.all_horizontal(each.is_not_null().alias(str(i)) for i, each in enumerate(inputs)))[:, 0]
        message = f"{TABLE}.{name} gives nothing for {{}}, which could hide a default. Give this value a case."
        faults.append(Fault(given & values.is_null() & ~failed, "derive", message, "warning"))
    return [fault for fault in faults if fault.where.any()]
