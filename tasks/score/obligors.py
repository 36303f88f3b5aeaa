"""The PDs of obligors who borrow in several segments, which each of those segments must see before it is priced."""

from datetime import date

import polars as pl

from ...risk.records import Record
from ...store.models import Model
from ...store.workspace import Blob, Workspace
from ..book import performing
from ..runtime.cache import step
from .accounts import Rater, rate


class ObligorPds(Record):
    rows: Blob
    """`segment`, `customer_id` and `pd`, the highest of the customer's in that segment."""


@step("rate obligors {as_of:%Y-%m}")
def rate_obligors(workspace: Workspace, as_of: date, segments: tuple[tuple[Blob, Rater], ...]) -> ObligorPds:
    parts = []
    for accounts, rater in segments:
        rows = workspace.table(accounts).filter(performing())
        _, pd = rate(rows, workspace.record(rater.model, Model) if rater.model else None, rater)
        parts.append(rows.select("segment", "customer_id", pd=pl.Series(pd).fill_nan(None)))
    highest = pl.concat(parts).drop_nulls().group_by("segment", "customer_id").agg(pl.max("pd"))
    return ObligorPds(rows=workspace.save_table(highest.sort("segment", "customer_id")))
