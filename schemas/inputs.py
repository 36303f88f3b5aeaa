"""The contract of a snapshot: one definition of each standard column drives the checks and the documentation."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Literal

import polars as pl

from .validation import every_check

if TYPE_CHECKING:
    from pandera.polars import DataFrameSchema

Kind = Literal["date", "id", "text", "money", "fraction", "days", "flag"]

DTYPES: dict[Kind, pl.DataType] = {
    "date": pl.Date(),
    "id": pl.String(),
    "text": pl.String(),
    "money": pl.Float64(),
    "fraction": pl.Float64(),
    "days": pl.Int32(),
    "flag": pl.Boolean(),
}

MAX_MONEY = 1e18
MAX_DAYS = 100_000


@dataclass(frozen=True)
class Column:
    kind: Kind
    description: str
    required: bool = False
    bounds: tuple[float, float] | None = None

    def admits(self, values: pl.Series) -> bool:
        """Whether the type, the gaps and the extremes show that no value breaks the contract."""
        if values.dtype != DTYPES[self.kind] or (self.required and values.has_nulls()):
            return False
        if not (self.bounds and values.count()):
            return True
        numbers = values.drop_nulls().to_numpy()
        return bool(self.bounds[0] <= numbers.min() and numbers.max() <= self.bounds[1])


_AMOUNT = (0, MAX_MONEY)
_SIGNED = (-MAX_MONEY, MAX_MONEY)

SNAPSHOT_COLUMNS: dict[str, Column] = {
    "snapshot_date": Column("date", "The period end. Any day stands for its month.", required=True),
    "account_id": Column("id", "The account, as text: 007 is not 7.", required=True),
    "customer_id": Column("id", "The borrower. By default, the account."),
    "segment": Column("text", "The product or portfolio, with one model each.", required=True),
    "balance": Column("money", "The drawn amount. A negative one is no exposure.", required=True, bounds=_SIGNED),
    "default_flag": Column("flag", "Whether the bank holds the account to be in default."),
    "days_past_due": Column("days", "Whole days in arrears.", bounds=(0, MAX_DAYS)),
    "limit": Column("money", "The credit limit.", bounds=_AMOUNT),
    "past_due_amount": Column("money", "The amount in arrears.", bounds=_SIGNED),
    "origination_date": Column("date", "When the account was opened."),
    "maturity_date": Column("date", "When it is due to end."),
    "pd": Column("fraction", "The bank's own 12-month probability of default.", bounds=(0, 1)),
    "rating": Column("text", "A company's external rating or credit quality step. Not your own grade."),
    "lgd": Column("fraction", "Loss given default.", bounds=(0, 1)),
    "ead": Column("money", "Exposure at default.", bounds=_AMOUNT),
    "elbe": Column("fraction", "The best estimate of the loss on an account in default.", bounds=(0, 1)),
    "annual_sales": Column("money", "A company's sales, in EUR million.", bounds=_AMOUNT),
    "property_value": Column("money", "The value of the mortgaged property.", bounds=_AMOUNT),
}

STATUS_COLUMNS = ("default_flag", "days_past_due")
"""A snapshot needs at least one of these."""


Breach = Literal["empty", "below", "above"]


def breaches(rows: pl.DataFrame) -> Iterator[tuple[str, Breach, pl.Series]]:
    """Each way in which a standard column of `rows` breaks the contract, and the rows that pandera refuses."""
    # pandera takes longer to load and run than a small file takes to read, so it sees only the doubtful columns.
    names = tuple(name for name, spec in SNAPSHOT_COLUMNS.items() if name in rows and not spec.admits(rows[name]))
    if not names:
        return
    from pandera.errors import SchemaErrors

    try:
        with every_check():
            _schema(names).validate(rows.select(names), lazy=True)
    except SchemaErrors as errors:
        for error in errors.schema_errors:
            if error.check_output is None:
                raise
            breach: Breach = "empty" if error.check == "not_nullable" else error.check.error
            yield error.schema.name, breach, ~error.check_output.to_series().fill_null(True)


@cache
def _schema(names: tuple[str, ...]) -> "DataFrameSchema":
    import pandera.polars as pa

    def column(spec: Column) -> pa.Column:
        checks = []
        if spec.bounds:
            checks.append(pa.Check.ge(spec.bounds[0], error="below", n_failure_cases=1))
            checks.append(pa.Check.le(spec.bounds[1], error="above", n_failure_cases=1))
        return pa.Column(DTYPES[spec.kind], checks, nullable=not spec.required, description=spec.description)

    return pa.DataFrameSchema({name: column(SNAPSHOT_COLUMNS[name]) for name in names}, name="snapshot")
