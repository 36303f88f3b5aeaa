"""Risk weights under the standardised approach (CRR Articles 111 to 127)."""

import numpy as np
import polars as pl

from ..records import Vector
from .regimes import AssetClass, Regime
from .settings import Terms

# Long-term grades of S&P, Fitch and Moody's, in upper case and without their notch.
_GRADES_BY_STEP = {
    1: ("AAA", "AA"),
    2: ("A",),
    3: ("BBB", "BAA"),
    4: ("BB", "BA"),
    5: ("B",),
    6: ("CCC", "CAA", "CC", "CA", "C", "RD", "SD", "D"),
}
_UNRATED = ("", "NR", "WR", "UNRATED", "NOTRATED")
_STEPS = {
    **dict.fromkeys(_UNRATED, 0),
    **{form.format(step): step for step in _GRADES_BY_STEP for form in ("{}", "{}.0", "CQS{}")},
    **{
        grade + notch: step
        for step, grades in _GRADES_BY_STEP.items()
        for grade in grades
        for notch in ("", "+", "-", "−", "–", "1", "2", "3")
    },
}


def credit_quality_step(rating: pl.Expr) -> pl.Expr:
    """1 to 6 from a step or an agency's letters, 0 if unrated, and null if the rating cannot be read."""
    text = rating.cast(pl.String).fill_null("").str.replace_all(r"\s", "").str.to_uppercase()
    return text.replace_strict(_STEPS, default=None, return_dtype=pl.Int8)


def performing_weight(
    terms: Terms, exposure: Vector, property_value: Vector, step: np.ndarray, rules: Regime
) -> Vector:
    rated = {
        "corporate": rules.corporate_weights,
        "institution": rules.institution_weights,
        "sovereign": rules.sovereign_weights,
    }
    if terms.asset_class in rated:
        return np.array(rated[terms.asset_class].value)[step]
    if terms.asset_class == "residential_mortgage":
        return mortgage_weight(exposure, property_value, rules)
    return np.full(len(exposure), (rules.transactor_weight if terms.transactor_weight else rules.retail_weight).value)


def mortgage_weight(exposure: Vector | float, property_value: Vector, rules: Regime) -> Vector:
    """The low weight up to a share of the property's value and the retail weight on the rest, or all if it has none."""
    cover = rules.mortgage_value_share.value * np.nan_to_num(property_value)
    covered = np.divide(cover, exposure, out=(cover > 0).astype(np.float64), where=exposure > cover)
    return covered * rules.mortgage_weight.value + (1 - covered) * rules.retail_weight.value


def defaulted_weight(asset_class: AssetClass, provision: Vector, rules: Regime) -> Vector:
    """RWA for a unit of gross exposure. The weight applies to what `provision`, a share of the exposure, leaves."""
    provisioned = provision >= rules.provisioned_share.value
    weight = np.where(provisioned, rules.provisioned_weight.value, rules.defaulted_weight.value)
    on_a_home = asset_class == "residential_mortgage"
    return np.maximum(1 - provision, 0) * (rules.defaulted_mortgage_weight.value if on_a_home else weight)
