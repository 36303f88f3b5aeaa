"""Friedman's supersmoother: running lines whose span is chosen locally by cross-validation. It follows R's `supsmu`."""

import numpy as np

from ..records import Vector

TWEETER, MIDRANGE, WOOFER = SPANS = (0.05, 0.2, 0.5)


def supersmooth(x: Vector, y: Vector) -> Vector:
    """The smooth at each x. `x` must be sorted."""
    if x[-1] <= x[0]:
        return np.full(x.size, y.mean())
    low, high = max(x.size // 4 - 1, 0), max(3 * (x.size // 4) - 1, 0)
    while x[high] <= x[low]:
        low, high = max(low - 1, 0), min(high + 1, x.size - 1)
    x = (x - x[x.size // 2]) / (x[high] - x[low])
    fits = [_running_lines(x, y, span) for span in SPANS]
    errors = [_running_lines(x, error, MIDRANGE)[0] for _, error in fits]
    span = _running_lines(x, np.array(SPANS)[np.argmin(errors, axis=0)], MIDRANGE)[0]
    blend = sum(np.interp(span, SPANS, share) * smooth for share, (smooth, _) in zip(np.eye(3), fits, strict=True))
    return _running_lines(x, np.asarray(blend), TWEETER)[0]


def _running_lines(x: Vector, y: Vector, span: float) -> tuple[Vector, Vector]:
    """The least-squares line through each point's window, and its absolute leave-one-out error."""
    half = max(int(0.5 * span * x.size + 0.5), 2)
    width = min(2 * half + 1, x.size)
    first = np.clip(np.arange(x.size) - half, 0, x.size - width)

    def mean(values: Vector) -> Vector:
        total = np.append(0, np.cumsum(values))
        return (total[first + width] - total[first]) / width

    mean_x, mean_y = mean(x), mean(y)
    variance = mean(x * x) - mean_x**2
    variance[variance * width <= 1e-6] = np.inf
    smooth = mean_y + (x - mean_x) * (mean(x * y) - mean_x * mean_y) / variance
    slack = 1 - (1 + (x - mean_x) ** 2 / variance) / width
    # A point that alone determines its line has no such error, and takes its neighbour's.
    source = np.maximum.accumulate(np.where(slack > 1e-10, np.arange(x.size), 0))
    error = (np.abs(y - smooth) / np.where(slack > 1e-10, slack, np.inf))[source]
    _, tie, size = np.unique(x, return_inverse=True, return_counts=True)
    return (np.bincount(tie, smooth) / size)[tie], error
