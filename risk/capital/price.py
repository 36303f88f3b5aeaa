"""Each account's risk weight, RWA and expected loss, from its own values and its segment's terms."""

from collections.abc import Mapping
from typing import get_args

import numpy as np
import polars as pl

from ..records import ModelError, Record
from . import irb, standardised
from .regimes import ASSET_CLASSES, Approach, Regime, RegimeName, regime_named
from .settings import Terms

_OVERRIDES = pl.Schema(
    dict.fromkeys(("lgd", "elbe", "maturity", "annual_sales", "property_value"), pl.Float64) | {"rating": pl.String}
)
_PRICED = pl.Schema(
    {"asset_class": pl.Enum(ASSET_CLASSES), "approach": pl.Enum(get_args(Approach))}
    | dict.fromkeys(("pd", "ead", "lgd", "elbe", "maturity", "annual_sales"), pl.Float64)
    | dict.fromkeys(("risk_weight", "rwa", "standardised_rwa", "expected_loss"), pl.Float64)
)

PRICED_COLUMNS = ("account_id", "segment", "in_default", *_PRICED)
"""All that the projection and the RWA split read from priced accounts."""


class Fallbacks(Record):
    """How many of a segment's accounts with exposure were not priced on their values as given."""

    segment: str
    unreadable_rating: int
    """Corporates, taken as unrated."""
    no_property_value: int
    """Performing mortgages, whose standardised weight is then the retail one."""
    lgd_floored: int


def price(accounts: pl.DataFrame, terms: Mapping[str, Terms], regime: RegimeName = "crr3") -> pl.DataFrame:
    """The same rows in the same order, with `PRICED_COLUMNS` set and any other column kept.

    `accounts` has `account_id`, `segment`, `in_default`, `pd` and `ead`, and any of `lgd`, `elbe`, `maturity`,
    `annual_sales`, `property_value` and `rating`, null where the segment's terms apply. `pd` and `lgd` come back
    floored, `pd` as 1 in default, and `elbe` as null outside it.
    """
    parts = [pl.DataFrame(schema={"row": pl.UInt32, **_PRICED})]
    for name, rows in _segments(accounts, terms).items():
        try:
            parts.append(_price_segment(rows, terms[name], regime))
        except ModelError as error:
            raise ModelError(f"Segment {name}: {error}") from None
    return accounts.with_columns(pl.concat(parts).sort("row").drop("row").get_columns())


def fallbacks(accounts: pl.DataFrame, terms: Mapping[str, Terms], regime: RegimeName = "crr3") -> tuple[Fallbacks, ...]:
    """What a reader of `price`'s figures should be told, for the same arguments."""
    found = []
    for name, rows in _segments(accounts, terms).items():
        own = terms[name]
        counts = rows.filter(pl.col("ead") > 0).select(
            unreadable_rating=standardised.credit_quality_step(pl.col("rating")).is_null()
            & (own.asset_class == "corporate"),
            no_property_value=(pl.col("property_value").fill_null(0) == 0)
            & ~pl.col("in_default")
            & (own.asset_class == "residential_mortgage"),
            lgd_floored=pl.coalesce("lgd", pl.lit(own.lgd)) < _lgd_floor(own, regime_named(regime)),
        )
        found.append(Fallbacks(segment=name, **counts.sum().row(0, named=True)))
    return tuple(found)


def _segments(accounts: pl.DataFrame, terms: Mapping[str, Terms]) -> dict[str, pl.DataFrame]:
    if missing := [name for name in ("segment", "in_default", "pd", "ead") if name not in accounts.columns]:
        raise ModelError(f"The accounts have no column {', '.join(missing)}.")
    if unknown := accounts["in_default"].null_count():
        raise ModelError(f"in_default is missing for {unknown:,} accounts. It must be true or false.")
    rows = accounts.with_columns(
        pl.lit(None).alias(name) for name in _OVERRIDES if name not in accounts.columns
    ).select(
        "segment",
        pl.col("in_default").cast(pl.Boolean),
        pl.col("pd", "ead").cast(pl.Float64),
        *(pl.col(name).cast(dtype) for name, dtype in _OVERRIDES.items()),
    )
    parts = {key[0]: part for key, part in rows.with_row_index("row").partition_by("segment", as_dict=True).items()}
    if strangers := sorted(str(name) for name in parts if name not in terms):
        raise ModelError(f"Segment {', '.join(strangers)} has no terms. Give it an asset_class and an lgd.")
    return dict(sorted(parts.items()))


def _lgd_floor(terms: Terms, rules: Regime) -> float:
    return rules.lowest_lgd(terms.asset_class, terms.secured) if terms.approach == "irb" else 0.0


def _with_terms(rows: pl.DataFrame, terms: Terms, rules: Regime) -> pl.DataFrame:
    """The segment's values where an account has none, checked and then floored."""
    rows = rows.with_columns(
        pd=pl.when("in_default").then(1.0).otherwise("pd"),
        lgd=pl.coalesce("lgd", pl.lit(terms.lgd)),
        maturity=pl.col("maturity").fill_null(terms.maturity).clip(irb.SHORTEST_MATURITY, irb.LONGEST_MATURITY),
    )
    if missing := rows["lgd"].null_count():
        raise ModelError(f"{missing:,} accounts have no LGD. Set lgd for the segment.")
    return rows.with_columns(
        pd=np.maximum(irb.fractions(rows["pd"], "pd"), rules.lowest_pd(terms.asset_class, terms.transactor)),
        lgd=np.maximum(irb.fractions(rows["lgd"], "lgd"), _lgd_floor(terms, rules)),
    ).with_columns(elbe=pl.when("in_default").then(pl.coalesce("elbe", pl.lit(terms.elbe), "lgd")))


def _price_segment(rows: pl.DataFrame, terms: Terms, regime: RegimeName) -> pl.DataFrame:
    rules = regime_named(regime)
    rows = _with_terms(rows, terms, rules)
    ead = irb.amounts(rows["ead"], "ead")
    elbe = irb.fractions(rows["elbe"].fill_null(rows["lgd"]), "elbe")
    property_value = irb.amounts(rows["property_value"], "property_value", optional=True)
    step = rows.select(standardised.credit_quality_step(pl.col("rating")).fill_null(0)).to_series().to_numpy()
    weight = standardised_weight = np.where(
        rows["in_default"].to_numpy(),
        standardised.defaulted_weight(terms.asset_class, elbe, rules),
        standardised.performing_weight(terms.asset_class, ead, property_value, step, rules),
    )
    if terms.approach == "irb":
        weight = irb.risk_weight(
            rows["pd"],
            rows["lgd"],
            terms.asset_class,
            rows["maturity"],
            rows["annual_sales"],
            regime,
            elbe=elbe,
            secured=terms.secured,
            transactor=terms.transactor,
        )
    return rows.with_columns(
        asset_class=pl.lit(terms.asset_class, _PRICED["asset_class"]),
        approach=pl.lit(terms.approach, _PRICED["approach"]),
        risk_weight=weight,
        rwa=weight * ead,
        standardised_rwa=standardised_weight * ead,
        expected_loss=pl.col("ead") * pl.coalesce("elbe", pl.col("pd") * pl.col("lgd")),
    ).select("row", *_PRICED)
