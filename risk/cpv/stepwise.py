"""The stepwise selection of Grundke, Pliszka and Tuchscherer (3.2)."""

from collections.abc import Callable, Collection
from functools import cache

import numpy as np

from ..macro.regression import Regression
from ..records import Matrix
from .settings import CpvSettings

Columns = tuple[int, ...]


def stepwise(
    estimate: Callable[[Columns], Regression],
    correlation: Matrix,
    preferred: Collection[int],
    most: int,
    settings: CpvSettings,
) -> Columns:
    """Among the candidates that are significant alone, add whichever raises the adjusted R² most, until none does.

    It starts from the strongest of `preferred`, or else of all. A term that a newcomer makes insignificant is dropped.
    """
    fit = cache(estimate)

    def pruned(columns: Columns) -> Columns:
        while len(columns) > 1 and (p_values := fit(columns).p_values[1:]).max() >= settings.significance:
            weakest = int(p_values.argmax())
            columns = columns[:weakest] + columns[weakest + 1 :]
        return columns

    pool = [column for column in range(len(correlation)) if fit((column,)).p_values[1] < settings.significance]
    if not pool:
        return ()
    first = [column for column in pool if column in preferred] or pool
    chosen: Columns = (max(first, key=lambda column: abs(fit((column,)).t_values[1])),)
    while True:
        apart = [column for column in pool if np.abs(correlation[column, chosen]).max() < settings.max_correlation]
        options = [pruned(tuple(sorted((*chosen, column)))) for column in apart]
        allowed = [chosen, *(option for option in options if len(option) <= most)]
        best = max(allowed, key=lambda columns: fit(columns).adjusted_r_squared)
        if best == chosen:
            return chosen
        chosen = best
