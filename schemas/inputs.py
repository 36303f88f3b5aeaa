"""The contract of a snapshot: one definition of each standard column drives the checks and the documentation."""

from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Literal

import polars as pl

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


@cache
def snapshot_schema() -> "DataFrameSchema":
    """Types, presence and ranges of the standard columns. Any other column is allowed."""
    import pandera.polars as pa

    def checks(column: Column) -> list[pa.Check]:
        return [pa.Check.in_range(*column.bounds, n_failure_cases=1)] if column.bounds else []

    return pa.DataFrameSchema(
        {
            name: pa.Column(
                DTYPES[column.kind],
                checks(column),
                nullable=not column.required,
                required=column.required,
                description=column.description,
            )
            for name, column in SNAPSHOT_COLUMNS.items()
        },
        name="snapshot",
    )
