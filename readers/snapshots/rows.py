"""A block of a snapshot file to the book's rows: typed, derived, joined with the attributes, and converted."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal

import polars as pl

from ...schemas.findings import Finding
from ...schemas.names import LINE, key
from ...sql.derive import Derivation, Use
from ..formats.cells import Fault, Parsed
from ..formats.currencies import marks
from .currency import AMOUNTS, Converter, currency_column, currency_in_header
from .derive import derivations, derive, read_as
from .lookups import Lookups, current_ids
from .mapping import ColumnMap
from .parts import exact_sum
from .typed import Typist

DAY = "\0day"
"""The snapshot date as written, before it became its month's end."""
UNMATCHED = "\0unmatched"
"""Whether the attributes lack the account."""


def for_derive(column: str, use: Use) -> str:
    """The name under which the attributes keep a column as an expression reads it."""
    return f"\0{use} {key(column)}"


def for_marks(name: str) -> str:
    """The name under which they keep the currencies that were written beside an amount."""
    return f"\0marks {name}"


@dataclass
class _Block:
    """The columns of one block as they come together."""

    written: pl.DataFrame
    cells: dict[str, pl.Series] = field(default_factory=dict)
    """What a message about each column quotes."""
    parsed: dict[str, Parsed] = field(default_factory=dict)
    joined: pl.DataFrame = field(default_factory=pl.DataFrame)
    marks: dict[str, pl.Series] = field(default_factory=dict)

    def constant(self, value: object) -> pl.Series:
        return pl.repeat(value, len(self.written), eager=True)  # type: ignore[call-overload]


