"""How a result table is defined. One definition drives its checks, its formats and its documentation."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import polars as pl

from ..validation import every_check

if TYPE_CHECKING:
    from pandera.polars import DataFrameSchema

Kind = Literal["text", "date", "flag", "count", "money", "fraction", "ratio", "number"]
"""A fraction lies between 0 and 1. A ratio is shown in percent too, but has no bounds."""

DTYPES: dict[str, pl.DataType] = {"text": pl.String(), "date": pl.Date(), "flag": pl.Boolean(), "count": pl.Int64()}


@dataclass(frozen=True)
class Column:
    kind: Kind
    description: str
    nullable: bool = False


@dataclass(frozen=True)
class Table:
    grain: str
    columns: Mapping[str, Column]

    @property
    def schema(self) -> pl.Schema:
        return pl.Schema({name: DTYPES.get(column.kind, pl.Float64()) for name, column in self.columns.items()})

    def of(self, rows: pl.DataFrame | Iterable[Mapping[str, Any]] = ()) -> pl.DataFrame:
        """A frame with exactly these columns. A key that a row lacks is null, and other keys are left out."""
        if isinstance(rows, pl.DataFrame):
            return rows.select(pl.col(name).cast(dtype) for name, dtype in self.schema.items())
        listed = list(rows)
        return pl.DataFrame({name: [row.get(name) for row in listed] for name in self.columns}, schema=self.schema)


def table(grain: str, **columns: Column) -> Table:
    return Table(grain, columns)


def optional(kind: Kind, description: str) -> Column:
    return Column(kind, description, nullable=True)


def _pandera_schema(name: str, spec: Table) -> "DataFrameSchema":
    import pandera.polars as pa

    def checks(column: Column) -> list[pa.Check]:
        if column.kind in DTYPES:
            return []
        limits = (0, 1) if column.kind == "fraction" else (-1e300, 1e300)
        return [pa.Check.in_range(*limits, n_failure_cases=1)]

    columns = {key: pa.Column(spec.schema[key], checks(c), nullable=c.nullable) for key, c in spec.columns.items()}
    return pa.DataFrameSchema(columns, name=name, strict=True, ordered=True)


def checked(name: str, spec: Table, rows: pl.DataFrame) -> pl.DataFrame:
    """Refuses a missing, infinite or impossible figure before it can be published."""
    if bad := [column.name for column in rows if column.dtype == pl.Float64 and column.is_nan().any()]:
        raise ArithmeticError(f"The result table {name} has NaN in {', '.join(bad)}.")
    with every_check():
        return _pandera_schema(name, spec).validate(rows)
