"""Macro variables on one scale: standardised, and turned so that up is adverse."""

from collections.abc import Sequence
from datetime import date

import numpy as np

from ..months import months_between
from ..records import Matrix, Record, Vector
from .data import MacroPath, Period
from .regression import lagged, varies

MIN_MONTHS = 24
"""A term with fewer known values has no standard deviation to speak of."""


class MacroTerm(Record):
    variable: str
    change: bool
    """Whether it is the change over 12 months, and not the level."""
    free: bool
    """Whether its effect may have either sign."""
    centre: float = 0.0
    scale: float = 1.0
    """The standard deviation, negative for a variable whose fall is adverse."""

    @property
    def label(self) -> str:
        return f"change of {self.variable}" if self.change else self.variable

    def monthly(self, macro: MacroPath, months: int = 12) -> Vector:
        """For each month of the path, from the mean over the `months` up to it."""
        values = macro.running_mean(self.variable, months)
        return ((values - lagged(values, 12) if self.change else values) - self.centre) / self.scale

    def values(self, macro: MacroPath, ends: Sequence[date], months: int = 12) -> Vector:
        """NaN where the path does not cover an end."""
        return macro.at(self.monthly(macro, months), ends)


def macro_terms(macro: MacroPath, left_out: Sequence[Period] = ()) -> tuple[MacroTerm, ...]:
    """Each variable that varies, and for a rate also its change, on the whole history up to the as-of date.

    A book's own few years would not do: in a calm stretch a small move looks like many standard deviations.
    """
    months = np.arange(months_between(macro.start, macro.as_of) + 1)
    for first, last in left_out:
        months = months[
            (months < months_between(macro.start, first)) | (months > months_between(macro.start, last) + 11)
        ]
    terms = []
    for variable in macro.variables:
        for change in (False, True) if variable.kind == "rate" else (False,):
            term = MacroTerm(variable=variable.name, change=change, free=not variable.direction)
            known = (values := term.monthly(macro)[months])[~np.isnan(values)]
            if len(known) >= MIN_MONTHS and varies(known):
                scale = float(known.std()) * (variable.direction or 1)
                terms.append(term.model_copy(update={"centre": float(known.mean()), "scale": scale}))
    return tuple(terms)


def term_values(terms: Sequence[MacroTerm], macro: MacroPath, ends: Sequence[date], months: int = 12) -> Matrix:
    """A row for each of `ends`, and a column for each term."""
    return np.array([term.values(macro, ends, months) for term in terms]).reshape(len(terms), len(ends)).T
