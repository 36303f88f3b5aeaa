"""The index as a linear function of the errors, and the stress scenarios as distributions of those errors."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..macro.data import YEARS, MacroPath, RateHistory
from ..records import Matrix, Vector
from .equation import Equation
from .factors import Factor, error_covariance
from .results import NO_SHOCK
from .settings import CpvSettings
from .variants import Variant


@dataclass(frozen=True)
class Response:
    """The index's yearly changes are `expected + to_factors @ v + to_own @ u`. v runs by year and then by factor."""

    expected: Vector
    to_factors: Matrix
    to_own: Matrix


@dataclass(frozen=True)
class Shock:
    """The distribution of the factors' errors v."""

    name: str
    mean: Vector
    covariance: Matrix


def response_of(equation: Equation, factors: Sequence[Factor], history: RateHistory, macro: MacroPath) -> Response:
    """Run the model with no errors, and with each error at one. `factors` must include the equation's own."""
    size = YEARS * len(factors)
    runs = np.vstack([np.zeros(size + YEARS), np.eye(size + YEARS)])
    v = runs[:, :size].reshape(len(runs), YEARS, len(factors))
    paths = {factor.name: factor.forecast(macro, v[..., at]) for at, factor in enumerate(factors)}
    u, carried = runs[:, size:].copy(), np.nan_to_num(equation.residuals(history, macro)[-1])
    for year in range(YEARS):
        carried = u[:, year] = u[:, year] + equation.rho * carried
    changes = equation.transform.first_changes(equation.past(history), equation.changes(history, paths, u))
    loadings = (equation.complete(changes)[1:] - changes[0]).T
    return Response(expected=changes[0], to_factors=loadings[:, :size], to_own=loadings[:, size:])


def unshocked(factors: Sequence[Factor], macro: MacroPath, step: int) -> Shock:
    return Shock(NO_SHOCK, np.zeros(YEARS * len(factors)), error_covariance(factors, macro, step))


def shocks_of(
    equation: Equation, response: Response, macro: MacroPath, step: int, variant: Variant, settings: CpvSettings
) -> list[Shock]:
    """No shock, and then one for each factor, in the direction that raises this segment's defaults."""
    shocks = [unshocked(equation.factors, macro, step)]
    covariance = error_covariance(equation.factors, macro, step, serial=variant.shock == "mahalanobis_serial")
    for at, factor in enumerate(equation.factors):
        adverse = -1 if equation.effect(factor.name) > 0 else 1
        if variant.shock == "historical":
            size = float(np.nanmax(adverse * factor.errors(macro, step)))
        else:
            size = settings.shock_deviations * factor.process.sigma
        if variant.shock in ("historical", "deviations"):
            shocks.append(Shock(factor.name, *conditional(covariance, at, adverse * size)))
        else:
            radius = distance(size * np.eye(len(covariance))[at], covariance)
            path = worst_case(response.to_factors.sum(axis=0), covariance, radius)
            shocks.append(Shock(factor.name, path, np.zeros_like(covariance)))
    return shocks


def conditional(covariance: Matrix, at: int, value: float) -> tuple[Vector, Matrix]:
    """The mean (6) and covariance (7) of centred normal errors, given that one of them is `value`."""
    slopes = covariance[at] / max(covariance[at, at], 1e-300)
    return slopes * value, covariance - np.outer(slopes, covariance[at])


def distance(errors: Vector, covariance: Matrix) -> float:
    """Mahalanobis (17)."""
    return float(np.linalg.norm(np.linalg.lstsq(root(covariance), errors, rcond=None)[0]))


def worst_case(loadings: Vector, covariance: Matrix, radius: float) -> Vector:
    """The errors within a Mahalanobis `radius` that make a·v lowest (19): v = -τ Σa / √(aᵀΣa)."""
    return np.asarray(-radius * covariance @ loadings / np.sqrt(max(float(loadings @ covariance @ loadings), 1e-300)))


def root(covariance: Matrix) -> Matrix:
    """L with L Lᵀ = Σ. Unlike Cholesky's, it exists for collinear errors too."""
    scale = np.sqrt(np.maximum(np.diag(covariance), 1e-300))
    values, vectors = np.linalg.eigh(covariance / np.outer(scale, scale))
    return np.asarray(scale[:, None] * (vectors * np.sqrt(np.where(values > 1e-12, values, 0))) @ vectors.T)
