"""Choosing and estimating a segment's index equation."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..macro.data import MacroPath, RateHistory
from ..macro.regression import Regression, lagged, regress, varies, well_covered
from ..records import Matrix, ModelError, Vector
from .averaging import weighted_average
from .equation import Equation, Term, index_of, regressors
from .estimate import generalised, least_squares
from .factors import Factor
from .settings import CpvSettings
from .stationarity import make_stationary
from .stepwise import Columns, stepwise
from .variants import Variant

SAME = 0.999
"""Two candidates this correlated are one series twice, and would split its inclusion probability."""


@dataclass(frozen=True)
class _Sample:
    """`y` is NaN wherever a candidate is, so that all models are compared on the same rows."""

    y: Vector
    x: Matrix
    weights: Vector
    terms: tuple[Term, ...]
    step: int

    @property
    def used(self) -> np.ndarray:
        return ~np.isnan(self.y)

    @property
    def correlation(self) -> Matrix:
        return np.atleast_2d(np.corrcoef(self.x[self.used].T))


def fit_equation(
    history: RateHistory, macro: MacroPath, factors: tuple[Factor, ...], variant: Variant, settings: CpvSettings
) -> Equation:
    segment, step, index = history.segment, 12 // history.period, index_of(history, variant.link)
    if variant.change != "difference" and np.nanmin(index) <= 0:
        raise ModelError(f"The default rate of {segment} has reached 50%, so its index has no returns.")
    index = np.where(np.isnan(history.weights()), np.nan, index)
    orders = range(1, settings.max_index_differences + 1)
    transform, votes = make_stationary("index", index, step, variant.change, orders, settings.stationarity_significance)
    weights = _weights(history, transform.order)
    sample, notes = _candidates(transform.apply(index, step), weights, history, macro, factors, variant, settings)
    if not any(vote.stationary for vote in votes):
        notes.append(f"No form of the index of {segment} wins two votes for stationarity: its yearly change is used.")
    inclusion: dict[str, float] = {}
    if variant.estimator == "averaging":
        chosen, fit, inclusion = _averaged(sample, settings)
        rho, rule = 0.0, f"has an inclusion probability of {settings.min_inclusion:.0%}"
    else:
        chosen, rule = _selected(sample, variant, settings), f"is significant at {settings.significance:.0%}"
        fit, rho = _estimated(sample, chosen, variant, settings, chosen=True)
    terms = tuple(sample.terms[column] for column in chosen)
    if not (named := {term.factor for term in terms} - {None}):
        raise ModelError(
            f"No macro variable {rule} for the default rate of {segment}, so this model cannot stress it. "
            "Add variables, or borrow a longer history."
        )
    return Equation(
        segment=segment,
        link=variant.link,
        transform=transform,
        factors=tuple(factor for factor in factors if factor.name in named),
        terms=terms,
        coef=fit.coef,
        std_error=fit.std_error,
        sigma=fit.sigma,
        rho=rho,
        adjusted_r_squared=fit.adjusted_r_squared,
        observations=fit.observations,
        inclusion=inclusion,
        votes=votes,
        notes=tuple(notes),
    )


def _weights(history: RateHistory, order: int) -> Vector:
    """The precision of a yearly change, or of its change, from that of the cohorts in it."""
    variance, step = 1 / history.weights(), 12 // history.period
    return np.asarray(1 / sum(math.comb(order, lag) ** 2 * lagged(variance, lag * step) for lag in range(order + 1)))


def _candidates(
    y: Vector,
    weights: Vector,
    history: RateHistory,
    macro: MacroPath,
    factors: tuple[Factor, ...],
    variant: Variant,
    settings: CpvSettings,
) -> tuple[_Sample, list[str]]:
    segment = history.segment
    fewest = max(settings.min_observations, math.ceil(settings.min_years * 12 / history.period))
    terms = tuple(Term(factor=factor.name, lag=lag) for factor in factors for lag in variant.factor_lags)
    terms += tuple(Term(factor=None, lag=lag) for lag in variant.index_lags)
    x = regressors(terms, factors, y, history, macro) if factors else np.empty((len(y), 0))
    blocks = {factor.name: x[:, [term.factor == factor.name for term in terms]] for factor in factors}
    names = well_covered(blocks, y, settings.min_coverage, fewest)
    if not names and np.sum(~np.isnan(y)) >= fewest:
        raise ModelError(f"No macro variable varies over enough of the history of {segment}. Supply longer series.")
    kept = [at for at, term in enumerate(terms) if names and term.factor in (*names, None)]
    y = np.where(np.isnan(x[:, kept].sum(axis=1)), np.nan, y)
    if (count := int(np.sum(~np.isnan(y)))) < fewest:
        raise ModelError(
            f"{segment} has {count} usable yearly changes in its default rate, and this model needs {fewest}. "
            "Borrow a longer history."
        )
    kept = [at for at in kept if varies(x[~np.isnan(y), at])]
    if not (kept and varies(y)):
        raise ModelError(f"The default rate of {segment}, or every macro variable, is constant. Borrow a history.")
    notes = [f"{name} is too short to explain {segment}." for name in blocks if name not in names]
    return _Sample(y, x[:, kept], weights, tuple(terms[at] for at in kept), 12 // history.period), notes


def _estimated(
    sample: _Sample, columns: Columns, variant: Variant, settings: CpvSettings, *, chosen: bool = False
) -> tuple[Regression, float]:
    arguments = (sample.y, sample.x[:, list(columns)], sample.step, settings)
    if variant.estimator == "gls":
        return generalised(*arguments, weights=sample.weights, chosen=chosen)
    return least_squares(*arguments, weights=sample.weights, chosen=chosen), 0.0


def _selected(sample: _Sample, variant: Variant, settings: CpvSettings) -> Columns:
    preferred = [at for at, term in enumerate(sample.terms) if term.factor == settings.first_factor]
    most = max(1, int(sample.used.sum() / sample.step / settings.years_per_term))
    return stepwise(
        lambda columns: _estimated(sample, columns, variant, settings)[0], sample.correlation, preferred, most, settings
    )


def _averaged(sample: _Sample, settings: CpvSettings) -> tuple[Columns, Regression, dict[str, float]]:
    """The likely factors at their averaged coefficients, with the errors of least squares on those factors."""
    distinct = np.flatnonzero(~np.any(np.tril(np.abs(sample.correlation) > SAME, -1), axis=1))
    used, weights = sample.used, sample.weights[sample.used]
    names = tuple(map(str, distinct))
    average = weighted_average(names, np.column_stack([sample.x[:, distinct], sample.y])[used], weights, settings.seed)
    likely = np.argsort(-average.inclusion, kind="stable")[: used.sum() - 3]
    likely = np.sort(likely[average.inclusion[likely] >= settings.min_inclusion])
    x, slopes = sample.x[:, distinct[likely]], average.coef[likely]
    rest, total = (regress(y, x[:, :0], weights=sample.weights) for y in (sample.y - x @ slopes, sample.y))
    fit = replace(
        least_squares(sample.y, x, sample.step, settings, weights=sample.weights, chosen=True),
        coef=np.r_[rest.coef, slopes],
        residuals=rest.residuals,
        squares=rest.squares,
        r_squared=1 - rest.squares / total.squares,
    )
    inclusion = {str(sample.terms[at].factor): float(p) for at, p in zip(distinct, average.inclusion, strict=True)}
    return tuple(distinct[likely].tolist()), fit, inclusion
