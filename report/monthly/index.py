"""The page that links the published months. It is rebuilt at every publication, so it draws no chart."""

from collections.abc import Mapping

import polars as pl

from ..kit.page import render
from .trend import months, scenario_names
from .verdicts import headline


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
