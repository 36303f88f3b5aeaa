"""What a development is asked to do: its candidates, its outcomes and its years, checked."""

from collections.abc import Mapping, Sequence
from typing import Any, get_args

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ..inputs import as_outcome
from ..records import ModelError, Vector
from .columns import is_text, numbers, require_columns
from .logit import require_choice
from .settings import Direction, ScorecardSettings


def as_names(names: Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def long_list(
    table: pl.DataFrame,
    target: str,
    drivers: Mapping[str, Direction | None] | Sequence[str] | None,
    force: list[str],
    ignore: list[str],
    period: str | None,
) -> dict[str, Direction | None]:
    """Each candidate with its direction, which is None for a column that nobody named."""
    names = as_names(list(drivers) if isinstance(drivers, Mapping) else drivers or ())
    require_columns(table, [target, *names, *force, *ignore, *([period] if period else [])])
    declared: dict[str, Direction | None] = {}
    for name in names:
        declared[name] = (
            drivers[name] if isinstance(drivers, Mapping) else "category" if is_text(table[name]) else "any"
        )
        require_choice(f"The direction of {name}", declared[name] or "any", get_args(Direction))
    if target in declared:
        raise ModelError(f"{target} is the target, so it cannot be a driver too.")
    declared = declared or {name: None for name in table.columns if name not in (target, period)}
    declared = {name: direction for name, direction in declared.items() if name not in ignore}
    if stray := [name for name in force if name not in declared]:
        raise ModelError(f"{stray[0]} is forced in, but it is not a candidate. Declare it, and do not ignore it.")
    if not declared:
        raise ModelError(f"The table has no column beside {target} that could be a driver.")
    return declared


def outcomes(
    table: pl.DataFrame, target: str, test: Any, settings: ScorecardSettings
) -> tuple[Vector, NDArray[np.bool_]]:
    """The outcomes and the test mask, if they leave enough to learn from."""
    try:
        values = numbers(table[target])
    except ModelError:
        raise ModelError(f"{target} must hold only 0 and 1, where 1 is a default.") from None
    outcome = as_outcome(values, target)
    held = np.zeros(outcome.size, dtype=bool) if test is None else np.asarray(test)
    if held.dtype != bool or held.shape != outcome.shape:
        raise ModelError(f"test must be true or false for each of the {outcome.size:,} rows.")
    for name, rows in (("defaults", outcome == 1), ("non-defaults", outcome == 0)):
        if rows.sum() < settings.min_defaults:
            raise ModelError(
                f"The sample has {rows.sum():,} {name} in {outcome.size:,} rows, and a model needs"
                f" {settings.min_defaults}. Add rows, or lower min_defaults."
            )
        if (left := (rows & ~held).sum()) < 2:
            raise ModelError(f"The test rows leave {left} {name} to learn from. Hold out fewer.")
    return outcome, held


def rows_by_year(period: pl.Series, y: Vector, settings: ScorecardSettings) -> dict[int, NDArray[np.intp]]:
    """The rows of each calendar year that has enough of both classes for a Gini."""
    dates = period.cast(pl.String).str.slice(0, 10).str.to_date("%Y-%m-%d", strict=False) if is_text(period) else period
    year = dates.dt.year() if dates.dtype in (pl.Date, pl.Datetime) else dates
    if not year.dtype.is_integer() or year.null_count() or not year.is_between(1900, 2200).all():
        raise ModelError(f"{period.name} must hold a date, or a year such as 2024, in every row.")
    values = year.to_numpy()
    rows = {int(value): np.flatnonzero(values == value) for value in np.unique(values)}
    return {key: at for key, at in rows.items() if min(y[at].sum(), (1 - y[at]).sum()) >= settings.min_year_defaults}
