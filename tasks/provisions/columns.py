"""Reading the columns that [provisions] names: flags, rates, PDs at origination, and the bank's own figures."""

from dataclasses import dataclass
from datetime import date

import polars as pl

from ...readers.formats.cells import FLAG_WORDS
from ...risk.provisions.settings import InterestRate, OriginationPd
from ...schemas.findings import Finding, InputError
from ...schemas.names import quoted

_STAGE = r"^(?:ifrs ?9)?[ _-]*(?:stage|stufe|s)?[ _-]*0?([123])(?:\.0|[a-c])?$"
_IMPAIRED = "poci"
"""Purchased or originated credit-impaired, which is provided for as stage 3 is."""

LOW_PERCENT_RATE = 0.003
"""A median interest rate below this, in a column declared as percent, was probably written as a fraction."""


@dataclass(frozen=True)
class Columns:
    """One segment's accounts at one date. A column that the month lacks is all null."""

    rows: pl.DataFrame
    segment: str
    date: date

    def flagged(self, names: tuple[str, ...]) -> pl.Series:
        """An empty cell is a no."""
        flagged = pl.repeat(False, len(self.rows), eager=True)
        for name in names:
            text = self._text(name)
            values = text.replace_strict(
                FLAG_WORDS, default=text.cast(pl.Float64, strict=False), return_dtype=pl.Float64
            )
            wrong = text.is_not_null() & ~values.is_in([0.0, 1.0]).fill_null(False)
            self._refuse(name, wrong, "is neither yes nor no. For a column of codes, make a flag under [features]")
            flagged |= (values == 1).fill_null(False)
        return flagged

    def own_stage(self) -> pl.Series:
        text = self._text("stage")
        stage = text.replace(_IMPAIRED, "3").str.extract(_STAGE).cast(pl.Int64)
        remedy = "is not stage 1, 2 or 3. With [provisions], this column is the bank's own IFRS 9 stage"
        self._refuse("stage", text.is_not_null() & stage.is_null(), remedy)
        return stage

    def own_provision(self) -> pl.Series:
        amounts = self._numbers("provision")
        self._refuse("provision", amounts < 0, "is negative. Give provisions as positive amounts", show=False)
        return amounts

    def origination_pd(self, source: OriginationPd | None) -> pl.Series:
        """A PD of 0 is a code for unknown: any PD today would be a rise from it."""
        if source is None:
            return self._nothing()
        pd = self._numbers(source.column) / (100 if source.unit == "percent" else 1)
        remedy = 'is not a PD. If the column is in percent, set origination_pd = { column = "…", unit = "percent" }'
        self._refuse(source.column, (pd < 0) | (pd > 1), remedy)
        return pd.replace(0.0, None)

    def interest_rate(self, source: InterestRate | None) -> pl.Series:
        """As a fraction, and null where the account has none of its own."""
        if source is None or source.column is None:
            return self._nothing()
        rate = self._numbers(source.column) / (100 if source.unit == "percent" else 1)
        if source.unit == "fraction" and (rate > 1).sum() > rate.count() / 2:
            self._refuse(
                source.column, rate > 1, 'is a rate above 100%. If the column is in percent, set unit = "percent"'
            )
        self._refuse(
            source.column, rate < -0.1, "is not an interest rate. List it under portfolio.missing if it is a code"
        )
        return rate

    def _nothing(self) -> pl.Series:
        return pl.repeat(None, len(self.rows), dtype=pl.Float64, eager=True)

    def _text(self, name: str) -> pl.Series:
        return self.rows[name].cast(pl.String).str.strip_chars().str.to_lowercase().replace("", None)

    def _numbers(self, name: str) -> pl.Series:
        values = self.rows[name].cast(pl.Float64, strict=False)
        self._refuse(name, self.rows[name].is_not_null() & ~values.is_finite().fill_null(False), "is not a number")
        return values

    def _refuse(self, name: str, wrong: pl.Series, problem: str, *, show: bool = True) -> None:
        if count := int(wrong.sum()):
            value = quoted(self.rows[name].filter(wrong)[0]) if show else "a value"
            message = f"In {self.segment} at {self.date:%Y-%m}, {value} {problem}."
            raise InputError([Finding(severity="error", check="provisions", column=name, count=count, message=message)])
