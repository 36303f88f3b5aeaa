"""Errors of the factors to yearly macro variables, and those to the monthly levels of a scenario file."""

from collections.abc import Mapping

import numpy as np

from ..macro.data import YEARS, MacroPath
from ..macro.disaggregate import interpolate
from ..months import months_between
from ..records import Matrix, Vector
from .factors import MEMORY, error_correlation, years_of
from .model import Cpv

LOWEST_GROWTH = -99.0
"""An index cannot lose all of its value."""


def with_bystanders(model: Cpv, macro: MacroPath, errors: Matrix) -> dict[str, Vector]:
    """Every factor's errors: the drivers' (a row a year) as given, and the others' at their conditional mean (6)."""
    drivers = model.drivers
    past = [factor.errors(macro, model.step) for factor in drivers]
    standard = errors / np.maximum([factor.process.sigma for factor in drivers], 1e-150)
    every = {factor.name: column for factor, column in zip(drivers, errors.T, strict=True)}
    for factor in (factor for factor in model.factors if factor.name not in every):
        correlation = error_correlation(np.array([*past, factor.errors(macro, model.step)]))
        slopes = np.linalg.lstsq(correlation[:-1, :-1], correlation[:-1, -1], rcond=1e-9)[0]
        every[factor.name] = factor.process.sigma * standard @ slopes
    return every


def yearly_variables(model: Cpv, macro: MacroPath, errors: Mapping[str, Vector]) -> dict[str, Vector]:
    """The yearly means, as they enter models, that the factors' errors bring."""
    return {
        factor.name: factor.transform.levels(
            years_of(macro.running_mean(factor.name), macro, range(1 - MEMORY, 1)),
            factor.forecast(macro, errors[factor.name])[MEMORY:],
        )
        for factor in model.factors
    }


def monthly_levels(macro: MacroPath, yearly: Mapping[str, Vector]) -> dict[str, Vector]:
    """The smoothest months that have exactly these yearly means. A variable without them keeps its last level."""
    now, periods, levels = months_between(macro.start, macro.as_of), [1] + [12] * YEARS, {}
    for variable in macro.variables:
        name, past = variable.name, macro.levels[variable.name][: now + 1]
        if name not in yearly:
            levels[name] = np.full(12 * YEARS, past[-1])
            continue
        means = np.r_[macro.monthly(name)[now], yearly[name]]
        if variable.kind == "index":
            ratios = interpolate(1 + np.maximum(means, LOWEST_GROWTH) / 100, periods, positive=True)[1:]
            levels[name] = (past[-12:] * np.cumprod(ratios.reshape(YEARS, 12), axis=0)).ravel()
        else:
            levels[name] = interpolate(means, periods)[1:]
    return levels
