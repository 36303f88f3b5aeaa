"""One month of snapshots as a Parquet file: writing it, and joining the parts that several files give."""

from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Literal

import numpy as np
import polars as pl

from ...risk.records import Record
from ...schemas.findings import Finding
from ...schemas.inputs import SNAPSHOT_COLUMNS, STATUS_COLUMNS
from ...schemas.names import FILE, LINE
from .profile import Profile, profiles

ColumnType = Literal["number", "text", "date", "flag", "empty"]


class Part(Record):
    """The accepted rows of one month, one for each account."""

    month: date
    path: Path
    files: tuple[str, ...]
    rows: int
    balance: Decimal
    segments: dict[str, tuple[str, ...]]
    """For each segment, the columns in which it has a value."""
    profiles: dict[str, Profile]
    columns: dict[str, ColumnType]
    magnitudes: dict[str, float]
    """The power of ten of each numeric column's typical value, to notice a change of units."""
    padded_ids: float = 0.0
    """The share of account ids that are digits led by a zero, to notice a month that has lost them."""
    currencies: dict[str, str | None] = {}
    """Those of the amounts that were not converted, each with the column that names it."""

    @property
    def accounts(self) -> dict[str, int]:
        return {name: profile.accounts for name, profile in self.profiles.items()}


def exact_sum(amounts: pl.Series) -> Decimal:
    """A sum to six decimal places that does not depend on the order of the rows."""
    return Decimal(amounts.cast(pl.Decimal(38, 6), strict=False).sum() or 0)


