"""A plain forecast of one macro series, for the months not yet published and for the default baseline."""

import numpy as np

from ..records import Vector
from .data import Kind

MIN_VALUES = 8
"""A shorter series says too little about its persistence, and is taken as a random walk."""


def forecast(values: Vector, kind: Kind, steps: int) -> Vector:
    """The next `steps` values by an AR(1): on the series itself, or on the log changes of an index."""
    if kind != "index":
        return _revert(values, steps)
    changes = np.diff(np.log(values)) if len(values) > 1 else np.zeros(1)
    return np.asarray(values[-1] * np.exp(np.cumsum(_revert(changes, steps))))


def _revert(values: Vector, steps: int) -> Vector:
    """mean + φ^h (last - mean). The Yule-Walker φ is below 1 whatever the data, so no forecast explodes."""
    centred = values - values.mean()
    if len(values) < MIN_VALUES or not centred.any():
        return np.full(steps, values[-1])
    persistence = max(0.0, centred[1:] @ centred[:-1] / (centred @ centred))
    return np.asarray(values.mean() + centred[-1] * persistence ** np.arange(1, steps + 1))
