"""The terms of a hazard that move as a loan runs: its age, its LTV, and whether it has come to maturity."""

from itertools import pairwise

import numpy as np
import polars as pl

from ..collateral import LTV
from ..forecast.shrinkage import Prior
from ..records import Vector

AGE_KNOTS = (0, 3, 6, 12, 24, 36, 60, 120, 240)
"""In months. The age curve is straight between them, and flat past the last stretch that the data reach."""

AGES = tuple(f"age {young} to {old} months" for young, old in pairwise(AGE_KNOTS))
LTV_TERM, DUE = "current LTV", "at maturity"

MAX_LTV = 3.0
"""A higher one is more likely a wrong valuation than a greater risk."""

ORDINARY = Prior.of(0, 0.5)
"""For a driver's standard deviation or a stretch of age: the odds may well change by half, and seldom threefold."""

_AGE_PRIORS = dict.fromkeys(AGES, ORDINARY) | dict.fromkeys(AGES[:2], Prior.of(0, 2))
"""A loan can hardly be 90 days late in its first months, so there the curve may be steep."""

DEFAULT_PRIORS = _AGE_PRIORS | {LTV_TERM: Prior.of(2, 1.5, lower=0), DUE: Prior.of(0, 1)}
"""The odds double with each 35 points of LTV, unless the data say otherwise. They never fall as it rises."""

EXIT_PRIORS = _AGE_PRIORS | {LTV_TERM: Prior.of(0, 1.5, upper=0), DUE: Prior.of(5, 3)}
"""A higher LTV never makes it easier to refinance, and a loan leaves at maturity unless the data show that it stays."""


def ltv_term(ltv: Vector) -> Vector:
    """Straight up to 100%. Past that, more negative equity changes a borrower's choice less and less."""
    return np.minimum(ltv, 1) + np.log(np.clip(ltv, 1, MAX_LTV))


def age_terms(age: Vector) -> dict[str, Vector]:
    """How far through each stretch of age."""
    known, stretches = np.nan_to_num(age), zip(AGES, pairwise(AGE_KNOTS), strict=True)
    return {name: np.clip((known - young) / (old - young), 0, 1) for name, (young, old) in stretches}


def moving_terms(rows: pl.DataFrame, period: int) -> dict[str, Vector]:
    terms = age_terms(floats(rows, "_months_on_book")) | {DUE: (floats(rows, "_months_left") <= period).astype(float)}
    return terms | ({LTV_TERM: ltv_term(floats(rows, LTV))} if rows[LTV].count() else {})


def unknown_terms(rows: pl.DataFrame) -> dict[str, Vector]:
    return {
        "age missing": floats(rows, "_no_age"),
        "LTV missing": floats(rows, "_no_ltv"),
    }


def floats(rows: pl.DataFrame, column: str) -> Vector:
    return rows[column].cast(pl.Float64).to_numpy()
