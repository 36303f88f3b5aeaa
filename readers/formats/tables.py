"""Any file as a table: named columns of untouched cells, in blocks that fit in memory."""

import tempfile
from collections.abc import Callable, Collection, Generator, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import polars as pl

from ...schemas.findings import Finding
from ...schemas.names import LINE, key
from ...schemas.sources import FileOptions
from .decode import as_utf8
from .delimited import ends_in_line_break, is_delimited, open_delimited
from .fixed import as_csv, column_starts
from .header import Header, named
from .limits import MAX_COLUMNS, refusal
from .statistical import open_dataset
from .unpack import Source, unpack
from .workbook import read_sheets

_PARQUET_CELLS = 8_000_000


@dataclass(frozen=True)
class Table:
    """Cells are text, unless the format has numbers and dates of its own. Each block has the column `LINE`."""

    name: str
    header: Header
    blocks: Callable[[], Iterator[pl.DataFrame]]
    options: FileOptions
    delimiter: str | None = None
    is_workbook: bool = False
    ends_cleanly: bool = True
    findings: list[Finding] = field(default_factory=list)
    constants: tuple[str, ...] = ()
    """Columns that are not in the file, but in the names of its folders."""
    labels: Mapping[str, Mapping[float, str]] = field(default_factory=dict)
    """The words for each column's codes, as Stata and SPSS keep them."""

    @property
    def columns(self) -> tuple[str, ...]:
        return (*self.header.names, *self.constants)

    @cached_property
    def _by_key(self) -> dict[str, str]:
        return {key(column): column for column in reversed(self.columns)}

    def find(self, name: str) -> str | None:
        """The column that `name` stands for, in any case and spacing."""
        column = self._by_key.get(key(name))
        if column in self.header.repeated:
            message = "Several columns have this name. Rename or remove all but one."
            raise refusal(self.name, "repeated_column", message, self.header.line, column)
        return column


def open_tables(
    path: Path, name: str, options: FileOptions, expected: Collection[str], scratch: Path
) -> Generator[Table, None, None]:
    """The tables in a file: one, unless `sheet` or `member` is a pattern. `expected` helps to find the header."""
    for source in unpack(path, name, options.member, scratch):
        if source.format == "parquet":
            yield _parquet(source, options)
        elif source.format == "workbook":
            for sheet in read_sheets(source, options, expected):
                blocks = [sheet.rows].__iter__
                yield Table(sheet.name, sheet.header, blocks, options, is_workbook=True, findings=sheet.findings)
        elif source.format == "text":
            yield _text(source, options, expected, scratch)
        else:
            yield _statistical(source, options)


@contextmanager
def open_table(path: Path, name: str, options: FileOptions, expected: Collection[str] = ()) -> Iterator[Table]:
    """The one table in a file."""
    with (
        tempfile.TemporaryDirectory() as scratch,
        closing(open_tables(path, name, options, expected, Path(scratch))) as tables,
    ):
        yield next(tables)
        if next(tables, None):
            raise refusal(name, "sheet", "Several tables match `sheet` or `member`. Name one.")


def _text(source: Source, options: FileOptions, expected: Collection[str], scratch: Path) -> Table:
    text, findings = as_utf8(source, options.encoding, scratch)
    if (options.widths or not is_delimited(text, expected)) and (starts := column_starts(text, options, expected)):
        lined_up = options.model_copy(update={"delimiter": ","})
        file = open_delimited(as_csv(text, starts, scratch), source.name, lined_up, expected)
        return Table(file.name, file.header, file.blocks, options, None, False, ends_in_line_break(text), findings)
    file = open_delimited(text, source.name, options, expected)
    return Table(
        file.name, file.header, file.blocks, options, file.delimiter, False, ends_in_line_break(text), findings
    )


def _statistical(source: Source, options: FileOptions) -> Table:
    dataset = open_dataset(source, options.encoding)
    header = named(dataset.names, None, 0)
    names = dict(zip(dataset.names, header.names, strict=True))

    def blocks() -> Iterator[pl.DataFrame]:
        line = 1
        for rows in dataset.blocks():
            yield pl.DataFrame([plain(column).alias(names[column.name]) for column in rows]).with_row_index(LINE, line)
            line += len(rows)

    return Table(source.name, header, blocks, options, labels={names[n]: each for n, each in dataset.labels.items()})


def _parquet(source: Source, options: FileOptions) -> Table:
    with _parquet_errors(source):
        scan = pl.scan_parquet(source.path, glob=False, hive_partitioning=False)
        header = named(scan.collect_schema().names(), None, 0)
        height = scan.select(pl.len()).collect().item()
    if len(header.names) > MAX_COLUMNS:
        raise refusal(source.name, "too_large", f"It has more than {MAX_COLUMNS:,} columns. Keep those that you need.")
    step = _PARQUET_CELLS // max(len(header.names), 1)

    def blocks() -> Iterator[pl.DataFrame]:
        for start in range(0, height, step):
            with _parquet_errors(source):
                columns = zip(scan.slice(start, step).collect(), header.names, strict=True)
                block = pl.DataFrame([plain(column).alias(name) for column, name in columns])
            yield block.with_row_index(LINE, start + 1)

    return Table(source.name, header, blocks, options)


@contextmanager
def _parquet_errors(source: Source) -> Iterator[None]:
    try:
        yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError):
        message = "The Parquet file is damaged or cut off. Export or copy it again."
        raise refusal(source.name, "unreadable_file", message) from None


def plain(column: pl.Series) -> pl.Series:
    """A column as floats, whole numbers, dates or text."""
    dtype = column.dtype
    if dtype == pl.Float64:
        return column.fill_nan(None)
    if dtype.is_integer() or dtype == pl.Date:
        return column
    if dtype == pl.Datetime:
        return column.dt.date()
    if dtype == pl.Boolean:
        return column.cast(pl.Int8)
    if dtype.is_float():
        return column.cast(pl.String).cast(pl.Float64).fill_nan(None)
    if dtype.is_decimal():
        return column.cast(pl.String) if dtype.scale == 0 else column.cast(pl.String).cast(pl.Float64)  # type: ignore[attr-defined]
    if dtype.is_nested() or dtype in (pl.Duration, pl.Object):
        return pl.Series(column.name, dtype=pl.String).extend_constant(None, len(column))
    return column.cast(pl.String)
