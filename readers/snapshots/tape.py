"""All that the config names as the loan tape: its files or its query, and the tables that complete its rows."""

import hashlib
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any, Self

import polars as pl

from ...risk.records import Record
from ...schemas.config import Config
from ...schemas.findings import Finding, InputError
from ...schemas.names import key
from ...schemas.sources import ExchangeRates, Portfolio
from ..files import display_name, find_files
from ..formats.databases import query_batches
from ..formats.limits import refusal
from .attributes import read_attributes
from .book import driver_kinds
from .currency import book_currency, read_rates
from .lookups import Lookups, read_renumbering
from .names import date_conflicts, look_alikes, skipped

_HELD_CELLS = 20_000_000


class Reading(Record):
    """All of the config that decides how a file is read. The other files do not, so that each is cached alone."""

    portfolio: Portfolio
    drivers: dict[str, str]
    segments: tuple[str, ...]
    currency: str | None
    exchange: ExchangeRates | None

    @classmethod
    def of(cls, config: Config) -> Self:
        return cls(
            portfolio=config.portfolio.model_copy(update={"files": (), "query": None}),
            drivers=driver_kinds(config),
            segments=tuple(sorted(config.segments)),
            currency=book_currency(config.currency),
            exchange=config.exchange_rates,
        )

    def lookup_paths(self, root: Path) -> list[Path]:
        attributes = self.portfolio.attributes.files if self.portfolio.attributes else ()
        patterns = (*attributes, self.portfolio.renumbered, self.exchange.file if self.exchange else None)
        return find_files(root, filter(None, patterns))

    def lookups(self, **tables: Any) -> Lookups:
        return Lookups(self.segments, self.currency, self.exchange, **tables)

    def read_lookups(self, root: Path) -> tuple[Lookups, list[Finding]]:
        """Raises `InputError`."""
        portfolio, attributes, findings = self.portfolio, None, list[Finding]()
        renumbered = read_renumbering(root, portfolio.renumbered) if portfolio.renumbered else None
        if portfolio.attributes:
            attributes, findings = read_attributes(root, portfolio, self.drivers, renumbered)
        rates = read_rates(root, self.exchange) if self.exchange and not self.exchange.converted else None
        return self.lookups(rates=rates, attributes=attributes, renumbered=renumbered), findings


@dataclass(frozen=True)
class Tape:
    """The files of snapshots, each under its name in messages."""

    portfolio: Portfolio
    paths: dict[str, Path]
    digests: dict[str, str] = field(default_factory=dict)
    """Of the extracts of a database, whose bytes depend on the order in which the rows came."""
    look_alikes: Sequence[str] = ()

    def remarks(self, dated_by_name: Collection[str], months: Collection[date]) -> list[Finding]:
        """What the names show, once the files have been read."""
        conflicts = date_conflicts(list(self.paths), self.portfolio)
        found = [finding for name, finding in conflicts.items() if name in dated_by_name]
        return [*found, *skipped(self.look_alikes, sorted(months), self.portfolio)]


def open_tape(root: Path, portfolio: Portfolio, scratch: Path) -> Tape:
    """A database's rows are copied into `scratch`, and then read like any file. Raises `InputError`."""
    if portfolio.database and portfolio.query:
        batches = query_batches(portfolio.database, portfolio.query, root)
        return _extract(batches, portfolio, f"${portfolio.database}", scratch)
    paths = find_files(root, portfolio.files)
    # One pattern may well take in both tables of a split tape.
    second = portfolio.attributes
    others = {
        path.resolve()
        for path in find_files(root, second.files if second and not (second.sheet or second.member) else ())
    }
    own = {display_name(root, path): path for path in paths if path.resolve() not in others}
    if not own:
        raise InputError("`files` names only the `attributes`. Add the monthly table.", check="missing_file")
    return Tape(portfolio, own, look_alikes=look_alikes(root, portfolio.files, [*paths, *others]))


def _extract(batches: Iterator[pl.DataFrame], portfolio: Portfolio, source: str, scratch: Path) -> Tape:
    """One Parquet file for each month, so that only a new or restated month is checked again."""
    from pyarrow.parquet import ParquetWriter

    scratch.mkdir(parents=True, exist_ok=True)
    paths, writers, sums, schema = dict[str, Path](), dict[str, Any](), dict[str, int](), ""
    with ExitStack() as stack:
        for rows in _gathered(batches):
            months, schema = _month_labels(rows, portfolio), str(rows.schema)
            for (month,), piece in (
                rows.with_columns(months).partition_by(months.name, as_dict=True, include_key=False).items()
            ):
                name, table = f"{source}[{month}]" if month else source, piece.to_arrow()
                if name not in writers:
                    paths[name] = scratch / f"{len(paths)}.parquet"
                    writers[name] = stack.enter_context(ParquetWriter(paths[name], table.schema, compression="lz4"))
                writers[name].write_table(table)
                sums[name] = sums.get(name, 0) + int(piece.hash_rows().cast(pl.Int128).sum())
    if not paths:
        raise refusal(source, "empty_file", "The query gives no rows. Correct `query`.")
    digests = {name: hashlib.sha256(f"{schema}{total}".encode()).hexdigest() for name, total in sums.items()}
    return Tape(portfolio, dict(sorted(paths.items())), digests)


def _gathered(batches: Iterator[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """A batch may have a few rows of every month, which would make many tiny row groups."""
    held: list[pl.DataFrame] = []
    for batch in batches:
        held.append(batch)
        if sum(map(len, held)) * batch.width > _HELD_CELLS:
            yield pl.concat(held)
            held = []
    if held:
        yield pl.concat(held)


def _month_labels(rows: pl.DataFrame, portfolio: Portfolio) -> pl.Series:
    """Only a date or ISO text is trusted here. Rows with any other spelling stay together."""
    wanted = key(portfolio.columns.get("snapshot_date", "snapshot_date"))
    column = next((each for each in rows if key(each.name) == wanted), None)
    if column is None or "snapshot_date" in portfolio.derive:
        return pl.repeat(None, len(rows), dtype=pl.String, eager=True).alias("\0month")
    return column.cast(pl.String).str.extract(r"^(\d{4}-\d\d)-\d\d").alias("\0month")
