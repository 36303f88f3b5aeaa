"""A segment's two hazards, and what they make of each account year by year."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ..collateral import LTV
from ..forecast.shrinkage import Prior
from ..macro.data import YEARS, MacroPath, Period
from ..months import month_number, months_between
from ..records import Matrix, ModelError, Record, Vector
from .calendar import Calendar, fit_calendar
from .logit import HIGHEST_LOG_ODDS, Hazard, fit_hazard
from .panel import ASSUMED_TERM
from .terms import (
    AGE_KNOTS,
    DEFAULT_PRIORS,
    DUE,
    EXIT_PRIORS,
    LTV_TERM,
    ORDINARY,
    age_terms,
    floats,
    ltv_term,
    moving_terms,
    unknown_terms,
)

MIN_DEFAULTS = 20
"""With fewer, even the level of the hazard is uncertain by half."""

BLOCK = 1024
"""Accounts run off at once, so that all their periods stay in the processor's cache."""

_EVERY_AGE = age_terms(np.arange(AGE_KNOTS[-1] + 12.0 * YEARS))


@dataclass(frozen=True)
class Outlook:
    """The calendar effects, and the collateral's price at the start of each period ahead, against today's."""

    default: Vector
    prices: Vector
    exit: float

    def after(self, periods: int) -> "Outlook":
        return Outlook(self.default[periods:], self.prices[periods:] / self.prices[periods], self.exit)


@dataclass(frozen=True)
class Accounts:
    """NaN is unknown. The scores are what each account's fixed terms add to the log-odds of default and of exit."""

    age: Vector
    ageing: NDArray[np.bool_]
    """False where the age is only the book's median, which does not rise as its loans grow older."""
    months_left: Vector
    ltv: Vector
    default_score: Vector
    exit_score: Vector

    def __getitem__(self, rows: slice) -> "Accounts":
        return Accounts(*(column[rows] for column in vars(self).values()))


