"""A segment's compressed intervals, as arrays."""

from collections.abc import Mapping, Sequence
from datetime import date
from functools import cached_property

import numpy as np
import polars as pl

from ..macro.data import MacroPath
from ..records import ModelError, Vector
from .economy import period_values
from .likelihood import Design
from .risksets import Mask, RiskSets


class Panel:
    """`rows` has the covariates, and `_start`, `_stop`, `_event`, `_date`, `_grade`, `_weight` and `_spells`.

    A row stands for one identical interval of each spell in its list, and `_weight` is their total.
    """

    def __init__(self, rows: pl.DataFrame, period: int, macro: MacroPath | None) -> None:
        self.rows, self.period, self.macro = rows, period, macro
        days, self.period_of = np.unique(rows["_date"].to_numpy(), return_inverse=True)
        self.dates: list[date] = days.tolist()
        self.event: Mask = rows["_event"].to_numpy()
        self.weight: Vector = rows["_weight"].to_numpy()
        self.events = int(self.event.sum())
        self.intervals = int(rows["_spells"].list.len().sum())

    @cached_property
    def sets(self) -> RiskSets:
        start, stop = (self.rows[name].cast(pl.Float64).to_numpy() for name in ("_start", "_stop"))
        return RiskSets(start, stop, self.event, self.weight)

    def economy(self, name: str) -> Vector:
        """A macro variable on every row; NaN before its history begins."""
        assert self.macro
        return period_values(self.macro, name, self.dates, self.period)[self.period_of]

    def columns(self, covariates: Sequence[str], macro: Sequence[str]) -> dict[str, Vector]:
        return {name: self.rows[name].to_numpy() for name in covariates} | {name: self.economy(name) for name in macro}

    def design(self, columns: Mapping[str, Vector]) -> Design:
        return Design(list(columns.items()), self.weight)

    def covered_by(self, macro: Sequence[str]) -> "Panel":
        """The rows on which all of these variables are known."""
        known = ~np.any([np.isnan(self.economy(name)) for name in macro], axis=0)
        return self if known.all() else Panel(self.rows.filter(known), self.period, self.macro)


def usable(name: str, schema: pl.Schema, special_values: Mapping[str, tuple[float, ...]]) -> pl.Expr:
    """A covariate as a float, null where it is missing, infinite or a special code."""
    if name not in schema:
        raise ModelError(f"The Cox covariate {name} is neither a column nor a feature. Correct cox.covariates.")
    if not (schema[name].is_numeric() or schema[name] in (pl.Boolean, pl.Null)):
        raise ModelError(f"The Cox covariate {name} is not a number. Make one from it under [features].")
    value = pl.col(name).cast(pl.Float64)
    return pl.when(value.is_finite(), *(value != code for code in special_values.get(name, ()))).then(value)
