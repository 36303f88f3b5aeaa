"""The scales on which a default rate is modelled."""

import numpy as np
from scipy.special import expit, logit, ndtr, ndtri

from ..records import Vector
from .settings import Link

EDGE = 1e-9
"""Rates stay this far inside 0 and 1, so that even an absurd path has log-odds and can be flagged."""


def to_scale(rates: Vector, link: Link) -> Vector:
    return np.asarray(rates if link == "identity" else logit(rates) if link == "logit" else ndtri(rates))


def to_rate(values: Vector, link: Link) -> Vector:
    return inside(values if link == "identity" else expit(values) if link == "logit" else ndtr(values))


def inside(rates: Vector) -> Vector:
    return np.clip(rates, EDGE, 1 - EDGE)
