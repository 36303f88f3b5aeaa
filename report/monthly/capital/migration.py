"""Migration between grades under the hardest scenario."""

import polars as pl

from ...kit.blocks import Blocks, Row
from ...kit.formats import percent
from ...kit.grids import Grid, grid, heat_map
from ..context import Results
from ..lookups import grade_labels, hardest


def migration(results: Results) -> Blocks:
    verdict, labels = hardest(results), grade_labels(results)
    if verdict is None or not len(moves := results.tables["stress_migration"].filter(scenario=verdict["scenario"])):
        return
    year, default = verdict["lowest_year"] or max(moves["year"]), max(labels, default=max(moves["to_grade"]))
    cells = moves.filter(year=year).group_by("from_grade", "to_grade", maintain_order=True).agg(pl.col("ead").sum())
    lower, failed = (
        cells.filter(where)["ead"].to_numpy().sum() / cells["ead"].to_numpy().sum() if len(cells) else 0.0
        for where in (
            pl.col("to_grade").is_between(pl.col("from_grade") + 1, default - 1),
            pl.col("to_grade") == default,
        )
    )
    yield (
        f"By year {year} of {verdict['scenario']}, {percent(failed, 1)} of today's performing exposure has defaulted, "
        f"and another {percent(lower, 1)} is in a worse grade. The stress raises all of a segment's PDs together."
    )
    yield _yearly_moves(results, verdict, default)
    yield (
        heat_map(
            f"Where today's performing exposure stands in year {year} of {verdict['scenario']}",
            "From",
            labels,
            labels,
            {(start, end): ead for start, end, ead in cells.iter_rows()},
            "Shares of each row's exposure, for the whole book, by the PD behind its risk weight. The last grade is "
            "default, in that year or before. report.xlsx has every scenario, segment and year.",
            f"Exposure {results.currency}",
        )
    )


def _yearly_moves(results: Results, verdict: Row, default: int) -> Grid:
    start, end, accounts = pl.col("from_grade"), pl.col("to_grade"), pl.col("accounts")
    kinds = {
        "Up": end < start,
        "Same": end == start,
        "Down": (end > start) & (end < default),
        "Default": end == default,
    }
    table = results.tables["grade_transitions"].filter(scenario=verdict["scenario"])
    shares = table.group_by("year").agg(
        **{name: accounts.filter(at).sum() / accounts.sum() for name, at in kinds.items()}
    )
    return grid(
        "The accounts that change grade within a year",
        {"": "text"} | dict.fromkeys(kinds, "fraction"),
        ((f"Year {year}" if year else "Last 12 months", *row) for year, *row in shares.sort("year").rows()),
        "The last 12 months' moves, shifted until the book defaults at the path's rate. RWA does not use them.",
    )
