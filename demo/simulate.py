"""The simulated bank's snapshots, one month in memory at a time, and its recoveries."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from ..risk.months import add_months
from .accounts import Accounts
from .bank import DRIFT, EMPLOYMENT, INDUSTRY, LAST_MONTH, MISSED_AT_DEFAULT, SEGMENTS, Bank
from .customers import Customers
from .economy import economy, monthly

_RUN_IN = 24
"""Months simulated before the first snapshot, so that it already has its arrears and defaults."""
_DUPLICATES = 3
_LONGEST_TERM = 360


class Simulation:
    def __init__(self, bank: Bank) -> None:
        start = -bank.months - _RUN_IN
        self._bank, self._months, self._quarters = bank, np.arange(start + 1, 1), economy(bank)
        people_rng, firms_rng, *rngs = np.random.default_rng(bank.seed).spawn(2 + len(SEGMENTS))
        business = bank.sizes.get("sme", 0)
        people = Customers(2 * (bank.accounts - business), len(self._months), EMPLOYMENT, people_rng)
        firms = Customers(4 * business, len(self._months), INDUSTRY, firms_rng)
        ever = np.arange(start - _LONGEST_TERM, 1)
        prices: Callable[..., Any] = partial(np.interp, xp=ever, fp=monthly(self._quarters, "house_prices", ever))
        self._customers = (people, firms)
        self._books = [
            Accounts(bank, name, firms if name == "sme" else people, prices, start, rng)
            for name, rng in zip(SEGMENTS, rngs, strict=True)
            if name in bank.segments
        ]

    def snapshots(self) -> Iterator[pl.DataFrame]:
        """One frame for each of `bank.dates`, once. Each December's repeats a few rows, as a careless export would."""
        # A first missed payment answers to the month in which it would become a default, so defaults have no lag.
        default_months = self._months + MISSED_AT_DEFAULT - 1
        cycle = (monthly(self._quarters, name, default_months) for name in ("unemployment", "gdp"))
        for month, unemployment, gdp in zip(self._months.tolist(), *cycle, strict=True):
            for book in self._books:
                book.advance(unemployment, gdp)
            for customers in self._customers:
                customers.advance(DRIFT * max(1 + month / 12, 0) if self._bank.drift else 0.0)
            if month > -self._bank.months:
                day = add_months(LAST_MONTH, month)
                rows = pl.concat(book.snapshot(day) for book in self._books)
                yield pl.concat([rows, rows.head(_DUPLICATES)]) if day.month == 12 else rows

    def recoveries(self) -> pl.DataFrame:
        """One row for each default, from two years before the first snapshot to the latest one drawn."""
        rows = pl.concat(book.recoveries() for book in self._books)
        return rows.sort("default_date", "account_id")


def snapshots(bank: Bank) -> Iterator[pl.DataFrame]:
    return Simulation(bank).snapshots()
