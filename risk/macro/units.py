"""Whether a series is of its declared kind, and a scenario in its units. Either mistake would give a wrong figure."""

from collections.abc import Iterable, Mapping

import numpy as np

from ..months import months_between
from ..records import Record, Vector
from .data import Series, Variable

ODD_SIZE, WRONG_SIZE = 20, 50
"""Ratios of typical size. Percent against fractions is 100, less what a mild or harsh scenario accounts for."""

WRONG_INDEX_JUMP = 3
"""No index opens a scenario at this multiple or fraction of its last level."""

ODD_JUMP = 5
"""A first step this many times the largest on record deserves a look."""

LEVEL_SIZE, LEVEL_RISES, LEVEL_YEARS = 40, 0.85, 8
"""Growth and rates in percent are mostly under this size, and do not rise in this share of so many years."""


class UnitDoubt(Record):
    """If it is `certain`, the input is refused. Otherwise it runs with a note."""

    variable: str
    certain: bool
    message: str


def check_kind(series: Series, variable: Variable) -> UnitDoubt | None:
    """Whether what is declared as growth or a rate is really a level, such as a price index."""
    values, step = series.values[np.isfinite(series.values)], 12 // series.period
    if variable.kind == "index" or len(values) <= 2 * step or values.min() <= 0:
        return None
    rises = np.mean(values[step:] > values[:-step])
    if np.median(values) <= LEVEL_SIZE and (rises < LEVEL_RISES or len(values) < LEVEL_YEARS * step):
        return None
    certain = variable.kind == "growth"
    if not certain and values[-1] < 2 * values[0]:
        return None
    return UnitDoubt(
        variable=variable.name,
        certain=certain,
        message=f"{variable.name} is always positive and runs from {values[0]:g} to {values[-1]:g}, as a level does. "
        'If it is one, set kind = "index".' + ' If it really is growth, set kind = "rate".' * certain,
    )


def check_units(
    series: Mapping[str, Series], scenario: Mapping[str, Series], variables: Iterable[Variable]
) -> tuple[UnitDoubt, ...]:
    """Compare each path with the whole history: percent against fractions, growth against level, a rebased index."""
    doubts = []
    for variable in variables:
        history, path = series.get(variable.name), scenario.get(variable.name)
        if (
            history is None
            or path is None
            or not (np.isfinite(history.values).any() and np.isfinite(path.values).any())
        ):
            continue
        past, future = (each.values[np.isfinite(each.values)] for each in (history, path))
        doubt = _size(variable, past, future) if variable.kind != "index" else None
        if doubt := doubt or _jump(variable, history, path):
            doubts.append(doubt)
    return tuple(doubts)


def _size(variable: Variable, past: Vector, future: Vector) -> UnitDoubt | None:
    usual, given = (float(np.sqrt(np.mean(values**2))) for values in (past, future))
    if not usual or not given or 1 / ODD_SIZE < given / usual < ODD_SIZE:
        return None
    # An interest rate pinned near zero is tiny too, but then the history has usually been there.
    seen_before = variable.kind == "rate" and past.min() <= future.max()
    return UnitDoubt(
        variable=variable.name,
        certain=given > usual or (usual > WRONG_SIZE * given and not seen_before),
        message=f"{variable.name} is about {given:.3g} in the scenario and {usual:.3g} in its history. "
        "Give both in the same units: one may be in percent and the other in fractions.",
    )


def _jump(variable: Variable, history: Series, path: Series) -> UnitDoubt | None:
    """The first value against the history's last before it, if that is recent enough to compare."""
    name, is_index = variable.name, variable.kind == "index"
    if is_index and np.nanmin(path.values) <= 0:
        message = (
            f"{name} is an index, but falls to {np.nanmin(path.values):g} in the scenario. "
            "Give its level there, not its growth."
        )
        return UnitDoubt(variable=name, certain=True, message=message)
    at = int(np.isfinite(path.values).argmax())
    ages = np.array([months_between(day, path.dates[at]) for day in history.dates])
    before = np.flatnonzero((ages >= path.period) & (ages <= path.period + 12) & np.isfinite(history.values))
    if variable.kind == "growth" or not len(before) or (is_index and np.nanmin(history.values) <= 0):
        return None
    last, first = history.values[before[-1]], path.values[at]
    values, jump = (np.log(history.values), np.log(first / last)) if is_index else (history.values, first - last)
    rows = -(-int(ages[before[-1]]) // history.period)
    record = np.nan_to_num(np.abs(values[rows:] - values[:-rows])).max(initial=0)
    certain = bool(is_index and abs(jump) >= np.log(WRONG_INDEX_JUMP))
    if not certain and not 0 < ODD_JUMP * record < abs(jump):
        return None
    message = (
        f"{name} jumps from {last:g} in its history to {first:g} in the scenario's first row. "
        f"Give both as levels {'with the same base year' if is_index else 'in the same units'}."
    )
    return UnitDoubt(variable=name, certain=certain, message=message)
