"""Oddities that show only when an account's snapshots are put side by side."""

import polars as pl

from ..schemas.findings import Finding
from .database import Database

_ODDITIES = {
    "gaps": "Accounts are missing from a snapshot and then return. A default in the gap cannot be seen.",
    "origination_changed": "Accounts have more than one origination date. Each row's own is used.",
    "first_seen_in_default": "Accounts are in default when first seen, so that default is in no cohort.",
}


def account_oddities(database: Database, spans: pl.DataFrame, period: int) -> tuple[int, list[Finding]]:
    """The number of accounts in the book, and the findings."""
    database.register("spans", spans)
    counts = database.fetch("account_histories", period=period).row(0, named=True)
    # Every book has some defaults on the day that its history opens.
    ordinary = () if counts["joined_in_default"] else ("first_seen_in_default",)
    return counts["accounts"], [
        Finding(severity="info" if check in ordinary else "warning", check=check, message=message, count=counts[check])
        for check, message in _ODDITIES.items()
        if counts[check]
    ]
