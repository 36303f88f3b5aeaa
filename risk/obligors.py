"""One rating for all of an obligor's accounts."""

import numpy as np
import polars as pl

from .records import Vector


def riskiest_account(rows: pl.DataFrame, risk: Vector) -> np.ndarray:
    """For each row, the position of the row with the highest `risk` among its customer's at that date.

    A row without a customer, or whose risk is NaN, stands alone.
    """
    table = rows.select("customer_id", "snapshot_date", risk=pl.Series(risk).fill_nan(None)).with_row_index()
    riskiest = pl.col("index").max_by("risk").over("customer_id", "snapshot_date")
    alone = pl.col("customer_id").is_null() | pl.col("risk").is_null()
    return table.select(pl.when(alone).then("index").otherwise(riskiest)).to_series().to_numpy()
