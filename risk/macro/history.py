"""Published macro series to the monthly history that was known at a date."""

from collections.abc import Iterable, Mapping
from datetime import date

import numpy as np

from ..months import add_months, month_end, months_between
from ..records import ModelError, Vector
from .data import MacroPath, Series, Variable
from .disaggregate import interpolate
from .forecast import forecast
from .settings import Interpolation

MAX_GAP = 12
"""The most months that are made up where data should be: a hole in a series, or values that are overdue."""


def macro_history(
    series: Mapping[str, Series], variables: Iterable[Variable], as_of: date, interpolation: Interpolation = "denton"
) -> MacroPath:
    """The monthly history up to `as_of`, from nothing but what was published by then. The rest is forecast."""
    as_of, variables = month_end(as_of), tuple(variables)
    if not variables:
        raise ModelError("A stress test needs macro variables. Name at least one under [macro.variables].")
    months, notes = {}, []
    for variable in variables:
        known, filled = tidy(published(series, variable, as_of), variable)
        _refuse_stale(known, variable, as_of)
        months[variable.name] = monthly_until(known, variable, as_of, interpolation)
        notes += filled
        if known.dates[-1] < as_of:
            notes.append(f"{variable.name} is known to {known.dates[-1]:%Y-%m}, and forecast to {as_of:%Y-%m}.")
    length = max(map(len, months.values()))
    levels = {name: np.r_[np.full(length - len(values), np.nan), values] for name, values in months.items()}
    start = add_months(as_of, 1 - length)
    return MacroPath(variables=variables, start=start, as_of=as_of, levels=levels, notes=tuple(notes))


def series_of(series: Mapping[str, Series], variable: Variable) -> Series:
    if variable.name not in series:
        raise ModelError(f"The macro history has no series for {variable.name}. Add one, or remove the variable.")
    return series[variable.name]


def published(series: Mapping[str, Series], variable: Variable, as_of: date) -> Series:
    """The values of a variable whose period had ended, and whose publication lag had passed, by `as_of`."""
    whole = series_of(series, variable)
    keep = [i for i, day in enumerate(whole.dates) if months_between(day, as_of) >= variable.publication_lag]
    if np.isnan(whole.values[keep]).all():
        raise ModelError(
            f"No value of {variable.name} had been published by {as_of:%Y-%m}. "
            "Supply a longer history, or remove the variable."
        )
    return Series(period=whole.period, dates=tuple(whole.dates[i] for i in keep), values=whole.values[keep])


def tidy(series: Series, variable: Variable) -> tuple[Series, list[str]]:
    """The series without blank ends and with short holes filled by straight lines, and a note on those."""
    name, period, present = variable.name, series.period, ~np.isnan(series.values)
    dates, values = [day for day, has in zip(series.dates, present, strict=True) if has], series.values[present]
    _refuse_impossible(dates, values, variable)
    offsets = np.array([months_between(dates[0], day) for day in dates])
    spacing = np.diff(offsets)
    if np.any(spacing <= 0) or np.any(spacing % period):
        raise ModelError(f"The dates of {name} must rise in steps of {period} months, with one value for each.")
    if np.any(spacing - period > MAX_GAP):
        at = int(spacing.argmax())
        raise ModelError(
            f"{name} has no values between {dates[at]:%Y-%m} and {dates[at + 1]:%Y-%m}. "
            "Supply them, or start the series after the hole."
        )
    grid = np.arange(0, offsets[-1] + 1, period)
    holes = [f"{add_months(dates[0], int(offset)):%Y-%m}" for offset in np.setdiff1d(grid, offsets)]
    listed = ", ".join(holes[:3]) + (f" and {len(holes) - 3} more" if len(holes) > 3 else "")
    notes = [f"{name} has no value for {listed}: filled by a straight line."] if holes else []
    whole_dates = tuple(add_months(dates[0], int(offset)) for offset in grid)
    return Series(period=period, dates=whole_dates, values=np.interp(grid, offsets, values)), notes


def first_month(series: Series) -> date:
    return add_months(series.dates[0], 1 - series.period)


def monthly_until(series: Series, variable: Variable, end: date, interpolation: Interpolation = "denton") -> Vector:
    """A tidy series by month, from its first month to `end`, and forecast where it stops before that."""
    steps = max(0, -(-months_between(series.dates[-1], end) // series.period))
    values = np.r_[series.values, forecast(series.values, variable.kind, steps)]
    months = interpolate(values, series.period, interpolation, positive=variable.kind == "index")
    return months[: max(0, months_between(first_month(series), end) + 1)]


def _refuse_impossible(dates: list[date], values: Vector, variable: Variable) -> None:
    if not dates:
        raise ModelError(f"{variable.name} has no values. Supply them, or remove the variable.")
    if np.isinf(values).any():
        raise ModelError(f"{variable.name} is infinite in {dates[np.isinf(values).argmax()]:%Y-%m}. Correct the value.")
    if variable.kind == "index" and values.min() <= 0:
        raise ModelError(
            f"{variable.name} is {values.min():g} in {dates[values.argmin()]:%Y-%m}, but an index must be positive. "
            'Give its level, or set kind = "growth" if the history too is in growth rates.'
        )


def _refuse_stale(known: Series, variable: Variable, as_of: date) -> None:
    overdue = months_between(known.dates[-1], as_of) - known.period - variable.publication_lag
    if overdue >= MAX_GAP:
        raise ModelError(
            f"{variable.name} ends in {known.dates[-1]:%Y-%m}, too long before {as_of:%Y-%m} to be forecast: "
            "its next value is at least a year overdue. Update the macro file, or remove the variable."
        )
