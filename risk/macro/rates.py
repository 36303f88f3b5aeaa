"""The history that the engines learn from: a segment's default rates, a borrowed series, or its mean PDs."""

from collections.abc import Iterable
from datetime import date
from typing import Any, Literal

import numpy as np

from ..inputs import as_vector
from ..months import add_months, month_end, months_between
from ..records import ModelError, Vector
from .data import RateHistory, Series
from .settings import StressSettings

MAX_AGE = 12
"""The oldest rate, in months, that a projection may start from."""

UNIT_DOUBT = 20
"""A borrowed series this many times the segment's own rate is probably in percent."""


def rate_history(
    segment: str,
    cohort_dates: Iterable[date],
    performing: Any,
    defaults: Any,
    as_of: date,
    settings: StressSettings,
    borrowed: Series | None = None,
) -> RateHistory:
    """(D + ½) / (N + 1) of the cohorts whose 12 months had ended by `as_of`, or `borrowed` fractions in their place."""
    as_of = month_end(as_of)
    cohorts = _complete_cohorts(segment, cohort_dates, performing, defaults, as_of)
    # A segment that borrows its history needs only a starting point, and its latest cohort is the best there is.
    smallest = settings.min_cohort_size if borrowed is None else 1
    own = {end: (d + 0.5) / (n + 1) for end, (n, d) in cohorts.items() if n >= smallest}
    last = max(own, default=None)
    if last is None or months_between(last, as_of) > MAX_AGE:
        raise ModelError(
            f"{segment} has no cohort of {smallest:,} or more accounts whose 12 months ended in the year to "
            f"{as_of:%Y-%m}. Lower stress.min_cohort_size, borrow a history, or merge the segment with another."
        )
    notes = [] if last == as_of else [f"{segment} starts from its default rate of the 12 months to {last:%Y-%m}."]
    if borrowed is None:
        return _sampled(segment, own, settings.period, own[last], notes)
    rates, remarks = _borrowed_rates(segment, borrowed, as_of)
    history = _sampled(segment, rates, max(borrowed.period, settings.period), own[last], notes + remarks)
    doubts, (size, count) = [], cohorts[last]
    if size < settings.min_cohort_size:
        doubts.append(
            f"The stress of {segment} starts from {own[last]:.2%}, which rests on {count:,.0f} defaults among only "
            f"{size:,.0f} accounts, with half a default added. Do not rely on it."
        )
    if (mean := history.rates.mean()) > UNIT_DOUBT * (own_mean := np.mean(list(own.values()))):
        doubts.append(
            f"The borrowed history of {segment} averages {mean:.1%} against its own {own_mean:.2%}. "
            "Check that it is not in percent."
        )
    return history.model_copy(update={"doubts": tuple(doubts)})


def mean_pd_history(
    segment: str, dates: Iterable[date], mean_pds: Any, last_rate: float, as_of: date, settings: StressSettings
) -> RateHistory:
    """The mean PD of the performing accounts at each date. Paths still start from the observed `last_rate`."""
    days, values = [month_end(day) for day in dates], as_vector(mean_pds, "mean_pds")
    _refuse_mismatch(segment, days, values)
    known = {day: float(value) for day, value in zip(days, values, strict=True) if day <= month_end(as_of)}
    if not known:
        raise ModelError(f'{segment} has no mean PD up to {as_of:%Y-%m}. Use response = "default_rate".')
    if not all(0 < value < 1 for value in (*known.values(), last_rate)):
        raise ModelError(f"The mean PDs and the last rate of {segment} must be fractions above 0 and below 1.")
    return _sampled(segment, known, settings.period, last_rate, [])


def _complete_cohorts(
    segment: str, cohort_dates: Iterable[date], performing: Any, defaults: Any, as_of: date
) -> dict[date, tuple[float, float]]:
    """Accounts and defaults by the end of the window."""
    ends = [add_months(day, 12) for day in cohort_dates]
    sizes, counts = as_vector(performing, "performing"), as_vector(defaults, "defaults")
    _refuse_mismatch(segment, ends, sizes, counts)
    if np.any(counts < 0) or np.any(counts > sizes):
        raise ModelError(f"The defaults of a cohort of {segment} must lie between 0 and its performing accounts.")
    cohorts = {end: (float(n), float(d)) for end, n, d in zip(ends, sizes, counts, strict=True) if end <= as_of}
    if not cohorts:
        raise ModelError(
            f"No cohort of {segment} had been followed for 12 months by {as_of:%Y-%m}, so it has no default rate to "
            "start from. Supply snapshots that go back at least a year."
        )
    return cohorts


def _refuse_mismatch(segment: str, dates: list[date], *columns: Vector) -> None:
    if len(set(dates)) != len(dates) or any(len(column) != len(dates) for column in columns):
        raise ModelError(f"The history of {segment} must have one value for each date, and no month twice.")


def _borrowed_rates(segment: str, series: Series, as_of: date) -> tuple[dict[date, float], list[str]]:
    subject = f"The borrowed history of {segment}"
    pairs = zip(map(month_end, series.dates), series.values.tolist(), strict=True)
    rates = {day: rate for day, rate in pairs if day <= as_of and not np.isnan(rate)}
    if wrong := [day for day, rate in rates.items() if not 0 <= rate < 1]:
        raise ModelError(
            f"{subject} is {rates[wrong[0]]:g} in {wrong[0]:%Y-%m}, but a rate is a fraction from 0 to below 1. "
            "If the series is in percent, scale it by 0.01."
        )
    positive = [rate for rate in rates.values() if rate > 0]
    if not positive:
        raise ModelError(f"{subject} has no rate above zero up to {as_of:%Y-%m}. Borrow another series.")
    notes = [f"The engines of {segment} learn from a borrowed series, {min(rates):%Y-%m} to {max(rates):%Y-%m}."]
    floor = min(positive) / 2
    if zeros := len(rates) - len(positive):
        notes.append(f"{subject} is zero at {zeros} of its dates. Half its lowest other rate, {floor:.3%}, is used.")
    return {day: max(rate, floor) for day, rate in rates.items()}, notes


def _sampled(
    segment: str, rates: dict[date, float], period: Literal[1, 3, 12], last_rate: float, notes: list[str]
) -> RateHistory:
    last = max(rates)
    dates = tuple(day for day in sorted(rates) if months_between(day, last) % period == 0)
    values = np.array([rates[day] for day in dates])
    if period == 1 and all(months_between(day, last) % 3 == 0 for day in dates):
        period = 3  # A quarterly book has no more to give.
    return RateHistory(
        segment=segment, period=period, dates=dates, rates=values, last_rate=last_rate, notes=tuple(notes)
    )
