"""Each account as it was when it first appeared."""

from collections.abc import Collection, Mapping

import polars as pl

from ..schemas.inputs import SNAPSHOT_COLUMNS
from .database import Database
from .expressions import columns_used
from .features import account_features


def first_features(
    database: Database,
    seen: pl.DataFrame,
    segments: Collection[str],
    supplied: Collection[str],
    features: Mapping[str, str],
    columns: Collection[str],
) -> pl.DataFrame:
    """`account_features` of each account not yet `seen`, at its first snapshot. The views stay cut to those.

    In the `supplied` segments, where the bank gives the PD, that is the first snapshot which has one.
    """
    database.register("seen", seen)
    database.set(supplied=list(supplied))
    database.materialise("first_seen")
    wanted = {name.lower() for name in columns}
    wanted |= {column.lower() for name, text in features.items() for column in columns_used(name, text)}
    database.set(wanted=sorted({*wanted, *SNAPSHOT_COLUMNS, "_exposure"}))
    database.materialise("first_snapshots")
    # A first snapshot has no past, so no driver needs the other rows, except the count of a customer's products.
    for name in ("exposures",) if "products_held" in wanted else ("exposures", "snapshots"):
        database.connection.execute(f"create or replace view {name} as from first_snapshots")
    dates = database.connection.sql("select distinct snapshot_date from first_seen order by all").pl().to_series()
    return account_features(database, dates.to_list(), dict.fromkeys(segments, (1.0, 1.0)), features, columns)
