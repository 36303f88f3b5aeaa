"""The page that links the published months."""

from collections.abc import Mapping
from html import escape

import polars as pl


def index_page(title: str, currency: str, tables: Mapping[str, pl.DataFrame]) -> str:
    """`tables` holds the `TREND_TABLES` of every published month."""
    return f"<!doctype html><title>{escape(title)}</title>"
