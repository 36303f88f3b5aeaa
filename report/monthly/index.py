"""The page that links the published months."""

from collections.abc import Mapping

import polars as pl

from ..kit.page import render
from .page_one.verdicts import headline
from .trend import months, scenario_names


def index_page(title: str, currency: str, tables: Mapping[str, pl.DataFrame]) -> str:
    """`tables` holds the `TREND_TABLES` of every published month."""
    published = months(tables)
    return render(
        "index.html",
        title=title,
        subtitle="Published months",
        currency=currency,
        months=published,
        scenarios=scenario_names(published),
        headline=headline(list(published[0].verdicts.values())) if published else "",
    )
