"""How did the method do last time? The main model's hindcast, in words."""

import math

import polars as pl

from ....risk.validation.checks import counted
from ...kit.blocks import Blocks, Row, lead
from ...kit.formats import month, percent
from ..context import Results
from ..names import spaced

_FEW_YEARS = 5
_LEAST_COVERAGE = 0.8
"""A 90% range that held less often than this was too narrow."""


def headline_engine(results: Results) -> str:
    """The engine behind the verdicts, or the configured one where there are none."""
    engines = results.tables["verdicts"]["engine"].drop_nulls()
    return str(engines[0] if len(engines) else results.lineage.config["stress"]["engine"])


def overall_scores(results: Results) -> pl.DataFrame:
    """Each engine's, over all segments and years."""
    return results.tables["hindcast_scores"].filter(pl.col("segment").is_null(), pl.col("year").is_null())


def headline_record(results: Results) -> Row | None:
    rows = overall_scores(results).filter(engine=headline_engine(results)).to_dicts()
    return rows[0] if rows else None


def beats_no_change(record: Row) -> bool:
    return bool(record["error"] < record["no_change_error"])


def misses(*errors: float) -> list[str]:
    """Errors in log-odds, in one form so that they can be compared: as shares of the rate, or if large as factors."""
    if max(errors) < math.log(2):
        return [percent(math.expm1(error), 0) for error in errors]
    return [f"a factor of {math.exp(error):.{1 if error > 0.2 else 2}f}" for error in errors]


def record_answer(results: Results) -> Blocks:
    if (record := headline_record(results)) is None:
        yield lead("It has no track record.")
        yield "The history is too short to test the main model against what happened."
        return
    years, (own, naive) = record["separate_years"], misses(record["error"], record["no_change_error"])
    verdict = "Better" if beats_no_change(record) else "No better"
    yield lead(f"{verdict} than assuming no change{', on little evidence' * (years < _FEW_YEARS)}.")
    yield (
        f"It was tested on {counted(years, 'separate year')}, given the economy that really followed. It typically "
        f"missed the default rate by {own}{' of that rate' * own.endswith('%')}. Assuming no change missed by {naive}."
    )
    if sentences := [*_coverage(record), *_worst(results, record["engine"])]:
        yield " ".join(sentences)


def range_too_narrow(record: Row) -> bool:
    return record["coverage"] is not None and record["coverage"] < _LEAST_COVERAGE


def _coverage(record: Row) -> list[str]:
    if (share := record["coverage"]) is None:
        return []
    narrow = ", so the range was too narrow" * range_too_narrow(record)
    return [f"The outcome fell inside its 90% range {percent(share, 0)} of the time{narrow}."]


def _worst(results: Results, engine: str) -> list[str]:
    shortfall = pl.col("realised") - pl.col("projected")
    rows = results.tables["hindcast"].filter(shortfall > 0, engine=engine).sort(shortfall, maintain_order=True)
    return [
        f"Its worst underestimate was in {spaced(row['segment'])}: from {month(row['origin'])} it foresaw "
        f"{percent(row['projected'], 1)} for year {row['year']}, and {percent(row['realised'], 1)} defaulted."
        for row in rows.tail(1).to_dicts()
    ]
