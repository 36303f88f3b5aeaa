"""Each account's risk weight, RWA and expected loss, from its own values and its segment's terms."""

from collections.abc import Mapping
from typing import get_args

import numpy as np
import polars as pl

from ..records import ModelError, Record, Vector
from . import irb, standardised
from .regimes import ASSET_CLASSES, WHOLESALE, Approach, Regime, RegimeName, regime_named
from .settings import Terms

HIGHEST_LGD = 3.0
"""Costs can take a loss above the exposure. Beyond this, an LGD was typed in percent."""

_OPTIONAL = pl.Schema(
    dict.fromkeys(("lgd", "loss_lgd", "elbe", "maturity", "annual_sales"), pl.Float64)
    | dict.fromkeys(("property_value", "ltv", "balance", "limit", "own_provision"), pl.Float64)
    | dict.fromkeys(("rating", "customer_id"), pl.String)
)
_WORKINGS = ("correlation_factor", "sme_factor", "property_value", "undrawn", "standardised_ead", "standardised_weight")
"""Kept for the projection, behind an underscore so that none hides a user's column."""
_PRICED = pl.Schema(
    {"asset_class": pl.Enum(ASSET_CLASSES), "approach": pl.Enum(get_args(Approach))}
    | dict.fromkeys(("pd", "ead", "lgd", "loss_lgd", "elbe", "maturity", "annual_sales"), pl.Float64)
    | dict.fromkeys((f"_{name}" for name in _WORKINGS), pl.Float64)
    | dict.fromkeys(("risk_weight", "rwa", "standardised_rwa", "expected_loss"), pl.Float64)
)

PRICED_COLUMNS = ("account_id", "segment", "in_default", *_PRICED)
"""All that the projection and the RWA split read from priced accounts."""


class Fallbacks(Record):
    """How many of a segment's accounts with exposure were not priced on their values as given."""

    segment: str
    unreadable_rating: int
    """Outside retail, taken as unrated."""
    no_property_value: int
    """Performing mortgages, whose standardised weight is then the retail one."""
    lgd_floored: int
    no_sales: int
    """Performing accounts that get no SME factor because their sales are unknown."""


def price(
    accounts: pl.DataFrame, terms: Mapping[str, Terms], regime: RegimeName = "crr3", year: int = 9999
) -> pl.DataFrame:
    """The same rows in the same order, with `PRICED_COLUMNS` set and any other column kept.

    `accounts` has `account_id`, `segment`, `in_default`, `pd` and `ead`, and any of the `_OPTIONAL` columns, null where
    the segment's terms apply. `pd` and `lgd` come back as the regime wants them, and `pd` as 1 in default. `loss_lgd`
    and `elbe`, which is null outside default, are best estimates with no floor. `year` dates the rules that phase in.
    """
    parts = [pl.DataFrame(schema={"row": pl.UInt32, **_PRICED})]
    for name, rows in _segments(accounts, terms).items():
        try:
            parts.append(_price_segment(rows, terms[name], regime_named(regime), year))
        except ModelError as error:
            raise ModelError(f"Segment {name}: {error}") from None
    return accounts.with_columns(pl.concat(parts).sort("row").drop("row").get_columns())


def fallbacks(accounts: pl.DataFrame, terms: Mapping[str, Terms], regime: RegimeName = "crr3") -> tuple[Fallbacks, ...]:
    """What a reader of `price`'s figures should be told, for the same arguments."""
    found, performing = [], ~pl.col("in_default")
    for name, rows in _segments(accounts, terms).items():
        own = terms[name]
        counts = rows.filter(pl.col("ead") > 0).select(
            unreadable_rating=standardised.credit_quality_step(pl.col("rating")).is_null()
            & (own.asset_class in WHOLESALE),
            no_property_value=(pl.col("property_value").fill_null(0) == 0)
            & performing
            & (own.asset_class == "residential_mortgage"),
            lgd_floored=pl.coalesce("lgd", pl.lit(own.lgd), "loss_lgd") < _lgd_floor(own, regime_named(regime)),
            no_sales=pl.col("annual_sales").is_null() & performing & own.sme_factor,
        )
        found.append(Fallbacks(segment=name, **counts.sum().row(0, named=True)))
    return tuple(found)


