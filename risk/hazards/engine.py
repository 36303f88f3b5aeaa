"""A hazard model and a segment's panel as a stress engine."""

from dataclasses import dataclass
from datetime import date
from typing import ClassVar

import numpy as np
import polars as pl

from ..macro.data import YEARS, Coefficient, MacroPath, RateHistory
from ..macro.links import inside
from ..months import add_months
from ..records import Matrix, ModelError, Vector
from .model import Accounts, HazardModel, Outlook
from .panel import performing
from .terms import LTV_TERM, floats, ltv_term


@dataclass(frozen=True)
class _Book:
    """Who performs at the start of each year: for each year of joining, its accounts and their weights from then on."""

    accounts: tuple[Accounts, ...]
    weights: tuple[Matrix, ...]


class HazardEngine:
    """Projects the accounts that performed at `macro.as_of`, which may be any date of the panel after its first year.

    Who is on the book at the start of each year is settled once, with the economy standing still. If the scenario
    settled it, a harsher first year would clear out the weak accounts and flatter the third.
    """

    shrunk: ClassVar[bool] = True

    def __init__(self, model: HazardModel, panel: pl.DataFrame) -> None:
        self.model, self.panel = model, performing(panel)
        self._books: dict[date, _Book] = {}
        self._forecasts: dict[MacroPath, tuple[Vector, Vector]] = {}

    def project(self, history: RateHistory, macro: MacroPath) -> Vector:
        return history.anchor(self._forecast(macro)[0], self._own_last_rate(history, macro.as_of))

    def spread(self, history: RateHistory, macro: MacroPath) -> Vector:
        """The standard deviation of each year's log-odds: the model's own error, and chance."""
        accounts, rates = self._book(macro.as_of).weights[0][0].sum(), inside(self.project(history, macro))
        return np.asarray(np.sqrt(self._forecast(macro)[1] + 1 / (accounts * rates * (1 - rates) + 0.5)))

    def coefficients(self) -> tuple[Coefficient, ...]:
        return (*self.model.calendar.coefficients(), *self.model.default.coefficients())

    def wrong_signs(self) -> tuple[str, ...]:
        """None: the fit holds each variable to its sign."""
        return ()

    @property
    def doubts(self) -> tuple[str, ...]:
        if self.model.index or self.model.calendar.prior_share <= 0.5:
            return ()
        return (
            f"How far the hazard of {self.model.segment} responds to the economy rests more on its prior than on the "
            "segment's own history. Supply older snapshots.",
        )

    def _book(self, origin: date) -> _Book:
        return self._books.get(origin) or self._books.setdefault(origin, self._book_at(origin))

    def _forecast(self, macro: MacroPath) -> tuple[Vector, Vector]:
        return self._forecasts.get(macro) or self._forecasts.setdefault(macro, self._forecast_under(macro))

    def _forecast_under(self, macro: MacroPath) -> tuple[Vector, Vector]:
        """Each year's rate, and the variance of its log-odds from the calendar effect and the LTV slope."""
        model, book = self.model, self._book(macro.as_of)
        outlook, variance = model.outlook(macro), model.calendar.forecast(macro)[1]
        if model.index:
            prices, ltv = outlook.prices.reshape(YEARS, -1).mean(axis=1), book.accounts[0].ltv
            moves = np.average(ltv_term(ltv / prices[:, None]) - ltv_term(ltv), axis=1, weights=book.weights[0][0])
            variance = variance + (moves * model.default.std_error[model.default.terms.index(LTV_TERM)]) ** 2
        return inside(self._rates(book, outlook)), variance

    def _rates(self, book: _Book, outlook: Outlook) -> Vector:
        defaults, size = np.zeros(YEARS), np.zeros(YEARS)
        for year, (accounts, weights) in enumerate(zip(book.accounts, book.weights, strict=True)):
            chances = self.model.run_off(accounts, outlook.after(year * 12 // self.model.period))[0]
            defaults[year:] += (weights * chances).sum(axis=1)
            size[year:] += weights.sum(axis=1)
        return defaults / size

    def _book_at(self, origin: date) -> _Book:
        """Each year, loans like last year's new ones join, as many as then but no more than have left."""
        now, before = self._on(origin), self._on(add_months(origin, -12))
        if self.model.index and now["_no_ltv"].all():
            raise ModelError(f"No account of {self.model.segment} has an LTV in {origin:%Y-%m}. Supply it.")
        new = now.filter(~pl.col("account_id").is_in(before["account_id"].implode()))
        joining, still = self.model.accounts(new), self.model.standstill(origin)
        accounts = (self.model.accounts(now), *[joining] * (YEARS - 1))
        weights, lending = [self._remaining(accounts[0], still) * floats(now, "_weight")], floats(new, "_weight")
        from_lending = self._remaining(joining, still) * lending
        for year in range(1, YEARS):
            room = weights[0][0].sum() - sum(each[year - joined].sum() for joined, each in enumerate(weights))
            weights.append(from_lending[: YEARS - year] * (min(1.0, room / lending.sum()) if len(new) else 0.0))
        return _Book(accounts, tuple(weights))

    def _remaining(self, accounts: Accounts, outlook: Outlook) -> Matrix:
        stays = self.model.run_off(accounts, outlook)[1]
        return np.cumprod(np.r_[np.ones_like(stays[:1]), stays[:-1]], axis=0, dtype=np.float64)

    def _on(self, day: date) -> pl.DataFrame:
        rows = self.panel.filter(pl.col("snapshot_date") == day)
        if rows.is_empty():
            raise ModelError(f"{self.model.segment} had no performing account in {day:%Y-%m} to project from.")
        return rows

    def _own_last_rate(self, history: RateHistory, origin: date) -> float:
        """The panel's. It differs from the history's for a sample, and in the replay of a borrowed series."""
        end = history.dates[-1] if history.last_rate == history.rates[-1] else origin
        cohort = self._on(add_months(end, -12))
        weight = floats(cohort, "_weight")
        return float((weight @ floats(cohort, "_defaults_within_year") + 0.5) / (weight.sum() + 1))
