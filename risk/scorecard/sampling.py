"""The split into training and test rows."""

import zlib
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ..inputs import as_outcome
from ..records import ModelError
from .settings import ScorecardSettings


def hold_out(outcome: Any, groups: Any = None, settings: ScorecardSettings | None = None) -> NDArray[np.bool_]:
    """True for the test rows: `test_share` of the customers who ever default, and the same share of the others.

    `groups` names each row's customer; without it each row is its own, known by its position. Customers are drawn in
    the order of a seeded hash of their id, so row order has no effect, and few change sides as the sample grows.
    """
    settings = settings or ScorecardSettings()
    defaulted = as_outcome(outcome, "The outcome")
    ids = pl.Series(np.arange(defaulted.size) if groups is None else groups)
    if len(ids) != defaulted.size:
        raise ModelError(f"There are {defaulted.size:,} outcomes but {len(ids):,} customer ids. Give one for each row.")
    if ids.null_count():
        raise ModelError(f"{ids.null_count():,} rows have no customer id. Fill them, with the account id if need be.")
    rows = pl.DataFrame({"id": ids.cast(pl.String), "defaulted": defaulted})
    customers = rows.group_by("id").agg(pl.col("defaulted").max())
    customers = customers.with_columns(draw=_draws(customers["id"], settings.seed)).sort("draw", "id")
    drawn = pl.int_range(pl.len()) < (pl.len() * settings.test_share).round()
    held = customers.filter(drawn.over("defaulted"))["id"]
    return rows["id"].is_in(held.implode()).to_numpy(writable=True)


def _draws(ids: pl.Series, seed: int) -> NDArray[np.uint64]:
    """CRC-32 scrambled by SplitMix64. Polars' own hash changes between its releases."""
    state = np.fromiter(map(zlib.crc32, ids.cast(pl.Binary).to_list()), np.uint64, len(ids)) + np.uint64(seed << 32)
    state = (state ^ (state >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> 27)) * np.uint64(0x94D049BB133111EB)
    return (state ^ (state >> 31)).astype(np.uint64)