def _segments(accounts: pl.DataFrame, terms: Mapping[str, Terms]) -> dict[str, pl.DataFrame]:
    if missing := [name for name in ("segment", "in_default", "pd", "ead") if name not in accounts.columns]:
        raise ModelError(f"The accounts have no column {', '.join(missing)}.")
    if unknown := accounts["in_default"].null_count():
        raise ModelError(f"in_default is missing for {unknown:,} accounts. It must be true or false.")
    rows = accounts.with_columns(pl.lit(None).alias(name) for name in _OPTIONAL if name not in accounts.columns).select(
        "segment",
        pl.col("in_default").cast(pl.Boolean),
        pl.col("pd", "ead").cast(pl.Float64),
        *(pl.col(name).cast(dtype) for name, dtype in _OPTIONAL.items()),
    )
    drawn = pl.coalesce("balance", "ead").clip(0)
    implied_value = pl.when(pl.col("ltv") > 0).then(drawn / pl.col("ltv"))
    rows = rows.with_columns(drawn=drawn, property_value=pl.coalesce("property_value", implied_value))
    parts = {key[0]: part for key, part in rows.with_row_index("row").partition_by("segment", as_dict=True).items()}
    if strangers := sorted(str(name) for name in parts if name not in terms):
        raise ModelError(f"Segment {', '.join(strangers)} has no terms. Give it an asset_class and an lgd.")
    return dict(sorted(parts.items()))


def _price_segment(rows: pl.DataFrame, terms: Terms, rules: Regime, year: int) -> pl.DataFrame:
    irb.amounts(rows["ead"], "ead")
    for name in ("property_value", "annual_sales"):
        irb.amounts(rows[name], name, optional=True)
    rows = _with_terms(rows, terms, rules).with_columns(
        asset_class=pl.lit(terms.asset_class, _PRICED["asset_class"]),
        approach=pl.lit(terms.approach, _PRICED["approach"]),
        correlation_factor=pl.lit(rules.large_financial_correlation.value if terms.large_financial else 1.0),
        sme_factor=_sme_factor(terms, rules),
        **_standardised_exposure(terms, rules, year),
    )
    rows = rows.with_columns(standardised_weight=rows["sme_factor"] * _standardised_weight(rows, terms, rules))
    rows = rows.with_columns(standardised_rwa=pl.col("standardised_weight") * pl.col("standardised_ead"))
    if terms.approach == "standardised":
        converted = (pl.col("standardised_ead") / pl.col("ead")).fill_nan(1.0)
        weight = pl.col("standardised_weight") * pl.when(pl.col("ead") > 0).then(converted).otherwise(1.0)
    else:
        weight = pl.col("sme_factor") * pl.Series(_irb_weight(rows, terms, rules))
    return rows.with_columns(
        risk_weight=weight,
        rwa=pl.col("standardised_rwa") if terms.approach == "standardised" else weight * pl.col("ead"),
        expected_loss=pl.col("ead") * pl.col("pd") * pl.col("expected_lgd"),
        **{f"_{name}": name for name in _WORKINGS},
    ).select("row", *_PRICED)


def _with_terms(rows: pl.DataFrame, terms: Terms, rules: Regime) -> pl.DataFrame:
    """The segment's values where an account has none, checked, and then as the regime wants them."""
    foundation = terms.approach == "foundation"
    supervisory = pl.lit(_foundation_lgd(terms, rules) if foundation else None, pl.Float64)
    own_lgd = pl.coalesce("lgd", pl.lit(terms.lgd), "loss_lgd")
    maturity = pl.lit(rules.foundation_maturity.value) if foundation else pl.col("maturity").fill_null(terms.maturity)
    rows = rows.with_columns(
        pd=pl.when("in_default").then(1.0).otherwise("pd"),
        lgd=pl.coalesce(supervisory, own_lgd),
        loss_lgd=pl.coalesce("loss_lgd", own_lgd, supervisory),
        elbe=pl.when("in_default").then(pl.coalesce("elbe", pl.lit(terms.elbe))),
        maturity=maturity.clip(irb.SHORTEST_MATURITY, irb.LONGEST_MATURITY),
    )
    if missing := rows["lgd"].null_count():
        raise ModelError(f"{missing:,} accounts have no LGD. Set lgd for the segment.")
    for name in ("lgd", "loss_lgd", "elbe"):
        irb.fractions(rows[name].drop_nulls(), name, HIGHEST_LGD)
    return rows.with_columns(
        pd=np.maximum(irb.fractions(rows["pd"], "pd"), rules.lowest_pd(terms.asset_class, terms.transactor)),
        lgd=pl.col("lgd").clip(_lgd_floor(terms, rules)),
    ).with_columns(
        # With no estimate of its own, a default's whole regulatory LGD is expected, and it has no IRB weight.
        expected_lgd=pl.coalesce(supervisory, "elbe", "lgd"),
        elbe=pl.when("in_default").then(pl.coalesce("elbe", "loss_lgd")),
    )


