"""The monthly report as one HTML page."""

from html import escape

from .context import Results


def monthly_page(results: Results) -> str:
    return f"<!doctype html><title>{escape(results.title)}</title><pre>{escape(str(results.tables['verdicts']))}</pre>"


def cet1_chart(results: Results) -> str:
    """Page one's chart as an SVG document of its own."""
    return '<svg xmlns="http://www.w3.org/2000/svg"/>'
