"""What a monthly report is made from."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import polars as pl

from ...store.runs import Lineage

TREND_TABLES = ("verdicts", "portfolio")


@dataclass(frozen=True)
class Results:
    title: str
    currency: str
    as_of: date
    tables: Mapping[str, pl.DataFrame]
    """Every result table of the month."""
    earlier: Mapping[str, pl.DataFrame]
    """The `TREND_TABLES` of the earlier published months, oldest first."""
    lineage: Lineage
