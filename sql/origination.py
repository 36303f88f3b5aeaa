"""Each account as it was when it first appeared."""

from collections.abc import Collection, Mapping

import polars as pl

from .database import Database, query_text
from .features import account_features


def first_features(
    database: Database,
    seen: pl.DataFrame,
    segments: Collection[str],
    supplied: Collection[str],
    features: Mapping[str, str],
    columns: Collection[str],
) -> pl.DataFrame:
    """`account_features` of each account not yet `seen`, at its first snapshot. It leaves `exposures` cut to those.

    In the `supplied` segments, where the bank gives the PD, that is the first snapshot which has one.
    """
    database.register("seen", seen)
    database.set(supplied=list(supplied))
    database.materialise("first_seen")
    database.connection.execute(
        f"create or replace view exposures as from ({query_text('exposures')}) "
        "semi join first_seen using (account_id, snapshot_date)"
    )
    dates = database.connection.sql("select distinct snapshot_date from first_seen order by all").pl().to_series()
    return account_features(database, dates.to_list(), dict.fromkeys(segments, (1.0, 1.0)), features, columns)
