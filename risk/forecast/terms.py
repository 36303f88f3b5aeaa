"""The macro variables as the shrunk engines take them: standardised, and turned so that up is adverse."""

from collections.abc import Sequence
from datetime import date

import numpy as np

from ..macro.data import MacroPath, Period, touches
from ..macro.regression import varies
from ..months import add_months, months_between
from ..records import Matrix, Record, Vector
from .shrinkage import Prior

TOTAL_EFFECT = 0.2
"""Before any data: the rise in log-odds when every term is one standard deviation worse.

It is shared among the terms, so that naming a second measure of the same slump does not double the stress.
"""

TOTAL_EFFECT_SD = 0.2
"""As large as the effect itself, so that a book with no response, or with three times as much, is no surprise."""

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

    def values(self, macro: MacroPath, ends: Sequence[date], months: int = 12) -> Vector:
        """From the mean over the `months` up to each of `ends`; NaN where the path does not cover them."""
        values = macro.mean(self.variable, list(ends), months)
        if self.change:
            values = values - macro.mean(self.variable, [add_months(end, -12) for end in ends], months)
        return (values - self.centre) / self.scale


def macro_terms(macro: MacroPath, left_out: Sequence[Period] = ()) -> tuple[MacroTerm, ...]:
    """Each variable that varies, and for a rate also its change, on the whole history up to the as-of date.

    A book's own few years would not do: in a calm stretch a small move looks like many standard deviations.
    """
    months = [add_months(macro.start, month) for month in range(months_between(macro.start, macro.as_of) + 1)]
    ends = [end for end, out in zip(months, touches(months, left_out), strict=True) if not out]
    terms = []
    for variable in macro.variables:
        for change in (False, True) if variable.kind == "rate" else (False,):
            term = MacroTerm(variable=variable.name, change=change, free=not variable.direction)
            known = (values := term.values(macro, ends))[~np.isnan(values)]
            if len(known) >= MIN_MONTHS and varies(known):
                scale = float(known.std()) * (variable.direction or 1)
                terms.append(term.model_copy(update={"centre": float(known.mean()), "scale": scale}))
    return tuple(terms)


def term_values(terms: Sequence[MacroTerm], macro: MacroPath, ends: Sequence[date], months: int = 12) -> Matrix:
    """A row for each of `ends`, and a column for each term."""
    return np.array([term.values(macro, ends, months) for term in terms]).reshape(len(terms), len(ends)).T


def macro_prior(terms: Sequence[MacroTerm]) -> Prior:
    """A term with a declared sign cannot act against it. One without is expected to do nothing."""
    signed = np.array([not term.free for term in terms], dtype=bool)
    mean = signed * TOTAL_EFFECT / max(signed.sum(), 1)
    return Prior.of(mean, TOTAL_EFFECT_SD / np.sqrt(max(len(terms), 1)), np.where(signed, 0, -np.inf))