def _lgd_floor(terms: Terms, rules: Regime) -> float:
    return rules.lowest_lgd(terms.asset_class, terms.secured, terms.secured_by) if terms.approach == "irb" else 0.0


def _foundation_lgd(terms: Terms, rules: Regime) -> float:
    if terms.subordinated:
        return rules.foundation_subordinated_lgd.value
    ordinary_firm = terms.asset_class == "corporate" and not terms.large_financial
    return (rules.foundation_corporate_lgd if ordinary_firm else rules.foundation_lgd).value


def _sme_factor(terms: Terms, rules: Regime) -> pl.Expr:
    """The mean of the two factors over what the customer has drawn in this segment."""
    if not terms.sme_factor:
        return pl.lit(1.0)
    in_all = pl.col("drawn").sort().sum().over("customer_id")
    owed = pl.when(pl.col("customer_id").is_null()).then("drawn").otherwise(in_all)
    below, (first, second) = (terms.sme_threshold / owed).clip(upper_bound=1), rules.sme_factors.value
    eligible = ~pl.col("in_default") & (pl.col("annual_sales") <= rules.sme_sales.value)
    return pl.when(eligible).then(below * first + (1 - below) * second).otherwise(1.0)


def _standardised_exposure(terms: Terms, rules: Regime, year: int) -> dict[str, pl.Expr]:
    """Without a `commitment` or a limit, it is the exposure at default. `undrawn` is what the regime converts."""
    if terms.commitment is None:
        return {"undrawn": pl.lit(0.0), "standardised_ead": pl.col("ead")}
    undrawn = (pl.col("limit") - pl.col("drawn")).clip(0)
    converted = pl.col("drawn") + rules.conversion(terms.commitment, year) * undrawn
    return {"undrawn": undrawn.fill_null(0.0), "standardised_ead": pl.coalesce(converted, "ead")}


def _standardised_weight(rows: pl.DataFrame, terms: Terms, rules: Regime) -> Vector:
    step = rows.select(standardised.credit_quality_step(pl.col("rating")).fill_null(0)).to_series().to_numpy()
    exposure, value = rows["standardised_ead"].to_numpy(), rows["property_value"].to_numpy()
    # Article 127 counts what the bank has booked, for which the ELBE only stands in.
    provided = (rows["own_provision"] / rows["ead"]).fill_nan(None).clip(0, 1).fill_null(rows["elbe"]).fill_null(0)
    return np.where(
        rows["in_default"].to_numpy(),
        standardised.defaulted_weight(terms.asset_class, provided.to_numpy(), rules),
        standardised.performing_weight(terms, exposure, value, step, rules),
    )


def _irb_weight(rows: pl.DataFrame, terms: Terms, rules: Regime) -> Vector:
    names = ("pd", "lgd", "expected_lgd", "maturity", "annual_sales", "correlation_factor")
    pd, lgd, expected_lgd, maturity, sales, factor = (rows[name].to_numpy() for name in names)
    unit = irb.unit_weight(pd, terms.asset_class, irb.sme_relief(sales), rules.scaling.value, factor)
    performing = lgd * unit * irb.maturity_adjustment(pd, terms.asset_class, maturity)
    return np.where(rows["in_default"].to_numpy(), irb.defaulted_weight(lgd, expected_lgd), performing)
