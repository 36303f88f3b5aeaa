"""Accounts with their drivers, for one month or for a sample of many."""

import re
from collections.abc import Collection, Mapping, Sequence
from datetime import date
from functools import cache

import duckdb
import polars as pl

from ..schemas.findings import InputError
from ..schemas.rules import BUILT_IN_DRIVERS
from .database import Database, query_text, quoted
from .expressions import columns_used, with_features

KEYS = ("segment", "account_id", "customer_id", "snapshot_date")
STATE = ("_exposure", "_in_default", "_defaults_within_year", "_months_on_book", "_weight")


@cache
def reserved_names() -> frozenset[str]:
    """The queries' own columns all start with an underscore. A user's column of the same name would shadow one."""
    text = " ".join(map(query_text, ("exposures", "status", "sampled_accounts", "features", "intervals")))
    return frozenset(re.findall(r"\b_[a-z]\w+", text)) | {"_pd"}


def account_features(
    database: Database,
    dates: Sequence[date],
    shares: Mapping[str, tuple[float, float]],
    features: Mapping[str, str],
    columns: Collection[str],
) -> pl.DataFrame:
    """`KEYS`, `STATE` and `columns`, sorted by segment, date and account. A column that these months lack is null.

    `shares` gives for each segment the share to take of the accounts that ever default, and of the others.
    """
    rows = [(segment, *pair) for segment, pair in shares.items()]
    database.register(
        "shares", pl.DataFrame(rows, schema=["segment", "_defaulter_share", "_other_share"], orient="row")
    )
    _take_sample(database, dates, features, columns)
    relation = _with_drivers(database, features)
    present = {name.casefold(): name for name in relation.columns}
    names = dict.fromkeys((*KEYS, *STATE, *columns))
    selection = [
        f"{quoted(present[name.casefold()]) if name.casefold() in present else 'null::double'} as {quoted(name)}"
        for name in names
    ]
    try:
        table = relation.select(", ".join(selection)).pl()
    except (duckdb.DataError, duckdb.InvalidInputException) as error:
        if not features:
            raise
        # DuckDB's own message would quote a borrower's value.
        kind = str(error).split(":")[0]
        message = (
            f"An expression under [features] cannot be computed for every row ({kind}). "
            "Wrap it in try(…) to leave those rows missing."
        )
        raise InputError(message, check="feature") from None
    return table.sort("segment", "snapshot_date", "account_id")


def with_moved_defaults(database: Database, panel: pl.DataFrame) -> pl.DataFrame:
    """`panel` has just come from `account_features`. A default counts in the segment where the account last performed.

    One that happened in another segment gets a row without exposure here, which ends the account's last interval.
    """
    order = ("segment", "snapshot_date", "account_id")
    last = panel.join(database.fetch("moved_defaults"), on=order).filter(~pl.col("_in_default"))
    ends = last.with_columns(snapshot_date="_defaulted_on", _in_default=True, _exposure=0.0).drop("_defaulted_on")
    return pl.concat([panel, ends]).sort(order) if len(ends) else panel


def _take_sample(
    database: Database, dates: Sequence[date], features: Mapping[str, str], columns: Collection[str]
) -> None:
    """Only the columns and drivers that something reads: a bank's files may have hundreds."""
    inputs = (column for name, text in features.items() for column in columns_used(name, text))
    read = {name.casefold() for name in (*KEYS, *STATE, *BUILT_IN_DRIVERS.values(), *columns, *inputs)}
    kept = [name for name in (*database.columns("exposures"), "_weight") if name.casefold() in read]
    database.set(dates=list(dates), columns=kept, drivers=sorted(read))
    database.materialise("sampled_accounts")


def _with_drivers(database: Database, features: Mapping[str, str]) -> duckdb.DuckDBPyRelation:
    """A user's own column wins over a built-in driver of the same name."""
    taken = {name.casefold() for name in (*database.columns("sampled_accounts"), *features)}
    built_in = [f"_{name}::double as {name}" for name in BUILT_IN_DRIVERS if name not in taken]
    rows = database.connection.sql(query_text("features")).select(", ".join(["*", *built_in]))
    return with_features(rows, features)
