"""The vote of three unit-root tests, and how often a series is differenced.

A monthly run takes hundreds of votes, in threads. The tests of statsmodels and arch would take most of its time, and
report through process-wide warnings, so the statistics are computed here and tested against theirs and R's.
"""

from collections.abc import Iterable
from functools import lru_cache
from typing import Literal

import numpy as np

from ..macro.regression import long_run_sum, pseudo_inverse, regress, varies
from ..records import Matrix, Vector
from .results import Vote
from .transforms import Transform
from .variants import Change

Deterministic = Literal["none", "intercept", "trend"]

MIN_VALUES = 8

_LEVELS = (0.01, 0.025, 0.05, 0.10)
_KPSS_LEVEL, _KPSS_TREND = (0.739, 0.574, 0.463, 0.347), (0.216, 0.176, 0.146, 0.119)
"""Critical values: Kwiatkowski, Phillips, Schmidt and Shin (1992), as statsmodels and urca give them."""


def make_stationary(
    name: str, values: Vector, step: int, change: Change, orders: Iterable[int], level: float
) -> tuple[Transform, tuple[Vote, ...]]:
    """The first of `orders` that wins two votes. If none does, the tests have no verdict: take one change."""
    votes: list[Vote] = []
    for order in orders:
        transform = Transform(change=change, order=order)
        series = transform.apply(values, step)
        series = series[~np.isnan(series)]
        if len(series) < MIN_VALUES or not varies(series):
            break
        votes.append(_remembered_vote(name, order, series.tobytes(), step, level))
        if votes[-1].stationary:
            return transform, tuple(votes)
    return Transform(change=change, order=1), tuple(votes)


@lru_cache(maxsize=512)
def _remembered_vote(name: str, differences: int, values: bytes, step: int, level: float) -> Vote:
    """Most variants vote on the same series."""
    return vote(name, differences, np.frombuffer(values), step, level)


def vote(name: str, differences: int, values: Vector, step: int, level: float) -> Vote:
    from statsmodels.tsa.adfvalues import mackinnonp

    count = len(values)
    lags = max(int(4 * (count / 100) ** 0.25), step)
    terms = _deterministic(values, lags, level)
    code = {"none": "n", "intercept": "c", "trend": "ct"}[terms]
    adf = dickey_fuller(values, terms, min(int(12 * (count / 100) ** 0.25), count // 4 - 1))
    pp, kpss_value = phillips_perron(values, terms, lags), kpss(values, terms, lags)
    adf_p, pp_p = (float(mackinnonp(statistic, code)) for statistic in (adf, pp))
    critical = float(np.interp(level, _LEVELS, _KPSS_TREND if terms == "trend" else _KPSS_LEVEL))
    votes = (adf_p < level) + (pp_p < level) + (kpss_value < critical)
    return Vote(
        series=name,
        differences=differences,
        deterministic=terms,
        adf=adf,
        adf_p_value=adf_p,
        phillips_perron=pp,
        phillips_perron_p_value=pp_p,
        kpss=kpss_value,
        kpss_critical=critical,
        votes=votes,
        stationary=votes >= 2,
    )


def dickey_fuller(values: Vector, terms: Deterministic, max_lags: int) -> float:
    """The augmented test's t-value, with the number of lagged differences chosen by AIC."""
    x, y = _autoregression(values, terms, max_lags)
    q, _ = np.linalg.qr(x)
    squares = np.maximum(y @ y - np.cumsum((y @ q) ** 2), 1e-14 * (y @ y) + 1e-300)[-(max_lags + 1) :]
    lags = int(np.argmin(len(y) * np.log(squares) + 2 * np.arange(max_lags + 1)))
    return _root_test(*_autoregression(values, terms, lags), terms)[0]


def phillips_perron(values: Vector, terms: Deterministic, lags: int) -> float:
    """Z(t) = √(γ₀/λ²) t - (λ² - γ₀) n se / (2 λ s), with λ² the long-run variance of the errors."""
    t_value, error_over_s, errors = _root_test(*_autoregression(values, terms, 0), terms)
    count = len(errors)
    short_run, long_run = errors @ errors / count, max(float(long_run_sum(errors, lags)) / count, 1e-300)
    correction = (long_run - short_run) * count * error_over_s / (2 * np.sqrt(long_run))
    return float(np.sqrt(short_run / long_run) * t_value - correction)


def kpss(values: Vector, terms: Deterministic, lags: int) -> float:
    """Σ S² / (n² λ²), with S the running sum of deviations from the mean or the trend."""
    errors = regress(values, _fixed(len(values), terms)[:, 1:]).residuals
    return float(np.sum(np.cumsum(errors) ** 2) / (len(values) * max(float(long_run_sum(errors, lags)), 1e-300)))


def _deterministic(values: Vector, lags: int, level: float) -> Deterministic:
    """With time centred, the intercept is the mean."""
    time = np.linspace(-1.0, 1.0, len(values))
    mean, trend = regress(values, time[:, None], lags).p_values
    return "trend" if trend < level else "intercept" if mean < level else "none"


def _fixed(count: int, terms: Deterministic) -> Matrix:
    columns = {"none": 0, "intercept": 1, "trend": 2}[terms]
    return np.column_stack([np.ones(count), np.linspace(-1, 1, count)])[:, :columns]


def _autoregression(values: Vector, terms: Deterministic, lags: int) -> tuple[Matrix, Vector]:
    """The change on the fixed terms, the last level and `lags` earlier changes."""
    values = values / values.std()
    changes = np.diff(values)
    earlier = [changes[lags - lag : len(changes) - lag] for lag in range(1, lags + 1)]
    return np.column_stack([_fixed(len(changes) - lags, terms), values[lags:-1], *earlier]), changes[lags:]


def _root_test(x: Matrix, y: Vector, terms: Deterministic) -> tuple[float, float, Vector]:
    """The last level's t-value, its standard error over that of the regression, and the residuals."""
    at, inverse = _fixed(0, terms).shape[1], pseudo_inverse(x)
    errors = y - x @ (inverse @ y)
    error_over_s = max(float(np.linalg.norm(inverse[at])), 1e-12)
    s = max(float(np.sqrt(errors @ errors / (len(y) - x.shape[1]))), 1e-12)
    return float(inverse[at] @ y) / (s * error_over_s), error_over_s, errors
