"""Checks of an index equation on its own sample."""

import numpy as np
from scipy.special import chdtrc

from ..macro.data import MacroPath, RateHistory
from ..macro.links import to_rate
from ..macro.regression import lagged, paired_correlation, varies
from .equation import Equation, index_of
from .estimate import least_squares
from .results import Endogeneity, InSample
from .settings import CpvSettings
from .transforms import Transform

STRONG_INSTRUMENT = 10
"""The usual rule of thumb for a first stage's F."""


def in_sample(equation: Equation, history: RateHistory, macro: MacroPath) -> InSample:
    dates, rates, index = history.grid_dates(), history.grid_rates(), index_of(history, equation.link)
    step, change = 12 // history.period, equation.transform.change
    fitted_change = Transform(change=change, order=1).apply(index, step) - equation.residuals(history, macro)
    has = ~np.isnan(fitted_change)
    before, moves = lagged(index, step)[has], fitted_change[has]
    fitted = before + moves if change == "difference" else before * (1 + moves if change == "return" else np.exp(moves))
    kept = tuple(day for day, keep in zip(dates, has, strict=True) if keep)
    return InSample(dates=kept, realised=rates[has], fitted=to_rate(-fitted, equation.link))


def endogeneity(
    equation: Equation, history: RateHistory, macro: MacroPath, settings: CpvSettings
) -> tuple[Endogeneity, ...]:
    """Hausman's test as a regression: does the part of a term that its instrument cannot explain still matter?

    A term is skipped if its instrument is itself in the equation, or if too few rows have one.
    """
    (y, x), step, tests = equation.sample(history, macro), 12 // history.period, []
    for at, row in enumerate(equation.coefficients()[1:]):
        instrument, others = lagged(x[:, at], step), np.delete(x, at, axis=1)
        term = np.where(np.isnan(y + instrument + others.sum(axis=1)), np.nan, x[:, at])
        included = any(abs(paired_correlation(instrument, other)) > 1 - 1e-9 for other in others.T)
        if included or np.sum(~np.isnan(term)) < x.shape[1] + 5 or not varies(instrument):
            continue
        first = least_squares(term, np.column_stack([others, instrument]), step, settings)
        statistic = least_squares(y, np.column_stack([x, first.residuals]), step, settings).t_values[-1] ** 2
        strength = float(first.t_values[-1] ** 2)
        tests.append(
            Endogeneity(
                term=row.term,
                statistic=statistic,
                p_value=chdtrc(1, statistic),
                first_stage_f=strength,
                weak_instrument=strength < STRONG_INSTRUMENT,
            )
        )
    return tuple(tests)
