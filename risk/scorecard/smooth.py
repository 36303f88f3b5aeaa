"""A continuous driver kept continuous: its cut-offs, the Box-Tidwell test, a monotone transform, and its chart."""

from collections.abc import Sequence
from typing import get_args

import numpy as np
import polars as pl
from scipy.special import logit, ndtr

from ..calibration.calibrate import shift_to
from ..records import Matrix, Vector
from ..validation.discrimination import Tally
from .binning import quantile_edges
from .encodings import Curve, Encoding, Shape, Spline, evidence
from .logit import log_odds
from .newton import Fit, FitError, fit_by, fit_ml
from .results import Vingtile
from .settings import ScorecardSettings
from .supersmoother import supersmooth

MAX_POINTS = 2000
"""Single-factor fits and the smoother see at most about this many quantile groups, however many rows there are."""


def learn_curve(
    name: str, counts: Tally, codes: Sequence[float], settings: ScorecardSettings
) -> tuple[Curve, float | None]:
    """The transform, and Box-Tidwell's p-value if the values allow the test. `counts` has at least two values."""
    lower, upper = _cut_offs(counts, settings.cut_off)
    origin = 0.0 if lower > 0 else lower - (upper - lower) / 100
    line = Curve(name=name, special_values=tuple(codes), lower=lower, upper=upper, shape="linear", origin=origin)
    points = _condense(Tally(line.apply(counts.score), counts.bad, counts.good), MAX_POINTS)
    scaled = (points.score - origin) / (upper - origin)
    test = _fit(np.column_stack([scaled, scaled * np.log(scaled)]), points, settings)
    if test is None:
        return line, None
    p_value = float(2 * ndtr(-abs(test.coef[2] / test.std_error[2])))
    if p_value >= settings.linearity_significance:
        return line, p_value

    def loss(curve: Curve) -> float:
        fit = _fit(curve.apply(points.score)[:, None], points, settings)
        return np.inf if fit is None else fit.loss

    return min((_reshape(line, shape, counts) for shape in get_args(Shape)), key=loss), p_value


def vingtiles(counts: Tally, encoding: Encoding, settings: ScorecardSettings) -> tuple[Vingtile, ...]:
    """Observed, smoothed and fitted log-odds. The smoother runs over ranks, so that outliers do not bend it."""
    rows, all_bad, all_good = counts.bad + counts.good, counts.bad.sum(), counts.good.sum()
    if not all_bad or not all_good:
        return ()
    total = np.append(0, np.cumsum(rows))
    edges = quantile_edges(rows, 20)
    bad, size = np.add.reduceat(counts.bad, edges[:-1]), np.diff(total[edges])
    middle = total[edges[:-1]] + size / 2
    median = counts.score[np.searchsorted(total, middle) - 1]
    observed = evidence(bad, size - bad, all_bad, all_good) + np.log(all_bad / all_good)
    smoothed = [None] * size.size if isinstance(encoding, Spline) else _smoothed(counts, middle, size).tolist()
    fitted = _fitted(counts, encoding, median, settings)
    return tuple(
        Vingtile(
            median=median[i],
            rows=int(size[i]),
            defaults=int(bad[i]),
            log_odds=observed[i],
            smoothed=smoothed[i],
            fitted=fitted[i],
        )
        for i in range(size.size)
    )


def _smoothed(counts: Tally, middle: Vector, size: Vector) -> Vector:
    total = np.append(0, np.cumsum(counts.bad + counts.good))
    # Interpolating the running count spreads the defaults at a tied value evenly over its rows.
    grid = np.linspace(0, total[-1], min(int(total[-1]), MAX_POINTS) + 1)
    rate = np.diff(np.interp(grid, total, np.append(0, np.cumsum(counts.bad)))) / np.diff(grid)
    rank = (grid[1:] + grid[:-1]) / 2
    smoothed = np.interp(middle, rank, supersmooth(rank, rate))
    bound = 0.5 / (size + 1)
    return logit(np.clip(smoothed, np.minimum(bound, rate.mean() / 10), 1 - bound))


def _fitted(counts: Tally, encoding: Encoding, at: Vector, settings: ScorecardSettings) -> Vector:
    if not isinstance(encoding, Curve):
        defaults, rows, effects = np.array([(each.defaults, each.rows, each.woe) for each in encoding.groups]).T
        rate = defaults.sum() / rows.sum()
        level = shift_to(rate, effects, rows) if isinstance(encoding, Spline) else logit(rate)
        return encoding.encode(pl.Series(at)) + level
    points = _condense(Tally(encoding.apply(counts.score), counts.bad, counts.good), MAX_POINTS)
    if fit := _fit(points.score[:, None], points, settings):
        return log_odds(encoding.apply(at)[:, None], fit.coef)
    return np.full(at.size, np.log(counts.bad.sum() / counts.good.sum()))


def _cut_offs(counts: Tally, share: float) -> tuple[float, float]:
    """The two quantiles. If one value spans both, as zero arrears do, they are taken among the values on each side."""
    rows = counts.bad + counts.good

    def quantile(part: slice, level: float) -> float:
        return float(np.quantile(counts.score[part], level, weights=rows[part], method="inverted_cdf"))

    lower, upper = quantile(slice(None), share), quantile(slice(None), 1 - share)
    if lower < upper:
        return lower, upper
    at = int(np.searchsorted(counts.score, lower))
    return (
        quantile(slice(at), share) if at else lower,
        quantile(slice(at + 1, None), 1 - share) if at + 1 < rows.size else upper,
    )


def _condense(counts: Tally, parts: int) -> Tally:
    """Quantile groups at their mean value."""
    rows = counts.bad + counts.good
    starts = quantile_edges(rows, parts)[:-1]
    bad, good = np.add.reduceat(counts.bad, starts), np.add.reduceat(counts.good, starts)
    mean = np.add.reduceat(counts.score * rows, starts) / (bad + good)
    return Tally(np.clip(mean, counts.score[0], counts.score[-1]), bad, good)


def _reshape(line: Curve, shape: Shape, counts: Tally) -> Curve:
    if shape != "rank":
        return line.model_copy(update={"shape": shape})
    rows = counts.bad + counts.good
    rank = (np.cumsum(rows) - rows / 2) / rows.sum()
    edges = quantile_edges(rows, 20)
    knots = np.unique(line.apply(counts.score[np.append(edges[:-1], edges[1:] - 1)]))
    ranks = rank[np.searchsorted(counts.score, knots)]
    return line.model_copy(update={"shape": shape, "knots": tuple(knots.tolist()), "ranks": tuple(ranks.tolist())})


def _fit(x: Matrix, points: Tally, settings: ScorecardSettings) -> Fit | None:
    """A logit on grouped rows, or None where too few values or defaults leave it without an estimate."""
    counts, y = np.append(points.bad, points.good), np.repeat([1.0, 0.0], len(x))
    present = counts > 0
    x, y, counts = np.vstack([x, x])[present], y[present], counts[present]
    try:
        if settings.linearity_estimator == "by":
            return fit_by(x, y, constant=settings.by_constant, counts=counts)
        return fit_ml(x, y, counts=counts)
    except FitError:
        return None
