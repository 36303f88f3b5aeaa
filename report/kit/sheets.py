"""Writing text to a workbook so that it stays text."""

from typing import Any

_MOST_LETTERS = 32_767
"""Excel's limit for a cell."""


def write_text(sheet: Any, row: int, column: int, text: str, style: Any = None) -> None:
    """Never `write`, which turns text into formulas and links."""
    if text.startswith("<r>") and text.endswith("</r>"):
        # XlsxWriter would take this for its own rich-text markup, and store it unescaped. Three runs are its fewest.
        sheet.write_rich_string(row, column, text[0], text[1], text[2:_MOST_LETTERS], *filter(None, [style]))
    else:
        sheet.write_string(row, column, text[:_MOST_LETTERS], style)