class HazardModel(Record):
    """In each period an account may default. If it does not, it may leave the book."""

    segment: str
    period: int
    default: Hazard
    exit: Hazard
    calendar: Calendar
    index: str | None = None
    """The macro variable that LTV follows."""
    repayment_pace: float = 0.0

    @abstractmethod
    def fixed_terms(self, rows: pl.DataFrame) -> dict[str, Vector]:
        """Those that stay as they are while an account is projected."""

    def accounts(self, rows: pl.DataFrame) -> Accounts:
        """`rows` are as `performing` gives them."""
        fixed = self.fixed_terms(rows) | unknown_terms(rows)
        age, left, ltv = (floats(rows, name) for name in ("_months_on_book", "_months_left", LTV))
        return Accounts(age, ~rows["_no_age"].to_numpy(), left, ltv, self.default.score(fixed), self.exit.score(fixed))

    def outlook(self, macro: MacroPath) -> Outlook:
        effect, now = self.calendar.forecast(macro)[0], months_between(macro.start, macro.as_of)
        prices = macro.levels[self.index][now : now + 12 * YEARS : self.period] if self.index else np.ones(len(effect))
        if len(prices) < len(effect) or np.isnan(effect + prices).any():
            raise ModelError(f"The macro path is too short to project {self.segment} from {macro.as_of:%Y-%m}.")
        return Outlook(effect, prices / prices[0], self._latest(self.exit, macro.as_of))

    def standstill(self, origin: date, years: int = YEARS) -> Outlook:
        """Prices stay where they are, and both calendar effects as they were in the last year."""
        flat = np.ones(12 * years // self.period)
        return Outlook(self._latest(self.default, origin) * flat, flat, self._latest(self.exit, origin))

    def run_off(self, accounts: Accounts, outlook: Outlook) -> tuple[Matrix, Matrix]:
        """For each year and account, given that it starts that year: the chance to default in it, and to see it out."""
        firsts = range(0, max(len(accounts.age), 1), BLOCK)
        defaults, stays = zip(*(self._run_off(accounts[at : at + BLOCK], outlook) for at in firsts), strict=True)
        return np.hstack(defaults), np.hstack(stays)

    def _run_off(self, accounts: Accounts, outlook: Outlook) -> tuple[Matrix, Matrix]:
        """The arrays are by year, period within it, and account."""
        by_year = (-1, 12 // self.period, 1)
        months = self.period * np.arange(len(outlook.default)).reshape(by_year)
        age = np.minimum(np.nan_to_num(accounts.age), AGE_KNOTS[-1]).astype(np.intp) + months * accounts.ageing
        moving: dict[str, np.ndarray] = {DUE: accounts.months_left <= months + self.period}
        if self.index:
            term = np.maximum(np.nan_to_num(accounts.months_left, nan=ASSUMED_TERM), self.period)
            owed = (np.maximum(term - months, self.period) / term) ** self.repayment_pace
            moving[LTV_TERM] = ltv_term(accounts.ltv * owed / outlook.prices.reshape(by_year))
        default = _odds(self.default, outlook.default.reshape(by_year) + accounts.default_score, age, moving)
        leave = _odds(self.exit, outlook.exit + accounts.exit_score, age, moving)
        staying = 1 / ((1 + default) * (1 + leave))
        stays = np.cumprod(staying, axis=1)
        return (stays / staying * default / (1 + default)).sum(axis=1), np.asarray(stays[:, -1], dtype=np.float64)

    def _latest(self, hazard: Hazard, origin: date) -> float:
        known = hazard.effects[np.array(hazard.months) < month_number(origin)]
        if not len(known):
            raise ModelError(f"The hazards of {self.segment} start after {origin:%Y-%m}.")
        return float(known[-12 // self.period :].mean())


def fit_hazards(
    segment: str,
    observed: pl.DataFrame,
    fixed: Mapping[str, Vector],
    period: int,
    macro: MacroPath,
    left_out: Sequence[Period],
    index: str | None = None,
    prior: Prior = ORDINARY,
) -> dict[str, Any]:
    """The fields of a `HazardModel`. `observed` is as `at_risk` gives it, and `prior` is that of the `fixed` terms."""
    columns = {**fixed, **moving_terms(observed, period), **unknown_terms(observed)}
    priors = dict.fromkeys(columns, Prior.of(0, 2)) | dict.fromkeys(fixed, prior)
    weight, month, defaulted = floats(observed, "_weight"), observed["_month"].to_numpy(), floats(observed, "_default")
    default = fit_hazard(columns, priors | DEFAULT_PRIORS, defaulted, weight, month)
    leave = fit_hazard(columns, priors | EXIT_PRIORS, floats(observed, "_exit"), weight * (1 - defaulted), month)
    ltv = np.average(np.minimum(floats(observed, LTV), 1), weights=weight) if index else 0.0
    calendar = fit_calendar(default, period, macro, left_out, index, float(default.slope(LTV_TERM) * ltv / 100))
    if not calendar.coef[1:].any() and not default.slope(LTV_TERM):
        raise ModelError(f"The defaults of {segment} do not rise with any macro variable. Try others, or check signs.")
    return {
        "segment": segment,
        "period": period,
        "default": default,
        "exit": leave,
        "calendar": calendar,
        "index": index,
    }


def require_defaults(segment: str, observed: pl.DataFrame) -> None:
    if (count := observed["_default"].sum()) < MIN_DEFAULTS:
        raise ModelError(
            f"{segment} has {count} defaults to learn from, and a model of its accounts needs {MIN_DEFAULTS}. "
            "Supply more snapshots, or use the dynamic engine."
        )


def _odds(hazard: Hazard, fixed: Matrix, age: Any, moving: Mapping[str, Any]) -> Matrix:
    log_odds = fixed + hazard.score(_EVERY_AGE)[age] + hazard.score(moving)
    return np.asarray(np.exp(np.minimum(log_odds, HIGHEST_LOG_ODDS)))
