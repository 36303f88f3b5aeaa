"""Macro variables as risk factors: yearly means, made stationary, each with an autoregressive process (3)."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ..macro.data import YEARS, MacroPath, Variable, at_months
from ..macro.regression import lagged, regress, varies
from ..months import months_between
from ..records import Matrix, ModelError, Record, Vector
from .estimate import least_squares
from .results import Vote
from .settings import CpvSettings
from .stationarity import MIN_VALUES, make_stationary
from .transforms import Transform
from .variants import Variant

MEMORY = 2
"""The years that a process or an index equation looks back."""


class Process(Record):
    """x = intercept + phi[0] x(a year earlier) + phi[1] x(two years earlier) + v."""

    intercept: float
    phi: tuple[float, float]
    sigma: float

    def forecast(self, past: Vector, errors: Vector) -> Vector:
        """From the last two yearly values. Years are the last axis of `errors`."""
        values = [past[-2], past[-1]]
        for error in np.moveaxis(errors, -1, 0):
            values.append(self.intercept + self.phi[0] * values[-1] + self.phi[1] * values[-2] + error)
        return np.stack(values[MEMORY:], axis=-1)

    def errors(self, values: Vector, step: int) -> Vector:
        terms = (phi * lagged(values, lag * step) for lag, phi in enumerate(self.phi, 1) if phi)
        return np.asarray(values - self.intercept - sum(terms))

    @property
    def is_stable(self) -> bool:
        return abs(self.phi[1]) < 1 and abs(self.phi[0]) < 1 - self.phi[1]


class Factor(Record):
    variable: Variable
    of_level: bool
    """Whether an index is read as its level, for the return variants, and not as its growth."""
    transform: Transform
    process: Process
    votes: tuple[Vote, ...]
    notes: tuple[str, ...]

    @property
    def name(self) -> str:
        return self.variable.name

    @property
    def label(self) -> str:
        is_growth = self.variable.kind == "index" and not self.of_level
        return self.transform.label(f"{self.name} growth" if is_growth else self.name)

    def values(self, macro: MacroPath) -> Vector:
        """For each month of the path."""
        return self.transform.apply(macro.running_mean(self.name, level=self.of_level), 12)

    def errors(self, macro: MacroPath, step: int) -> Vector:
        """The process's past errors, `step` to a year, ending at the as-of date."""
        return self.process.errors(sampled(self.values(macro), macro, step), step)

    def forecast(self, macro: MacroPath, errors: Vector) -> Vector:
        """The last `MEMORY` years, and then those that `errors` bring."""
        past = years_of(self.values(macro), macro, range(1 - MEMORY, 1))
        future = self.process.forecast(past, errors)
        return np.concatenate([np.broadcast_to(past, (*future.shape[:-1], MEMORY)), future], axis=-1)


def years_of(monthly: Vector, macro: MacroPath, years: range) -> Vector:
    """At the end of each year, where year 0 ends at the as-of date."""
    return at_months(monthly, months_between(macro.start, macro.as_of) + 12 * np.array(years))


def sampled(monthly: Vector, macro: MacroPath, step: int) -> Vector:
    now, period = months_between(macro.start, macro.as_of), 12 // step
    return monthly[now % period : max(now + 1, 0) : period]


def fit_factor(variable: Variable, macro: MacroPath, step: int, variant: Variant, settings: CpvSettings) -> Factor:
    """From the whole macro history up to the as-of date, however short the default-rate histories are."""
    name, change, notes = variable.name, variant.change, []
    if variable.kind == "growth":
        change = "difference"
    elif change != "difference" and np.any(sampled(macro.running_mean(name, level=True), macro, step) <= 0):
        change = "difference"
        notes.append(f"{name} has not always been positive, so it has no returns: it is differenced.")
    of_level = change != "difference"
    values = sampled(macro.running_mean(name, level=of_level), macro, step)
    as_it_is = variable.kind == "growth" and variant.change != "difference"
    orders = range(1 if of_level else 0 if as_it_is else settings.min_factor_differences, 3)
    transform, votes = make_stationary(name, values, step, change, orders, settings.stationarity_significance)
    series = transform.apply(values, step)
    if np.sum(~np.isnan(series + lagged(series, MEMORY * step))) < MIN_VALUES or not varies(series):
        raise ModelError(f"{name} is left out: its history is too short or too even to fit a process to.")
    if not any(each.stationary for each in votes):
        notes.append(f"No form of {name} wins two votes for stationarity: its yearly change is used.")
    process, dropped = _fit_process(series.tobytes(), step, variant.fixed_ar2, settings)
    notes += [f"The process of {name} is explosive with a lag of {lag} years, which is dropped." for lag in dropped]
    return Factor(
        variable=variable, of_level=of_level, transform=transform, process=process, votes=votes, notes=tuple(notes)
    )


@lru_cache(maxsize=512)
def _fit_process(series: bytes, step: int, fixed: bool, settings: CpvSettings) -> tuple[Process, tuple[int, ...]]:
    """The order by BIC on shared rows; then the least significant lag goes until all are significant.

    Also gives the lags that were dropped as explosive. Most variants share their processes, hence the cache.
    """
    values, dropped = np.frombuffer(series), []
    past = np.column_stack([lagged(values, lag * step) for lag in range(1, MEMORY + 1)])
    shared = np.where(np.isnan(past.sum(axis=1)), np.nan, values)
    scores = [regress(shared, past[:, :order]).bic for order in range(MEMORY + 1)]
    lags = list(range(MEMORY if fixed else int(np.argmin(scores))))
    while True:
        fit = least_squares(values, past[:, lags], step, settings)
        phi = np.zeros(MEMORY)
        phi[lags] = fit.coef[1:]
        process = Process(intercept=fit.coef[0], phi=(phi[0], phi[1]), sigma=fit.sigma)
        if lags and not fixed and fit.p_values[1:].max() >= settings.significance:
            lags.pop(int(fit.p_values[1:].argmax()))
        elif not process.is_stable:
            dropped.append(lags.pop() + 1)
        else:
            return process, tuple(dropped)


def error_covariance(factors: Sequence[Factor], macro: MacroPath, step: int, *, serial: bool = False) -> Matrix:
    """Of all errors of the projection, ordered by year and then by factor. Years are independent unless `serial`."""
    correlation = error_correlation(np.array([factor.errors(macro, step) for factor in factors]), step, YEARS)
    if not serial:
        correlation = correlation * np.kron(np.eye(YEARS), np.ones((len(factors), len(factors))))
    sigma = np.tile([factor.process.sigma for factor in factors], YEARS)
    return np.asarray(correlation * np.outer(sigma, sigma))


def error_correlation(errors: Matrix, step: int = 1, years: int = 1) -> Matrix:
    """Of the rows of `errors` over consecutive years, on the dates that all have. Always positive semidefinite."""
    shared = ~np.isnan(errors.sum(axis=0))
    if shared.sum() < MIN_VALUES:
        return np.eye(len(errors) * years)
    centred = np.where(shared, errors - errors[:, shared].mean(axis=1, keepdims=True), 0)
    unit = centred / np.maximum(np.linalg.norm(centred, axis=1, keepdims=True), 1e-150)
    shifted = np.vstack([np.pad(unit, ((0, 0), ((years - 1 - year) * step, year * step))) for year in range(years)])
    correlation = shifted @ shifted.T
    np.fill_diagonal(correlation, 1)
    return correlation
