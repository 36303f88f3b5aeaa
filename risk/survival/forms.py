"""Whether each covariate enters in a straight line, and on its own (Rosinová 5.3.1, Table 7.1)."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np
from scipy.special import chdtrc

from ..records import ModelError, Vector
from .likelihood import Design, Likelihood, maximise
from .results import FormCheck
from .risksets import Mask

LAST_STEP = 1e-3
"""A test reads only the likelihood, whose error is the square of the coefficients'."""


def check_forms(best: Likelihood, terms: Sequence[str], macro: Sequence[str]) -> tuple[FormCheck, ...]:
    columns = dict(zip(terms, best.x.T, strict=True))
    checks = [
        _tested(best, columns, added, term=name, form=form)
        for name, values in columns.items()
        for form, added in _curves(values, best.sets.event)
    ]
    checks += [
        _tested(best, columns, [columns[name] * columns[partner]], term=name, form="interaction", partner=partner)
        for name, partner in product([name for name in terms if name not in macro], macro)
    ]
    return tuple(checks)


def _curves(values: Vector, event: Mask) -> Iterator[tuple[str, list[Vector]]]:
    """Terms to add to the straight line, as far as the covariate has the distinct values for them."""
    spare = len(np.unique(values)) - 2
    if spare >= 1:
        yield "square", [values**2]
    if spare >= 2:
        yield "cube", [values**2, values**2 * values]
    # The quartiles are those of the defaults: a group without any would have no finite estimate.
    cuts = np.unique(np.quantile(values[event], [0.25, 0.5, 0.75], method="inverted_cdf"))
    if indicators := [(values > cut).astype(float) for cut in cuts[cuts < values[event].max()][: max(spare, 0)]]:
        yield "quartiles", indicators


def _tested(best: Likelihood, columns: dict[str, Vector], added: list[Vector], **labels: Any) -> FormCheck:
    size = len(added)
    try:
        design = Design([*columns.items(), *(("added", values) for values in added)], best.sets.weight)
        larger = maximise(best.sets, design, best.coef, LAST_STEP)
    except ModelError:
        return FormCheck(**labels, degrees_of_freedom=size, failure="The added terms cannot be estimated.")
    statistic = max(2 * (larger.value - best.value), 0.0)
    return FormCheck(
        **labels,
        degrees_of_freedom=size,
        statistic=statistic,
        p_value=chdtrc(size, statistic),
        aic_change=larger.aic - best.aic,
    )
