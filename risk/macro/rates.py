"""The history that the engines learn from: a segment's default rates, a borrowed series, or its mean PDs."""

import math
from collections.abc import Iterable
from datetime import date
from typing import Any, Literal, NamedTuple

import numpy as np

from ..inputs import as_vector
from ..months import add_months, month_end, months_between
from ..records import ModelError, Vector
from .data import RateHistory, Series, touches
from .settings import StressSettings

MAX_AGE = 12
"""The oldest rate, in months, that a projection may start from."""

UNIT_DOUBT = 20
"""A borrowed series this many times the segment's own rate is probably in percent."""


class _Rate(NamedTuple):
    value: float
    accounts: float | None = None


def rate_history(
    segment: str,
    cohort_dates: Iterable[date],
    performing: Any,
    defaults: Any,
    as_of: date,
    settings: StressSettings,
    borrowed: Series | None = None,
) -> RateHistory:
    """(D + ½) / (N + 1) of the cohorts whose 12 months had ended by `as_of`, or a `borrowed` series in their place."""
    as_of = month_end(as_of)
    cohorts = _complete_cohorts(segment, cohort_dates, performing, defaults, as_of)
    # A segment that borrows its history needs only a starting point, and its latest cohort is the best there is.
    smallest = settings.min_cohort_size if borrowed is None else 1
    own = {end: _counted(d, n) for end, (n, d) in cohorts.items() if n >= smallest}
    last = max(own, default=None)
    if last is None or months_between(last, as_of) > MAX_AGE:
        raise ModelError(
            f"{segment} has no cohort of {smallest:,} or more accounts whose 12 months ended in the year to "
            f"{as_of:%Y-%m}. Lower stress.min_cohort_size, borrow a history, or merge the segment with another."
        )
    start, notes = own[last].value, _late_start(segment, last, as_of)
    if borrowed is None:
        return _sampled(segment, own, 1, start, notes, settings)
    rates, remarks = _published_rates(f"The borrowed history of {segment}", borrowed, as_of)
    notes.append(f"The engines of {segment} learn from a borrowed series, {min(rates):%Y-%m} to {max(rates):%Y-%m}.")
    history = _sampled(segment, rates, borrowed.period, start, notes + remarks, settings)
    doubts, (size, count) = list(history.doubts), cohorts[last]
    if size < settings.min_cohort_size:
        doubts.append(
            f"The stress of {segment} starts from {start:.2%}, which rests on {count:,.0f} defaults among only "
            f"{size:,.0f} accounts, with half a default added. Do not rely on it."
        )
    if (mean := history.rates.mean()) > UNIT_DOUBT * (own_mean := np.mean([rate.value for rate in own.values()])):
        doubts.append(
            f"The borrowed history of {segment} averages {mean:.1%} against its own {own_mean:.2%}. "
            "Check that it is not in percent."
        )
    return history.model_copy(update={"doubts": tuple(doubts)})


def realised_rates(
    segment: str,
    counts: Iterable[tuple[date, float, float]],
    as_of: date,
    settings: StressSettings,
    series: Series | None = None,
) -> dict[date, float]:
    """The outcomes that projections are held against, by the end of their 12 months, measured as histories are.

    `counts` are each cohort's date, accounts and defaults. A published `series` takes their place.
    """
    if series is not None:
        try:
            rates = _published_rates(segment, series, as_of)[0]
        except ModelError:
            return {}
    else:
        rates = {add_months(day, 12): _counted(d, n) for day, n, d in counts if n >= settings.min_cohort_size}
    return {end: rate.value for end, rate in rates.items() if end <= as_of}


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
    return _sampled(segment, {day: _Rate(value) for day, value in known.items()}, 1, last_rate, [], settings)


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


def series_history(segment: str, series: Series, as_of: date, settings: StressSettings) -> RateHistory:
    """For a segment that is only a published series. Paths start from its own last rate."""
    rates, notes = _published_rates(f"The history of {segment}", series, as_of)
    if months_between(last := max(rates), as_of) > MAX_AGE:
        raise ModelError(
            f"The history of {segment} ends in {last:%Y-%m}, over a year before {as_of:%Y-%m}, so it has no default "
            "rate to start from. Bring it up to date, or choose an earlier month."
        )
    notes += _late_start(segment, last, as_of)
    return _sampled(segment, rates, series.period, rates[last].value, notes, settings)


def _counted(defaults: float, accounts: float) -> _Rate:
    """Half a default is added, so that a cohort without any has log-odds."""
    return _Rate((defaults + 0.5) / (accounts + 1), accounts)


def _late_start(segment: str, last: date, as_of: date) -> list[str]:
    return [] if last == as_of else [f"{segment} starts from its default rate of the 12 months to {last:%Y-%m}."]


def _published_rates(subject: str, series: Series, as_of: date) -> tuple[dict[date, _Rate], list[str]]:
    pairs = zip(map(month_end, series.dates), series.values.tolist(), strict=True)
    rates = {day: rate for day, rate in pairs if day <= as_of and not np.isnan(rate)}
    if not any(rates.values()):
        raise ModelError(f"{subject} has no rate above zero up to {as_of:%Y-%m}. Use another series.")
    if series.accounts is not None:
        sizes = dict(zip(map(month_end, series.dates), series.accounts.tolist(), strict=True))
        return {day: _counted(rate * sizes[day], sizes[day]) for day, rate in rates.items()}, []
    if wrong := [day for day, rate in rates.items() if not 0 <= rate < 1]:
        raise ModelError(
            f"{subject} is {rates[wrong[0]]:g} in {wrong[0]:%Y-%m}, but a rate is a fraction from 0 to below 1. "
            "If the series is in percent, scale it by 0.01."
        )
    if not (zeros := list(rates.values()).count(0)):
        return {day: _Rate(rate) for day, rate in rates.items()}, []
    # Only a small pool has a year without a default, and its lowest other rate is then about one default.
    lowest = min(rate for rate in rates.values() if rate > 0)
    note = (
        f"{subject} is zero at {zeros} of its dates. Its lowest other rate, {lowest:.3%}, is taken as one default "
        f"among {1 / lowest:,.0f} accounts. Give its counts if you have them."
    )
    return {day: _Rate(max(rate, lowest / 2), 1 / lowest) for day, rate in rates.items()}, [note]


def _sampled(
    segment: str,
    rates: dict[date, _Rate],
    spacing: Literal[1, 3, 12],
    last_rate: float,
    notes: list[str],
    settings: StressSettings,
) -> RateHistory:
    last, period = max(rates), max(spacing, settings.period)
    dates = tuple(day for day in sorted(rates) if months_between(day, last) % period == 0)
    # A quarterly or yearly book has no more to give, and its cohorts must not be counted as overlapping ones.
    common = math.gcd(*(months_between(day, last) for day in dates))
    period = 12 if common and common % 12 == 0 else max(period, 3) if common % 3 == 0 else period
    doubts = [
        f"No engine learns from {first:%Y-%m} to {end:%Y-%m} ({name}), or is tested on it: stress.leave_out says so."
        for name, (first, end) in zip(settings.leave_out, settings.left_out, strict=True)
        if touches(dates, [(first, end)]).any()
    ]
    return RateHistory(
        segment=segment,
        period=period,
        dates=dates,
        rates=np.array([rates[day].value for day in dates]),
        last_rate=last_rate,
        accounts=None if rates[last].accounts is None else np.array([rates[day].accounts for day in dates]),
        left_out=settings.left_out,
        notes=tuple(notes),
        doubts=tuple(doubts),
    )
