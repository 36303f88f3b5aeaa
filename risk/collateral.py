"""A segment's collateral: the index that its value follows, and each account's current loan-to-value ratio (LTV)."""

from typing import Literal, Self

import numpy as np
import polars as pl
from pydantic import model_validator

from .records import ModelError, Record, Settings
from .scorecard.columns import numbers, without_codes

LTV = "_ltv"
"""The column of current LTV as a fraction. It is null where that is unknown, and in a segment without collateral."""

PLAUSIBLE_MEDIAN = (0.02, 5.0)
"""No secured book has a median LTV outside these. A wrong unit moves it a hundredfold, and so past one of them."""

MIN_ACCOUNTS = 20
"""The median of fewer accounts can be one odd loan, so such a date is judged only together with the others."""


class Collateral(Settings):
    """What secures a segment's loans, as in `{ index = "house_prices", ltv = "ltv", unit = "percent" }`."""

    index: str
    """The macro variable, of kind "index", that the collateral's value follows."""
    ltv: str | None = None
    """The column or feature that holds the current loan-to-value ratio. By default, `balance` over `property_value`."""
    unit: Literal["percent", "fraction"] = "fraction"
    """Whether that column writes 80% as 80 or as 0.8."""

    @model_validator(mode="after")
    def _unit_has_a_column(self) -> Self:
        if self.ltv is None and self.unit == "percent":
            raise ValueError("`unit` describes the column that `ltv` names. Add `ltv`, or remove `unit`")
        return self

    @property
    def columns(self) -> tuple[str, ...]:
        return (self.ltv,) if self.ltv else ("balance", "property_value")


class LtvRule(Record):
    """How a segment's LTV is read. `codes` are the values of its column that stand for unknown."""

    segment: str
    collateral: Collateral
    codes: tuple[float, ...] = ()

    def read(self, rows: pl.DataFrame) -> pl.Series:
        """`rows` has `snapshot_date` and the collateral's columns. An LTV of zero or less counts as unknown."""
        source = self.collateral
        values = without_codes(numbers(rows[source.columns[-1]]), self.codes)
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = (
                values / (100 if source.unit == "percent" else 1) if source.ltv else numbers(rows["balance"]) / values
            )
        ltv = pl.Series(LTV, np.where(np.isfinite(ratio) & (ratio > 0), ratio, np.nan), nan_to_null=True)
        self._refuse_wrong_unit(pl.DataFrame([rows["snapshot_date"], ltv]).drop_nulls())
        return ltv

    def _refuse_wrong_unit(self, known: pl.DataFrame) -> None:
        """Date by date, since a unit can change between two files."""
        dated = (
            known.group_by("snapshot_date").agg(pl.col(LTV).median(), pl.len()).filter(pl.col("len") >= MIN_ACCOUNTS)
        )
        medians = [(f" in {day:%Y-%m}", median) for day, median, _ in dated.sort("snapshot_date").rows()]
        if not medians and len(known):
            medians = [("", np.median(known[LTV].to_numpy()))]
        low, high = PLAUSIBLE_MEDIAN
        wrong = [(when, median) for when, median in medians if not low <= median <= high]
        if not wrong:
            return
        when, median = wrong[-1]
        if not self.collateral.ltv:
            remedy = "Give `balance` and `property_value` in the same units."
        elif len(wrong) < len(medians):
            remedy = f"Other months look right: give {self.collateral.ltv} in one unit throughout."
        elif (median > high) == (self.collateral.unit == "fraction"):
            remedy = f'Set unit = "{"percent" if median > high else "fraction"}".'
        else:
            remedy = f"Check that {self.collateral.ltv} holds the loan-to-value ratio."
        raise ModelError(
            f"segments.{self.segment}.collateral: the median LTV{when} comes to {median:,.1%}, which cannot be right. "
            + remedy
        )
