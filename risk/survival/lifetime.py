"""Cumulative PD by grade along each scenario."""

from collections.abc import Iterator, Mapping

import numpy as np
import polars as pl

from ..macro.data import MacroPath
from ..records import Matrix, ModelError, Record, Vector
from .economy import reverting
from .model import CoxModel
from .panel import usable
from .settings import GRADE

YEARS = 10


class TermStructure(Record):
    grades: tuple[int, ...]
    cumulative_pd: dict[str, Matrix]
    """For each scenario, a row for each of `grades` and a column for each of the `YEARS`."""
    extrapolated: tuple[str, ...]
    """The scenarios that move the hazard further than the fit supports."""
    warnings: tuple[str, ...]
    notes: tuple[str, ...]


def term_structure(model: CoxModel, accounts: pl.DataFrame, scenarios: Mapping[str, MacroPath]) -> TermStructure:
    """The mean over each grade's accounts of the chance of default, were they to stay on the book as they are now.

    `accounts` are the performing ones, with `grade`, the covariates, and their age as `_months_on_book`.
    """
    aged = accounts.filter(pl.col("_months_on_book") >= 0)
    if aged.is_empty():
        raise ModelError("No performing account has an origination date on or before the snapshot.")
    risk, warnings = _relative_hazard(model, aged)
    if ageless := len(accounts) - len(aged):
        warnings.append(f"{ageless:,} accounts without a usable origination date are left out.")
    grades, grade_of = np.unique(aged[GRADE].to_numpy(), return_inverse=True)
    ages, age_of = np.unique(aged["_months_on_book"].cast(pl.Float64).to_numpy(), return_inverse=True)
    starts = ages[:, None] + np.arange(0, 12 * YEARS, model.period)
    baseline = model.baseline.between(starts, starts + model.period)
    cumulative_pd = {}
    for name, path in scenarios.items():
        by_year = (baseline * np.exp(_macro_effect(model, path))).reshape(len(ages), YEARS, -1).sum(axis=2)
        defaults = [np.bincount(grade_of, -np.expm1(-risk * hazard[age_of])) for hazard in by_year.cumsum(axis=1).T]
        cumulative_pd[name] = (np.array(defaults) / np.bincount(grade_of)).T
    extrapolations = dict(_extrapolations(model, scenarios))
    return TermStructure(
        grades=grades.tolist(),
        cumulative_pd=cumulative_pd,
        extrapolated=tuple(extrapolations),
        warnings=(*warnings, *_macro_warnings(model), *extrapolations.values()),
        notes=tuple(_notes(model, ages)),
    )


def _relative_hazard(model: CoxModel, accounts: pl.DataFrame) -> tuple[Vector, list[str]]:
    values, warnings = {}, []
    for name, mean in zip(model.settings.covariates, model.fit.centre, strict=False):
        column = accounts.select(usable(name, accounts.schema, model.special_values)).to_series()
        if column.null_count() == len(column):
            raise ModelError(f"No account has a value of the Cox covariate {name}.")
        if column.null_count():
            warnings.append(f"{column.null_count():,} accounts without a value of {name} are given its mean.")
        values[name] = column.fill_null(mean).to_numpy()
    # Far past certain default, but short of overflow.
    return np.exp(np.minimum(model.fit.log_relative_hazard(values), 300)), warnings


def _macro_effect(model: CoxModel, path: MacroPath) -> Vector:
    months, reversion = 12 * YEARS, model.settings.reversion_months
    values = {each.name: reverting(path, each.name, model.period, months, reversion) for each in model.macro}
    return model.fit.log_relative_hazard(values)


def _macro_warnings(model: CoxModel) -> Iterator[str]:
    if not model.macro:
        yield "The Cox model has no macro variable, so the figures are the same in every scenario and are not stressed."
    elif wrong := model.wrong_signs():
        yield f"The effect of {' and '.join(wrong)} is against its declared sign, so a worse economy may lower the PD."


def _extrapolations(model: CoxModel, scenarios: Mapping[str, MacroPath]) -> Iterator[tuple[str, str]]:
    if not model.macro:
        return
    limit = model.settings.extrapolation_limit * model.macro_range
    for name, path in scenarios.items():
        if (move := np.abs(_macro_effect(model, path) - model.macro_effect(path, 0).mean()).max()) > limit:
            sizes = f"the log hazard moves by {move:.2f}, and the fit supports {limit:.2f}"
            yield name, f"Under {name} it extrapolates: {sizes}."


def _notes(model: CoxModel, ages: Vector) -> Iterator[str]:
    if ages.max() + 12 * YEARS > (oldest := model.fit.ages[-1]):
        yield f"No default was seen past an age of {oldest:.0f} months. Older ages follow the Weibull curve."
    if GRADE not in model.settings.covariates:
        yield "The grade is not a Cox covariate, so grades differ only through their accounts' ages and covariates."
