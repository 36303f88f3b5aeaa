"""The monthly report as one HTML page."""

from html import escape

from .context import Results


def monthly_page(results: Results) -> str:
    return f"<!doctype html><title>{escape(results.title)}</title><pre>{escape(str(results.tables['verdicts']))}</pre>"
