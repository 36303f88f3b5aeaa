"""The losses of one row, as functions of u, the log-odds that the model gives to the outcome that did not happen."""

from typing import NamedTuple

import numpy as np
from scipy.special import erfc

from ..records import Vector


class Loss(NamedTuple):
    """The loss of each row, its first two derivatives in u, and the second's expectation under the model."""

    value: Vector
    slope: Vector
    curvature: Vector
    expected_curvature: Vector


def deviance(u: Vector) -> Vector:
    """ln(1 + exp(u)): minus the log-likelihood of a row."""
    return np.maximum(u, 0) + np.log1p(np.exp(-np.abs(u)))


def likelihood_loss(u: Vector) -> Loss:
    """The loss that maximum likelihood minimises."""
    value = deviance(u)
    wrong = np.exp(u - value)
    curvature = wrong * np.exp(-value)
    return Loss(value, wrong, curvature, curvature)


def bianco_yohai_loss(u: Vector, constant: float) -> Loss:
    """ρ(deviance) + G(p) + G(1 - p), where ρ'(t) = ψ(t) = exp(-√max(t, d)) and G(p) = ∫ ψ(-ln v) dv from 0 to p."""
    actual = deviance(u)
    opposite = actual - u
    p, q = np.exp(-opposite), np.exp(-actual)
    root_a, root_o = np.sqrt(np.maximum(actual, constant)), np.sqrt(np.maximum(opposite, constant))
    psi_a, psi_o = np.exp(-root_a), np.exp(-root_o)
    root_d = np.sqrt(constant)
    rho = np.exp(-root_d) * (np.minimum(actual, constant) + 2 * (1 + root_d)) - 2 * psi_a * (1 + root_a)
    correction = q * psi_a + p * psi_o - np.exp(0.25) * np.sqrt(np.pi) / 2 * (erfc(0.5 + root_a) + erfc(0.5 + root_o))
    # The slope is that of the likelihood, p, times a weight that does not depend on the outcome.
    weight = p * psi_a + q * psi_o
    fall_a, fall_o = (actual > constant) * psi_a / root_a, (opposite > constant) * psi_o / root_o
    variance = p * q
    weight_slope = variance * (psi_a - psi_o) - (p * p * fall_a - q * q * fall_o) / 2
    expected = variance * weight
    return Loss(rho + correction, p * weight, expected + p * weight_slope, expected)


def bianco_yohai_weight(u: Vector, constant: float) -> Vector:
    """ψ(deviance) / ψ(0): how much a row's deviance counts, against that of a row that the model fits well."""
    return np.exp(np.sqrt(constant) - np.sqrt(np.maximum(deviance(u), constant)))
