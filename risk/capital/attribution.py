"""Why the book's RWA changed between two dates."""

import numpy as np
import polars as pl

from ..records import Record, Vector
from . import irb
from .money import bridge, total
from .price import PRICED_COLUMNS
from .regimes import ASSET_CLASSES, AssetClass

CAUSES = ("new_business", "exits", "exposure", "pd", "defaults", "model", "other")

_KEY = ["segment", "account_id"]


class RwaChange(Record):
    """One segment, in whole cents and before the output floor: `opening` plus the `CAUSES` is `closing`."""

    segment: str
    opening: float
    new_business: float
    exits: float
    exposure: float
    """Drawings and repayments, at the earlier risk weight."""
    pd: float
    """New PDs from the earlier model, on accounts that perform at both dates."""
    defaults: float
    """Accounts that went into default or cured."""
    model: float
    """Today's book under today's model, less the same book under the earlier one."""
    other: float
    """LGD, ELBE, maturity, sales, collateral, external ratings, and changes of approach or regime."""
    closing: float


def rwa_change(
    previous: pl.DataFrame, current: pl.DataFrame, under_previous_model: pl.DataFrame | None = None
) -> tuple[RwaChange, ...]:
    """The change by segment, from three results of `price`.

    `under_previous_model` holds the current accounts of the segments whose model changed. An account that moves to
    another segment is an exit from one and new business in the other.
    """
    now = current.select(*_KEY, "in_default", "ead", "pd", "risk_weight", closing="rwa")
    if under_previous_model is not None:
        now = now.update(under_previous_model.select(*_KEY, "pd", "risk_weight"), on=_KEY)
    before = previous.select(PRICED_COLUMNS)
    pairs = before.join(now, on=_KEY, how="full", coalesce=True, suffix="_now", validate="1:1")
    effects = _effects(pairs.with_columns(pd_factor=_pd_factor(pairs)))
    changes = []
    for (segment,), rows in sorted(effects.partition_by("segment", as_dict=True).items()):
        causes = [total(rows[cause]) for cause in CAUSES]
        opening, causes, closing = bridge(total(rows["opening"]), causes, total(rows["closing"]))
        changes.append(
            RwaChange(segment=segment, opening=opening, closing=closing, **dict(zip(CAUSES, causes, strict=True)))
        )
    return tuple(changes)


def _effects(pairs: pl.DataFrame) -> pl.DataFrame:
    """Each account's part in each cause. One thing changes at a time: exposure, PD, the rest, and last the model."""
    rwa, ead, weight = pl.col("rwa"), pl.col("ead"), pl.col("risk_weight")
    ead_now, weight_now = pl.col("ead_now"), pl.col("risk_weight_now")
    weight_at_new_pd = weight * pl.col("pd_factor")
    same_status = pl.col("in_default") == pl.col("in_default_now")
    return pairs.select(
        "segment",
        "closing",
        opening=rwa,
        new_business=pl.when(rwa.is_null()).then(ead_now * weight_now),
        exits=pl.when(ead_now.is_null()).then(-rwa),
        exposure=(ead_now - ead) * weight,
        pd=pl.when(same_status).then(ead_now * (weight_at_new_pd - weight)),
        defaults=pl.when(~same_status).then(ead_now * (weight_now - weight)),
        model=pl.col("closing") - ead_now * weight_now,
        other=pl.when(same_status).then(ead_now * (weight_now - weight_at_new_pd)),
    ).fill_null(0.0)


def _pd_factor(pairs: pl.DataFrame) -> Vector:
    """What the new PD alone multiplies the earlier risk weight by. LGD and the regime's scaling cancel."""
    factor = np.ones(len(pairs))
    moved = (
        pairs.with_row_index("row")
        .filter(pl.col("approach") != "standardised", pl.col("risk_weight") > 0, ~pl.col("in_default"))
        .filter(pl.col("pd") != pl.col("pd_now"))
    )
    for asset_class in ASSET_CLASSES:
        rows = moved.filter(pl.col("asset_class") == asset_class)
        factor[rows["row"].to_numpy()] = _capital(rows, "pd_now", asset_class) / _capital(rows, "pd", asset_class)
    return factor


def _capital(rows: pl.DataFrame, pd_column: str, asset_class: AssetClass) -> Vector:
    pd, relief = rows[pd_column].to_numpy(), irb.sme_relief(rows["annual_sales"].to_numpy())
    adjustment = irb.maturity_adjustment(pd, asset_class, rows["maturity"].to_numpy())
    return irb.unit_weight(pd, asset_class, relief, 1.0, rows["_correlation_factor"].to_numpy()) * adjustment
