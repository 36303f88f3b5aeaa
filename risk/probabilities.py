"""Log-odds and probits that stay finite at a probability of exactly 0 or 1."""

from typing import Any

import numpy as np
from scipy.special import logit, ndtri

from .records import Vector

EDGE = 1e-12


def log_odds(probability: Any) -> Vector:
    return np.asarray(logit(_inside(probability)))


def probit(probability: Any) -> Vector:
    return np.asarray(ndtri(_inside(probability)))


def _inside(probability: Any) -> Any:
    # np.clip takes five times as long on the few values that a projection passes, thousands of times over.
    return np.minimum(np.maximum(probability, EDGE), 1 - EDGE)
