"""The look-ups that the monthly report's parts share."""

from ..kit.blocks import Block, Row, Text
from .context import Results

MOST_SEGMENTS = 4
MOST_SCENARIOS = 6
"""These bound the charts, and with them the page's size and the time that it takes to draw."""


def largest_segments(results: Results, table: str) -> list[str]:
    """Those with rows in `table` that get charts of their own."""
    ranked = results.tables["portfolio"].sort(["ead", "segment"], descending=[True, False])["segment"]
    present = set(results.tables[table]["segment"])
    # A study on published series has no portfolio to rank its segments by.
    return [segment for segment in ranked.to_list() or sorted(present) if segment in present][:MOST_SEGMENTS]


def only_largest(results: Results, table: str) -> list[Block]:
    if (segments := results.tables[table]["segment"].n_unique()) <= MOST_SEGMENTS:
        return []
    text = f"The detail is for the {MOST_SEGMENTS} largest of {segments} segments. report.xlsx has them all."
    return [Text(text, "note")]


def with_figures(results: Results) -> list[Row]:
    """The verdicts that get charts."""
    return results.tables["verdicts"].drop_nulls("engine").head(MOST_SCENARIOS).to_dicts()


def hardest(results: Results) -> Row | None:
    """The verdict with the lowest CET1 ratio."""
    verdicts = results.tables["verdicts"].drop_nulls("engine").to_dicts()
    return min(verdicts, key=lambda verdict: verdict["lowest_ratio"], default=None)


def grade_labels(results: Results) -> dict[int, str]:
    return dict(results.tables["grades"].sort("grade").select("grade", "label").iter_rows())


def amounts_in(results: Results) -> str:
    return f"Amounts in {results.currency or 'the currency of the book'}, rounded to whole units."
