"""Projections and capital paths as rows of the result tables."""

import math
from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import Any

import numpy as np
import polars as pl

from ...risk.calibration.scale import MasterScale
from ...risk.capital.bank import Bank, LowPoint, clears
from ...risk.capital.migration import grade_migration, transitions
from ...risk.capital.path import CapitalPath, requirement_stack
from ...risk.capital.projection import Projection
from ...risk.capital.waterfall import waterfall as steps_to
from .bank import SegmentPaths

Row = dict[str, Any]

_CAPITAL_COLUMNS = (
    *("cet1", "rwa", "cet1_ratio", "unfloored_rwa", "standardised_rwa", "output_floor"),
    *("profit", "tax", "dividends", "shortfall", "tier_2"),
)


def projection(projections: Sequence[Projection], paths: SegmentPaths) -> list[Row]:
    return [
        {
            "segment": each.segment,
            "year": year,
            "default_rate": (path.last_rate, *path.rates)[year] if path else 0.0,
            "lgd": None if np.isnan(each.lgd[year]) else each.lgd[year],
            "extrapolation": bool(path and path.extrapolation),
            **{name: getattr(each, name)[year] for name in ("loss", "default_loss", "rwa")},
        }
        for each in projections
        for path in [paths.get(each.segment)]
        for year in range(len(each.rwa))
    ]


def capital(bank: Bank, path: CapitalPath, paths: SegmentPaths, hurdle: float, confirmed: bool) -> list[Row]:
    """A year that clears the hurdle has passed only on a path that is `confirmed`."""
    required = math.fsum(requirement_stack(bank.settings).values())
    return [
        {name: getattr(path, name)[year] for name in _CAPITAL_COLUMNS}
        | {
            "year": year,
            "hurdle": hurdle,
            "passed": clears(ratio, hurdle) and (confirmed or year == 0 or None),
            "extrapolation": any(each.extrapolation for each in paths.values()),
            "requirement": required,
            "headroom": path.cet1[year] - required * path.rwa[year],
        }
        for year, ratio in enumerate(path.cet1_ratio)
    ]


def waterfall(path: CapitalPath, low: LowPoint) -> list[Row]:
    """To the low point or, if the ratio never falls, to the lowest projected year."""
    year = low.path.lowest_year or 1 + int(path.cet1_ratio[1:].argmin())
    rows: list[Row] = [dict(each) | {"year": year, "step": each.kind} for each in steps_to(path, year)]
    *steps, end = rows
    if low.milder:
        steps.append({"year": year, "step": "milder_path", "amount": 0.0, "ratio": low.ratio - end["ratio"]})
        end["ratio"] = low.ratio
    return [*steps, end]


def requirements(bank: Bank, path: CapitalPath) -> list[Row]:
    stack, year = requirement_stack(bank.settings), path.lowest_year
    return [
        {
            "layer": layer,
            "ratio": ratio,
            "cumulative": level,
            "headroom_ratio": path.lowest_ratio - level,
            "headroom": path.cet1[year] - level * path.rwa[year],
        }
        for (layer, ratio), level in zip(stack.items(), accumulate(stack.values()), strict=True)
    ]


def stages(projections: Sequence[Projection]) -> list[Row]:
    rows = []
    for each in projections:
        if each.provided is None:
            continue
        ledger = each.provided.ledger
        for (year, column), exposure in np.ndenumerate(ledger.exposure):
            row = {"segment": each.segment, "year": year, "stage": column + 1, "exposure": max(exposure, 0.0)}
            row |= {"provision": ledger.provision[year, column], "charge": ledger.charge[year, column]}
            if year and column < 2 and not np.isnan(each.lgd[year]):
                moves = ledger.moves[year - 1]
                rate, moving = (moves.p1, moves.a) if column == 0 else (moves.p2, moves.b)
                row |= {"default_rate": rate, "transfer_rate": moving, "lgd": each.lgd[year]}
            rows.append(row)
    return rows


def migration(bank: Bank, projections: Sequence[Projection], scale: MasterScale) -> list[Row]:
    return [
        dict(move) | {"segment": each.segment, "to_grade": move.to_grade or scale.default_grade, "ead": move.exposure}
        for each in projections
        for move in grade_migration(bank.projectors[each.segment].book, each, scale.grade)
    ]


def grade_transitions(
    bank: Bank, paths: SegmentPaths, observed: Mapping[str, pl.DataFrame], scale: MasterScale
) -> list[Row]:
    """For the segments whose accounts were graded a year ago. Those that left since are not counted."""
    rows, grades = [], scale.default_grade - 1
    for segment in sorted(paths.keys() & observed.keys()):
        pds = bank.projectors[segment].book.accounts["pd"].to_numpy()
        seen = observed[segment].filter(pl.col("to_grade").is_not_null(), pl.col("from_grade") <= grades)
        if seen.is_empty() or not len(pds):
            continue
        counts, grade = np.zeros((grades, grades + 1)), np.asarray(scale.grade(pds), dtype=np.int64) - 1
        counts[seen["from_grade"].to_numpy() - 1, seen["to_grade"].to_numpy() - 1] = seen["accounts"].to_numpy()
        today = np.bincount(grade, minlength=grades).astype(np.float64)
        # A grade that holds no account today takes the PD at its lower edge.
        edges = np.array([0.0, *scale.upper])[:grades]
        grade_pds = np.where(today > 0, np.bincount(grade, pds, grades) / np.maximum(today, 1), edges)
        for year, (accounts, chances) in enumerate(transitions(counts, grade_pds, today, paths[segment].rates)):
            rows += [
                {"segment": segment, "year": year, "from_grade": start + 1, "to_grade": end + 1}
                | {"chance": chances[start, end], "accounts": accounts[start] * chances[start, end]}
                for start, end in np.argwhere((chances > 0) & (accounts[:, None] > 0)).tolist()
            ]
    return rows
