"""What the stress engines read: macro series, a monthly macro path, and a default-rate history."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import Literal, Protocol, Self

import numpy as np

from ..months import add_months, months_between
from ..records import Record, Sign, Vector

Kind = Literal["growth", "rate", "index"]

YEARS = 3
"""The length of a projection."""

MODEL_ERROR = 0.2
"""How far, in log-odds, a macro model typically misses a default rate that is measured without noise."""

Period = tuple[date, date]
"""Its first and last month."""


def touches(ends: Sequence[date], periods: Iterable[Period], months: int = 12) -> np.ndarray:
    """Whether the `months` up to each of `ends` overlap any of the periods."""
    spans = [(first, add_months(last, months - 1)) for first, last in periods]
    return np.array([any(first <= end <= last for first, last in spans) for end in ends], dtype=bool)


def at_months(monthly: Vector, months: np.ndarray) -> Vector:
    """By position in the path, and NaN outside it."""
    return np.where((months >= 0) & (months < len(monthly)), monthly.take(months, mode="clip"), np.nan)


class Series(Record):
    """Values as published: consecutive periods of `period` months, each dated at its last day."""

    period: Literal[1, 3, 12]
    dates: tuple[date, ...]
    values: Vector
    accounts: Vector | None = None
    """For default rates that were given as counts: the accounts behind each."""


class Variable(Record):
    name: str
    kind: Kind
    sign: Sign
    publication_lag: int = 0

    @property
    def direction(self) -> int:
        """1 if it should raise defaults, -1 if it should lower them, and 0 if there is no expectation."""
        return {"+": 1, "-": -1, "any": 0}[self.sign]


class MacroPath(Record):
    """Monthly levels from `start`: history up to `as_of`, then a scenario, if any. NaN before a series begins."""

    variables: tuple[Variable, ...]
    start: date
    as_of: date
    levels: dict[str, Vector]
    notes: tuple[str, ...] = ()
    """What a reader must know about the path: months that were forecast, filled or held, and doubts about units."""

    def variable(self, name: str) -> Variable:
        return next(variable for variable in self.variables if variable.name == name)

    def monthly(self, name: str) -> Vector:
        """A variable as it enters models: an index as its growth over 12 months in percent, the rest as they are."""
        level = self.levels[name]
        if self.variable(name).kind != "index":
            return level
        growth = np.full(len(level), np.nan)
        growth[12:] = 100 * (level[12:] / level[:-12] - 1)
        return growth

    def running_mean(self, name: str, months: int = 12, *, level: bool = False) -> Vector:
        """For each month of the path, the mean over the `months` up to it."""
        values = np.concatenate([np.full(months - 1, np.nan), self.levels[name] if level else self.monthly(name)])
        return np.convolve(values, np.ones(months), "valid").astype(np.float64) / months

    def at(self, monthly: Vector, ends: Sequence[date]) -> Vector:
        """From a value for each month of the path, those at `ends`; NaN outside it."""
        return at_months(monthly, np.array([months_between(self.start, end) for end in ends], dtype=np.int64))

    def mean(self, name: str, ends: Sequence[date], months: int = 12, *, level: bool = False) -> Vector:
        """The mean over the `months` up to each of `ends`; NaN where the path does not cover them."""
        return self.at(self.running_mean(name, months, level=level), ends)

    def followed_by(self, scenario: Mapping[str, Vector], notes: Iterable[str] = ()) -> Self:
        """The history up to `as_of`, and then these monthly levels."""
        known = months_between(self.start, self.as_of) + 1
        levels = {name: np.r_[values[:known], scenario[name]] for name, values in self.levels.items()}
        notes = (*self.notes, *notes)
        return type(self)(variables=self.variables, start=self.start, as_of=self.as_of, levels=levels, notes=notes)

    def held_flat(self) -> Self:
        """The history, and then `YEARS` in which every variable keeps its last level."""
        now = months_between(self.start, self.as_of)
        return self.followed_by({name: np.full(12 * YEARS, levels[now]) for name, levels in self.levels.items()})

    def seen_from(self, as_of: date) -> Self:
        """The same path, with all that follows `as_of` as its scenario."""
        return self.model_copy(update={"as_of": as_of})


class RateHistory(Record):
    """12-month default rates, dated at the end of their windows and `period` months apart, gaps aside.

    The rates may be borrowed from a published series. `last_rate` is always the segment's own.
    """

    segment: str
    period: Literal[1, 3, 12]
    dates: tuple[date, ...]
    rates: Vector
    last_rate: float
    accounts: Vector | None = None
    """The size of the cohort behind each rate. None if the rates were published without counts."""
    left_out: tuple[Period, ...] = ()
    """Periods that no engine learns from."""
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()

    @property
    def noise(self) -> Vector:
        """The binomial variance of each rate's log-odds. 0 where the counts are unknown."""
        if self.accounts is None:
            return np.zeros(len(self.rates))
        return 1 / ((self.accounts + 1) * self.rates * (1 - self.rates))

    @property
    def worst_rate(self) -> float:
        """The highest on record. That of a borrowed series is moved to the segment's own level."""
        return float(self.anchor(self.rates).max())

    def expected_noise(self) -> Vector:
        """`noise` for fits, on the grid: NaN in the gaps and in the periods that are left out.

        It is taken at the pooled rate. At its own rate, a cohort would weigh more for having had more defaults, and
        fits would lean upward. Only a cohort with no default keeps its own, as its log-odds say next to nothing.
        """
        noise = self.noise
        if self.accounts is not None:
            pooled, sizes = np.average(self.rates, weights=self.accounts), self.accounts + 1
            noise = np.where(self.rates * sizes < 1, noise, 1 / (sizes * pooled * (1 - pooled)))
        return self.on_grid(np.where(touches(self.dates, self.left_out), np.nan, noise))

    def weights(self) -> Vector:
        """Each rate's precision in a fit. The model's own error keeps a few large cohorts from carrying all of it."""
        return 1 / (self.expected_noise() + MODEL_ERROR**2)

    def until(self, end: date) -> Self:
        """The history as it stood at `end`, for a replay."""
        count = sum(day <= end for day in self.dates)
        accounts = None if self.accounts is None else self.accounts[:count]
        known = {"dates": self.dates[:count], "rates": self.rates[:count], "accounts": accounts}
        return self.model_copy(update=known | {"last_rate": float(self.rates[count - 1])})

    def on_grid(self, values: Vector) -> Vector:
        """A value for every `period`-th month from the first date to the last, with NaN in the gaps."""
        steps = months_between(self.dates[0], self.dates[-1]) // self.period + 1
        if steps == len(self.dates):
            return values
        grid = np.full(steps, np.nan)
        grid[[months_between(self.dates[0], day) // self.period for day in self.dates]] = values
        return grid

    def grid_rates(self) -> Vector:
        return self.on_grid(self.rates)

    def grid_dates(self) -> tuple[date, ...]:
        months = range(0, months_between(self.dates[0], self.dates[-1]) + 1, self.period)
        return tuple(add_months(self.dates[0], month) for month in months)

    def anchor(self, rates: Vector, start: float | None = None) -> Vector:
        """Move a path from `start`, by default the history's last rate, to the segment's own, in log-odds."""
        from scipy.special import expit, logit  # Every command loads this file with the config, and SciPy is slow.

        return np.asarray(expit(logit(self.last_rate) + logit(rates) - logit(start or self.rates[-1])))


class Coefficient(Record):
    term: str
    estimate: float
    std_error: float


class Engine(Protocol):
    """A fitted stress model of one segment.

    It may also have `shrunk = True`, if priors bound its slopes; `doubts`, a tuple of warnings; and
    `spread(history, macro)`, the standard deviation in log-odds of each projected year's outcome.
    """

    def project(self, history: RateHistory, macro: MacroPath) -> Vector:
        """The 12-month default rate of each of the `YEARS` after `macro.as_of`, starting from `history.last_rate`."""

    def coefficients(self) -> tuple[Coefficient, ...]: ...

    def wrong_signs(self) -> tuple[str, ...]:
        """The variables whose fitted effect on defaults is against the declared one."""
