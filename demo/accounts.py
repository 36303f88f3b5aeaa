"""One simulated segment, month by month: lending, repayment, arrears, cures and write-offs."""

from collections.abc import Callable
from datetime import date

import numpy as np
import polars as pl
from scipy.special import expit

from ..risk.months import add_months
from ..risk.records import Vector
from .bank import CURE_RATE, DRAWN_AT_DEFAULT, LAST_MONTH, MISSED_AT_DEFAULT, PRODUCTS, ROLL_RATES, Bank, SegmentName
from .customers import Customers, wander
from .workouts import Workouts

_NO_TERM = 600


class Accounts:
    """A fixed number of places, each held by one account at a time. Months count from the last snapshot."""

    def __init__(
        self,
        bank: Bank,
        name: SegmentName,
        customers: Customers,
        prices: Callable[[np.ndarray], Vector],
        month: int,
        rng: np.random.Generator,
    ):
        """`prices` gives the index of house prices in any months."""
        self._name, self._product, self._truth = name, PRODUCTS[name], bank.truth(name)
        self._customers, self._start, self._month, self._rng = customers, month, month, rng
        size = bank.sizes[name]
        self._prices, (self._pricing_rng, workout_rng) = prices, rng.spawn(2)
        self._workouts = Workouts(self._product.workout, size, workout_rng)
        self._number, self._customer, self._opened, self._term, self._missed, self._day = np.zeros((6, size), np.int64)
        self._amount, self._backing, self._usage, self._interest = np.zeros((4, size))
        self._open(np.arange(size))
        # Ages as in a book that has long been in its steady state: exponential, cut off at maturity.
        leaving = self._product.exit_rate + 0.003
        self._opened -= (-np.log1p(rng.random(size) * np.expm1(-leaving * self._term)) / leaving).astype(np.int64)

    def advance(self, unemployment: float, gdp: float) -> None:
        """Move on a month, with the risk that the accounts showed at the end of the last one."""
        missed = self._missed
        current, in_default = missed == 0, missed >= MISSED_AT_DEFAULT
        rolling = np.array([0, *ROLL_RATES, 1 - CURE_RATE])[np.minimum(missed, MISSED_AT_DEFAULT)]
        chance = np.where(current, expit(self._log_odds(unemployment, gdp)), rolling)
        paying, leaving = self._rng.random((2, len(missed)))
        self._month += 1
        self._missed = np.where(paying < chance, missed + 1, 0)
        self._usage = np.where(current, wander(self._usage, 0.96, self._rng), self._usage)
        repaid = current & ((leaving < self._product.exit_rate) | (self._month - self._opened >= self._term))
        written_off, kind = in_default & (leaving < self._product.workout.write_off_rate), self._product.asset_class
        value = self._value() if kind == "residential_mortgage" else None
        self._workouts.leave(self._month, repaid | written_off, written_off, value)
        self._open(np.flatnonzero(repaid | written_off))
        obligor = self._customer if kind == "corporate" else None
        self._workouts.observe(self._month, self._number, self._missed, self._balance(), obligor)

    def snapshot(self, day: date) -> pl.DataFrame:
        kind = self._product.asset_class
        nothing = pl.lit(None, pl.Int64)
        return pl.select(
            snapshot_date=pl.lit(day),
            account_id=_identifier(self._name[0].upper(), self._number),
            customer_id=_identifier("F" if kind == "corporate" else "P", self._customer),
            segment=pl.lit(self._name),
            balance=pl.Series(self._balance()),
            limit=pl.Series(self._amount).cast(pl.Int64) if kind == "qrre" else nothing,
            days_past_due=pl.Series(np.where(self._missed > 0, 30 * self._missed - self._day, 0)),
            origination_date=_dates(self._opened, self._day),
            maturity_date=_dates(self._opened + self._term, self._day)
            if self._product.terms
            else pl.lit(None, pl.Date),
            interest_rate=pl.Series(self._interest.copy()),
            property_value=pl.Series(self._value()).cast(pl.Int64) if kind == "residential_mortgage" else nothing,
            annual_sales=pl.Series(np.round(self._backing / 1e6, 2)) if kind == "corporate" else nothing.cast(float),
        ).with_columns(**self._customers.as_recorded(self._customer))

    def recoveries(self) -> pl.DataFrame:
        rows = self._workouts.table()
        ends = {month: add_months(LAST_MONTH, month) for month in range(self._start, self._month + 1)}
        return rows.select(
            account_id=_identifier(self._name[0].upper(), rows["number"].to_numpy()),
            segment=pl.lit(self._name),
            default_date=pl.col("defaulted").replace_strict(ends, return_dtype=pl.Date),
            exposure="exposure",
            recovery="recovery",
            resolution_date=pl.col("resolved").replace_strict(ends, return_dtype=pl.Date),
        )

    def _open(self, places: np.ndarray) -> None:
        rng, count = self._rng, len(places)
        self._number[places] = self._number.max() + 1 + np.arange(count)
        self._customer[places] = self._borrowers(count)
        self._opened[places], self._missed[places] = self._month, 0
        self._term[places] = rng.choice(self._product.terms or (_NO_TERM,), count)
        self._day[places] = rng.integers(28, size=count)
        self._amount[places] = np.round(self._product.amount * rng.lognormal(0, 0.5, count), -2)
        self._usage[places] = rng.standard_normal(count)
        self._interest[places] = np.round(self._product.interest * self._pricing_rng.lognormal(0, 0.15, count), 2)
        # What stands behind the loan: a firm's sales, or a home.
        corporate = self._product.asset_class == "corporate"
        multiple = rng.lognormal(3.6, 0.8, count) if corporate else 1 / rng.uniform(0.5, 1.0, count)
        self._backing[places] = self._amount[places] * multiple

    def _borrowers(self, count: int) -> np.ndarray:
        """A firm that has missed a payment, or is in default, gets no new loan."""
        drawn, barred = self._customers.draw(count), self._customer[(self._missed > 0) | self._workouts.in_default]
        while self._product.asset_class == "corporate" and (again := np.isin(drawn, barred)).any():
            drawn[again] = self._customers.draw(again.sum())
        return drawn

    def _balance(self) -> Vector:
        if not self._product.terms:
            drawn = DRAWN_AT_DEFAULT * np.minimum(self._missed / MISSED_AT_DEFAULT, 1)
            return np.round(self._amount * (1 - expit(0.3 - 1.3 * self._usage) * (1 - drawn)), 2)
        to_pay = np.maximum(self._term - (self._month - self._opened - self._missed), 1)
        monthly = np.log1p(self._interest / 1200)
        owed = np.expm1(-monthly * to_pay) / np.expm1(-monthly * self._term)
        return np.round(self._amount * owed, 2)

    def _value(self) -> Vector:
        return np.round(self._backing * self._prices(np.array([self._month])) / self._prices(self._opened), -2)

    def _log_odds(self, unemployment: float, gdp: float) -> Vector:
        truth, customers, who = self._truth, self._customers, self._customer
        score = (customers.bureau_score(who) - 680) / 60
        gearing = self._balance() / (self._value() if self._product.terms else self._amount)
        return (
            truth.intercept
            + truth.score * score
            + truth.curvature * score**2
            + truth.debt * (customers.debt_to_income(who) - 0.35)
            + truth.gearing * (gearing - 0.5)
            + customers.occupation_effect[who]
            + truth.unemployment * (unemployment - 7)
            + truth.gdp * (gdp - 3)
        )


def _identifier(prefix: str, numbers: np.ndarray) -> pl.Series:
    return prefix + pl.Series(numbers).cast(pl.String).str.zfill(7)


def _dates(months: np.ndarray, days: np.ndarray) -> pl.Series:
    calendar = np.arange(months.min(), months.max() + 1) + np.datetime64(LAST_MONTH, "M")
    return pl.Series(calendar.astype("datetime64[D]")[months - months.min()] + days)