def write_part(rows: pl.DataFrame, files: Sequence[str], out: Path, currencies: Mapping[str, str | None]) -> Part:
    """Store rows that are sorted by account, in a form that depends on their content alone."""
    others = sorted(set(rows.columns) - {*SNAPSHOT_COLUMNS, LINE, FILE}, key=str.casefold)
    standard = [rows[name] for name in SNAPSHOT_COLUMNS if name in rows]
    rows = pl.DataFrame([*standard, *(_untyped_if_empty(rows[name]) for name in others)]).rechunk()
    month = rows["snapshot_date"][0]
    out.mkdir(parents=True, exist_ok=True)
    path = out / f"{month:%Y-%m}.parquet"
    rows.write_parquet(path, compression="lz4", row_group_size=122_880)
    written = pl.read_parquet(path, columns=["balance"], glob=False, hive_partitioning=False)["balance"]
    return Part(
        month=month,
        path=path,
        files=tuple(files),
        rows=len(written),
        balance=exact_sum(written),
        segments=_filled_columns(rows),
        profiles=profiles(rows),
        currencies=dict(sorted(currencies.items())),
        columns={column.name: _column_type(column) for column in rows},
        magnitudes=_magnitudes(rows),
        padded_ids=round(rows["account_id"].gather_every(1 + len(rows) // 5000).str.contains(r"^0\d+$").mean(), 4),  # type: ignore[arg-type]
    )


def _untyped_if_empty(column: pl.Series) -> pl.Series:
    """An empty column has no type of its own, and so joins with that of any other piece or month."""
    return column if column.count() else pl.Series(column.name, dtype=pl.Null).extend_constant(None, len(column))


def merge_parts(parts: Sequence[Part], out: Path) -> tuple[Part, list[Finding]]:
    """One part from the parts that several files give for one month. A single part is returned as it is."""
    if len(parts) == 1:
        return parts[0], []
    files = [", ".join(part.files) for part in parts]
    frames = [
        pl.read_parquet(part.path, glob=False, hive_partitioning=False).with_columns(
            pl.lit(None, pl.UInt32).alias(LINE), pl.lit(index, pl.UInt32).alias(FILE)
        )
        for index, part in enumerate(parts)
    ]
    rows, _, findings = one_row_per_account(stack(frames), files)
    currencies = {code: column for part in parts for code, column in part.currencies.items()}
    return write_part(rows, files, out, currencies), [*findings, *_uneven_status(parts), *_uneven_types(parts)]


def stack(frames: Sequence[pl.DataFrame]) -> pl.DataFrame:
    """Frames one under another. Columns are matched in any case, and numbers give way to text."""
    spelling: dict[str, str] = {}
    renamed = [frame.rename(lambda name: spelling.setdefault(name.casefold(), name)) for frame in frames]
    types = {column.name: column.dtype for frame in renamed for column in frame if column.count()}
    aligned = [
        frame.cast({each.name: types[each.name] for each in frame if each.name in types and not each.count()})
        for frame in renamed
    ]
    clashing = _clashing(aligned)
    return pl.concat([_as_text(frame, clashing) for frame in aligned], how="diagonal_relaxed")


def _clashing(frames: Sequence[pl.DataFrame]) -> set[str]:
    types = {(column.name, column.dtype) for frame in frames for column in frame if column.count()}
    return {name for name, count in Counter(name for name, _ in types).items() if count > 1}


def _as_text(frame: pl.DataFrame, names: set[str]) -> pl.DataFrame:
    columns = [column for column in frame if column.name in names and column.dtype != pl.String]
    return frame.with_columns(column.cast(pl.String).str.strip_suffix(".0") for column in columns)


def one_row_per_account(rows: pl.DataFrame, files: Sequence[str]) -> tuple[pl.DataFrame, pl.Series, list[Finding]]:
    """A month's rows sorted by account, the balances of the repeats that were dropped, and what they mean."""
    if not rows["account_id"].is_sorted():
        rows = rows.rechunk()
        rows = rows[rows["account_id"].to_frame().select(pl.arg_sort_by("account_id", maintain_order=True)).to_series()]
    ids = rows["account_id"]
    again = (ids == ids.shift(1)).fill_null(False)
    if not again.any():
        return rows, rows["balance"].clear(), []
    suspects = rows.filter(again | again.shift(-1, fill_value=False))
    values = [name for name in rows.columns if name not in (LINE, FILE)]
    is_new = pl.DataFrame({str(i): suspects[name] for i, name in enumerate(values)}).to_struct().is_first_distinct()
    findings = _repeats(suspects.filter(~is_new), files) + _conflicts(suspects.filter(is_new), values, files)
    return rows.filter(~again), rows["balance"].filter(again), findings


def _repeats(copies: pl.DataFrame, files: Sequence[str]) -> list[Finding]:
    return [
        Finding(
            severity="warning",
            check="duplicate_row",
            message="An exact copy of another row was dropped.",
            file=files[index],
            line=rows.select(pl.min(LINE)).item(),
            count=len(rows),
            month=rows["snapshot_date"][0],
        )
        for (index,), rows in sorted(copies.partition_by(FILE, as_dict=True).items())
    ]


def _conflicts(distinct: pl.DataFrame, values: Sequence[str], files: Sequence[str]) -> list[Finding]:
    clashes = distinct.filter(~distinct["account_id"].is_first_distinct()).sort(FILE, LINE, maintain_order=True)
    if clashes.is_empty():
        return []
    later = clashes.row(0, named=True)
    earlier = distinct.filter(pl.col("account_id") == later["account_id"]).row(0, named=True)
    differing = [name for name in values if earlier[name] != later[name]]
    other = f"line {earlier[LINE]:,}" if earlier[FILE] == later[FILE] else f"a row of {files[earlier[FILE]]}"
    message = (
        f"This account has two different rows for {later['snapshot_date']:%Y-%m}: this one and {other} differ in "
        f"{', '.join(differing[:5])}. Keep one row for each account and month."
    )
    return [
        Finding(
            severity="error",
            check="conflicting_rows",
            message=message,
            file=files[later[FILE]],
            line=later[LINE],
            column="account_id",
            count=len(clashes),
            month=later["snapshot_date"],
        )
    ]


def _uneven_status(parts: Sequence[Part]) -> list[Finding]:
    """Once merged, the rows of a file without the column would pass for performing."""
    known = {(segment, name) for part in parts for segment, names in part.segments.items() for name in names}
    return [
        Finding(
            severity="error",
            check="missing_column",
            message=f'Another file of {part.month:%Y-%m} has this column for segment "{segment}". Add it here too.',
            file=part.files[0],
            column=name,
            month=part.month,
        )
        for part in parts
        for segment, names in part.segments.items()
        for name in STATUS_COLUMNS
        if name not in names and (segment, name) in known
    ]


def _uneven_types(parts: Sequence[Part]) -> list[Finding]:
    numeric = {name.casefold() for part in parts for name, kind in part.columns.items() if kind == "number"}
    return [
        Finding(
            severity="warning",
            check="column_type",
            message=f"This column holds text here and numbers in another file of {part.month:%Y-%m}. All is text now.",
            file=part.files[0],
            column=name,
            month=part.month,
        )
        for part in parts
        for name, kind in part.columns.items()
        if kind == "text" and name.casefold() in numeric
    ]


def _column_type(column: pl.Series) -> ColumnType:
    if column.null_count() == len(column):
        return "empty"
    if column.dtype.is_numeric():
        return "number"
    return "date" if column.dtype == pl.Date else "flag" if column.dtype == pl.Boolean else "text"


def _filled_columns(rows: pl.DataFrame) -> dict[str, tuple[str, ...]]:
    gappy = pl.DataFrame([rows["segment"], *(column.is_not_null() for column in rows if column.has_nulls())])
    filled = {each["segment"]: each for each in gappy.group_by("segment").agg(pl.all().any()).to_dicts()}
    return {
        segment: tuple(name for name in rows.columns if filled[segment].get(name, True)) for segment in sorted(filled)
    }


def _magnitudes(rows: pl.DataFrame) -> dict[str, float]:
    step = 1 + len(rows) // 5000
    sizes = {column.name: np.abs(column.to_numpy()[::step]) for column in rows if column.dtype == pl.Float64}
    filled = {name: values[values > 0] for name, values in sizes.items()}
    return {name: round(float(np.median(np.log10(values))), 1) for name, values in filled.items() if len(values) >= 20}
