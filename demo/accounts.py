"""One simulated segment, month by month: lending, repayment, arrears, cures and write-offs."""

from datetime import date

import numpy as np
import polars as pl
from scipy.special import expit

from ..risk.records import Vector
from .bank import CURE_RATE, LAST_MONTH, PRODUCTS, ROLL_RATES, WRITE_OFF_RATE, Bank, SegmentName
from .customers import Customers, wander

MISSED_AT_DEFAULT = len(ROLL_RATES) + 1

_MONTHLY_INTEREST = 0.004
_MONTHLY_APPRECIATION = 0.0015
_NO_TERM = 600


class Accounts:
    """A fixed number of places, each held by one account at a time. Months count from the last snapshot."""

    def __init__(self, bank: Bank, name: SegmentName, customers: Customers, month: int, rng: np.random.Generator):
        self._name, self._product, self._truth = name, PRODUCTS[name], bank.truth(name)
        self._customers, self._month, self._rng = customers, month, rng
        size = bank.sizes[name]
        self._number, self._customer, self._opened, self._term, self._missed, self._day = np.zeros((6, size), np.int64)
        self._amount, self._backing, self._usage = np.zeros((3, size))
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
        self._open(np.flatnonzero(repaid | (in_default & (leaving < WRITE_OFF_RATE))))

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
            property_value=pl.Series(self._value()).cast(pl.Int64) if kind == "residential_mortgage" else nothing,
            annual_sales=pl.Series(np.round(self._backing / 1e6, 2)) if kind == "corporate" else nothing.cast(float),
        ).with_columns(**self._customers.as_recorded(self._customer))

    def _open(self, places: np.ndarray) -> None:
        rng, count = self._rng, len(places)
        self._number[places] = self._number.max() + 1 + np.arange(count)
        self._customer[places] = self._customers.draw(count)
        self._opened[places], self._missed[places] = self._month, 0
        self._term[places] = rng.choice(self._product.terms or (_NO_TERM,), count)
        self._day[places] = rng.integers(28, size=count)
        self._amount[places] = np.round(self._product.amount * rng.lognormal(0, 0.5, count), -2)
        self._usage[places] = rng.standard_normal(count)
        # What stands behind the loan: a firm's sales, or a home.
        corporate = self._product.asset_class == "corporate"
        multiple = rng.lognormal(3.6, 0.8, count) if corporate else 1 / rng.uniform(0.5, 1.0, count)
        self._backing[places] = self._amount[places] * multiple

    def _balance(self) -> Vector:
        if not self._product.terms:
            return np.round(self._amount * expit(1.3 * self._usage - 0.3), 2)
        to_pay = np.maximum(self._term - (self._month - self._opened - self._missed), 1)
        owed = np.expm1(-_MONTHLY_INTEREST * to_pay) / np.expm1(-_MONTHLY_INTEREST * self._term)
        return np.round(self._amount * owed, 2)

    def _value(self) -> Vector:
        return np.round(self._backing * np.exp(_MONTHLY_APPRECIATION * (self._month - self._opened)), -2)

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
