"""The simulated bank's snapshots, one month in memory at a time."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from ..risk.months import add_months
from .accounts import MISSED_AT_DEFAULT, Accounts
from .bank import DRIFT, EMPLOYMENT, INDUSTRY, LAST_MONTH, SEGMENTS, Bank
from .customers import Customers
from .economy import economy, monthly

_RUN_IN = 24
"""Months simulated before the first snapshot, so that it already has its arrears and defaults."""
_DUPLICATES = 3


def snapshots(bank: Bank) -> Iterator[pl.DataFrame]:
    """One frame for each of `bank.dates`. Each December's repeats a few rows, as a careless export would."""
    start = -bank.months - _RUN_IN
    months = np.arange(start + 1, 1)
    people_rng, firms_rng, *rngs = np.random.default_rng(bank.seed).spawn(2 + len(SEGMENTS))
    business = bank.sizes.get("sme", 0)
    people = Customers(2 * (bank.accounts - business), len(months), EMPLOYMENT, people_rng)
    firms = Customers(4 * business, len(months), INDUSTRY, firms_rng)
    books = [
        Accounts(bank, name, firms if name == "sme" else people, start, rng)
        for name, rng in zip(SEGMENTS, rngs, strict=True)
        if name in bank.segments
    ]
    # A first missed payment answers to the month in which it would become a default, so defaults have no lag.
    quarters, default_months = economy(bank), months + MISSED_AT_DEFAULT - 1
    cycle = (monthly(quarters, name, default_months) for name in ("unemployment", "gdp"))
    for month, unemployment, gdp in zip(months.tolist(), *cycle, strict=True):
        for book in books:
            book.advance(unemployment, gdp)
        for customers in (people, firms):
            customers.advance(DRIFT * max(1 + month / 12, 0) if bank.drift else 0.0)
        if month > -bank.months:
            day = add_months(LAST_MONTH, month)
            rows = pl.concat(book.snapshot(day) for book in books)
            yield pl.concat([rows, rows.head(_DUPLICATES)]) if day.month == 12 else rows
