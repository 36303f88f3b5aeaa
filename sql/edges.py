"""The rows at the edges of each default, against which the recoveries are held."""

from collections.abc import Mapping, Sequence
from datetime import date

import polars as pl

from ..risk.collateral import LTV
from ..risk.months import month_numbers
from ..risk.records import ModelError
from ..schemas.findings import InputError
from ..schemas.rules import Definitions
from .database import Database
from .features import account_features

_COLUMNS = ("account_id", "snapshot_date", "segment", "_in_default", "_exposure", "lgd", LTV)


def default_edges(
    database: Database, dates: Sequence[date], period: int, definitions: Definitions, features: Mapping[str, str]
) -> pl.DataFrame:
    """One row for each account and date that is in default, or is the snapshot just before or after one that is."""
    needed = ["lgd", *(name for rule in definitions.ltv for name in rule.collateral.columns)]
    defaulters = dict.fromkeys(definitions.conversion_factors, (1.0, 0.0))
    rows = account_features(database, dates, defaulters, features, needed).sort("account_id", "snapshot_date")
    account, month = pl.col("account_id"), month_numbers(pl.col("snapshot_date"))
    beside = (
        pl.col("_in_default").shift(step)
        & (account.shift(step) == account)
        & (month - month.shift(step) == step * period)
        for step in (1, -1)
    )
    rows = rows.filter(pl.any_horizontal("_in_default", *beside)).with_columns(pl.lit(None, pl.Float64).alias(LTV))
    rules = {rule.segment: rule for rule in definitions.ltv}
    try:
        parts = [
            own.with_columns(rules[name].read(own)) if name in rules else own
            for (name,), own in rows.group_by("segment", maintain_order=True)
        ]
    except ModelError as error:
        raise InputError(str(error), check="collateral") from None
    return pl.concat([rows.clear(), *parts]).select(_COLUMNS)
