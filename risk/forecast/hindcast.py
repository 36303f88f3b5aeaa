"""The hindcast: what each engine projected from past dates, given the economy that followed, against the outcome."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import date

import numpy as np
from scipy.special import logit

from ..macro.judge import Trial
from ..macro.paths import RANGE
from ..months import add_months, months_between
from ..records import Record, Vector
from .ranges import record_spread

REALISED = "realised"
"""The name of the scenario that holds the economy that followed an origin."""

Outcomes = Mapping[str, Mapping[date, float]]
"""Each segment's 12-month default rate, by the end of the 12 months."""
Spreads = dict[str, dict[str, Vector]]
"""By engine and segment, the size of each year's past errors in log-odds."""


class Pair(Record):
    """One projected year, and what happened in it."""

    segment: str
    engine: str
    origin: date
    year: int
    projected: float
    low: float | None
    high: float | None
    realised: float
    no_change: float

    @property
    def end(self) -> date:
        return add_months(self.origin, 12 * self.year)

    @property
    def error(self) -> float:
        """In log-odds. Below zero, the engine foresaw too few defaults."""
        return float(logit(self.projected) - logit(self.realised))


class Score(Record):
    """How an engine did over some pairs. Errors are in log-odds."""

    pairs: int
    origins: int
    separate_years: int
    error: float
    bias: float
    no_change_error: float
    coverage: float | None
    worst_shortfall: float


def yearly_origins(dates: Sequence[date], month: int) -> list[date]:
    """One date a year: in that calendar `month`, or else in the nearest month before it that has any."""
    chosen = min({day.month for day in dates}, key=lambda each: (month - each) % 12, default=None)
    return [day for day in dates if day.month == chosen]


def compare(trials: Mapping[date, Sequence[Trial]], outcomes: Outcomes, yearly: Iterable[date]) -> list[Pair]:
    """A pair for each origin, engine, segment and year that has an outcome.

    Each range is the one that a run at that origin gives: it rests only on the `yearly` origins' errors known by then.
    """
    pairs, record, yearly = list[Pair](), list[Pair](), set(yearly)
    for origin in sorted(trials):
        known = spreads(pair for pair in record if pair.end <= origin)
        new = [pair for trial in trials[origin] for pair in _pairs(origin, trial, outcomes, known)]
        pairs += new
        record += new if origin in yearly else []
    return sorted(pairs, key=lambda pair: (pair.segment, pair.engine, pair.origin, pair.year))


def spreads(pairs: Iterable[Pair]) -> Spreads:
    grouped: dict[tuple[str, str], list[Pair]] = defaultdict(list)
    for pair in pairs:
        grouped[pair.engine, pair.segment].append(pair)
    found: Spreads = defaultdict(dict)
    for (engine, segment), own in grouped.items():
        spread = record_spread([p.origin for p in own], [p.year for p in own], [p.error for p in own])
        if spread is not None:
            found[engine][segment] = spread
    return dict(found)


def score(pairs: Sequence[Pair]) -> Score:
    errors = np.array([pair.error for pair in pairs])
    unchanged = np.array([logit(pair.no_change) - logit(pair.realised) for pair in pairs])
    inside = [p.low <= p.realised <= p.high for p in pairs if p.low is not None and p.high is not None]
    return Score(
        pairs=len(pairs),
        origins=len({pair.origin for pair in pairs}),
        separate_years=separate_years(pair.end for pair in pairs),
        error=np.abs(errors).mean(),
        bias=errors.mean(),
        no_change_error=np.abs(unchanged).mean(),
        coverage=float(np.mean(inside)) if inside else None,
        worst_shortfall=max(0.0, *(pair.realised - pair.projected for pair in pairs)),
    )


def separate_years(ends: Iterable[date]) -> int:
    """The most 12-month outcomes that do not overlap. Overlapping ones share their defaults, so they add little."""
    count, last = 0, None
    for end in sorted(set(ends)):
        if last is None or months_between(last, end) >= 12:
            count, last = count + 1, end
    return count


def _pairs(origin: date, trial: Trial, outcomes: Outcomes, known: Spreads) -> Iterable[Pair]:
    if REALISED not in trial.paths:
        return
    path = trial.paths[REALISED].widened(known.get(trial.engine, {}).get(trial.segment))
    for year, rates in enumerate(zip(path.rates, *map(path.quantile, RANGE), strict=True), start=1):
        realised = outcomes.get(trial.segment, {}).get(add_months(origin, 12 * year))
        if realised is not None:
            low, high = (None, None) if path.spread is None else rates[1:]
            yield Pair(
                segment=trial.segment,
                engine=trial.engine,
                origin=origin,
                year=year,
                projected=rates[0],
                low=low,
                high=high,
                realised=realised,
                no_change=path.last_rate,
            )