class RowMaker:
    """Makes the rows of one table, block by block."""

    def __init__(self, typist: Typist, columns: ColumnMap, lookups: Lookups) -> None:
        self.typist, self.columns, self.lookups = typist, columns, lookups
        self.formulas = derivations(typist.portfolio)
        self.converter = Converter(lookups.currency, lookups.rates)
        self.written_balance = Decimal(0)
        """Before any conversion, to hold against the file's own total."""
        self._names_a_currency = False

    @property
    def findings(self) -> list[Finding]:
        if not self.lookups.rates or self._names_a_currency:
            return self.typist.findings
        message = "No column names a currency, so nothing was converted. Give `currency` under [portfolio.columns]."
        doubt = Finding(severity="warning", check="exchange_rates", message=message, file=self.typist.file)
        return [*self.typist.findings, doubt]

    def __call__(self, written: pl.DataFrame) -> pl.DataFrame:
        self.typist.cells.conventions.look_at(written)
        block = _Block(written)
        headers = {name: header for name, header in self.columns.headers.items() if name not in self.formulas}
        block.cells = {name: written[header] for name, header in headers.items()}
        block.parsed = self.typist.columns(written, headers)
        if self.columns.month:
            block.parsed["snapshot_date"] = Parsed(block.constant(self.columns.month))
        pending = dict(self.formulas)
        for name in [name for name in pending if name in ("account_id", "snapshot_date")]:
            self._derive(block, name, pending.pop(name))
        days = block.parsed["snapshot_date"].values
        self._join(block, months := _month_ends(days))
        for name, formula in pending.items():
            self._derive(block, name, formula)
        rows = pl.DataFrame([*(each.values.alias(name) for name, each in block.parsed.items()), written[LINE]])
        rows = rows.with_columns(months.alias("snapshot_date"), days.alias(DAY), self._segments(block))
        self.typist.report(rows, block.parsed, block.cells)
        self.written_balance += exact_sum(rows["balance"]) if self.lookups.rates else 0
        rows = self._converted(rows, block)
        return rows.with_columns(block.joined[UNMATCHED]) if UNMATCHED in block.joined else rows

    def _join(self, block: _Block, months: pl.Series) -> None:
        """Gives each account its latest id, and then the attributes that the file itself has no column for."""
        ids = block.parsed["account_id"]
        if self.lookups.renumbered is not None:
            ids = block.parsed["account_id"] = Parsed(
                current_ids(ids.values, months, self.lookups.renumbered), ids.faults
            )
        if (attributes := self.lookups.attributes) is None:
            return
        own = {name.casefold() for name in (*block.parsed, *self.formulas)}
        wanted = [name for name in attributes.columns if name.casefold() not in own]
        known = attributes.select("account_id", *wanted, pl.lit(False).alias(UNMATCHED))
        joined = ids.values.to_frame("account_id").join(known, on="account_id", how="left", maintain_order="left")
        block.joined = joined.with_columns(pl.col(UNMATCHED).is_null())
        block.parsed |= {name: Parsed(joined[name]) for name in wanted if not name.startswith("\0")}

    def _segments(self, block: _Block) -> pl.Series:
        found = block.parsed.get("segment", Parsed(block.constant(None).cast(pl.String)))
        names = found.values.fill_null(segment) if (segment := self.typist.portfolio.segment) else found.values
        if "segment" in block.joined and (lost := names.is_null() & block.joined[UNMATCHED]).any():
            message = "This account is not in the `attributes`, and so has no segment. Add it there."
            block.parsed["segment"] = Parsed(names, (Fault(lost, "unmatched_accounts", message),))
        return self.lookups.spelled(names).alias("segment")

    def _derive(self, block: _Block, name: str, formula: Derivation) -> None:
        readings = {(column, use): self._reading(block, column, use) for column, use in formula.readings}
        values, faults = derive(name, formula, readings, len(block.written))
        columns = list(dict(formula.mentions))
        if faults:
            # What goes into an id would name a borrower.
            shown = [pl.lit(readings[column, "text"]).fill_null("") for column in columns if "_id" not in name]
            quoted = block.written.with_columns(
                pl.concat_str(shown or [pl.lit("this row")], separator=", ").alias(name)
            )
            self.typist.note(faults, quoted[name], block.written[LINE])
        block.cells[name], block.parsed[name] = values, self.typist.column(name, values)
        if name in AMOUNTS and (found := [each for c in columns if (each := marks(readings[c, "text"])) is not None]):
            block.marks[name] = pl.select(pl.coalesce(map(pl.lit, found))).to_series()

    def _reading(self, block: _Block, column: str, use: Use) -> pl.Series:
        """From the file, else the attributes, else a key that was derived or taken from the file's name."""
        if header := self.columns.mentions.get(key(column)):
            return read_as(self.typist.cells, block.written[header], use)
        if for_derive(column, use) in block.joined:
            return block.joined[for_derive(column, use)]
        return read_as(self.typist.cells, block.parsed[key(column)].values, use)

    def _converted(self, rows: pl.DataFrame, block: _Block) -> pl.DataFrame:
        exchange, portfolio = self.lookups.exchange, self.typist.portfolio
        if exchange and exchange.converted:
            return rows
        own = {key(name) for name in (exchange.amounts if exchange else ())}
        own |= {key(name) for name, kind in self.typist.drivers.items() if kind == "money"}
        amounts = sorted((name for name in block.parsed if name in AMOUNTS or key(name) in own), key="balance".__ne__)
        declared = "currency" in (*portfolio.columns, *portfolio.derive)
        column = currency_column({name: each.values for name, each in block.parsed.items()}, declared=declared)
        header = None if "balance" in self.formulas else self.columns.headers["balance"]
        # "Balance (EUR)" is in euros, whatever the loan was granted in.
        stated = currency_in_header(header or "") if column else None
        if stated and not exchange:
            column = None
        found = dict(self._marks(block, amounts))
        self._names_a_currency |= bool(column or found)
        rows, faults = self.converter(rows, column, found, amounts)
        if stated and exchange:
            message = f"The header says {stated}, yet the amounts were converted. If they were in {stated} already, "
            message += "write only `converted = true` under [exchange_rates]."
            faults.append(Fault(rows["balance"].is_not_null(), "exchange_rates", message, "warning"))
        self.typist.note(faults, rows["balance"].alias(header or "balance"), rows[LINE])
        return rows

    def _marks(self, block: _Block, amounts: list[str]) -> Iterator[tuple[str, pl.Series]]:
        for name in amounts:
            found = block.marks.get(name, block.joined.get_column(for_marks(name), default=None))
            if name in block.cells and name not in self.formulas:
                found = None if block.parsed[name].is_bare else marks(block.cells[name])
            if found is not None:
                yield name, found


def _month_ends(days: pl.Series) -> pl.Series:
    """Most blocks are of one day, which is then worked out once."""
    if days.has_nulls() or days.min() != days.max():
        return days.dt.month_end()
    return days.head(1).dt.month_end().new_from_index(0, len(days))
