"""How far the variants' stressed default rates lie from the base model's (Tables 8 and 9)."""

from collections.abc import Iterable
from itertools import product
from typing import Literal

import numpy as np

from ..macro.data import YEARS
from .results import NO_SHOCK, Assessment, SegmentAssessment, Spread
from .variants import BASE, VARIANTS

_GROUPS: tuple[Literal["models", "shocks"], ...] = ("models", "shocks")
_EXTREMES: tuple[Literal["highest", "lowest"], ...] = ("highest", "lowest")
_MEASURES: tuple[Literal["mean", "q999"], ...] = ("mean", "q999")


def spread(assessments: Iterable[Assessment]) -> tuple[Spread, ...]:
    """A segment has rows only if the base model and at least one other variant have figures for it."""
    parts = {(each.variant, part.segment): part for each in assessments for part in each.segments}
    segments, rows = sorted(segment for variant, segment in parts if variant == BASE), []
    for segment, group, extreme, measure, year in product(segments, _GROUPS, _EXTREMES, _MEASURES, range(1, YEARS + 1)):
        base = _stressed(parts[BASE, segment], extreme, measure, year)
        gaps = {
            name: _stressed(parts[name, segment], extreme, measure, year) / base - 1
            for name, variant in VARIANTS.items()
            if name != BASE and (name, segment) in parts and variant.is_engine == (group == "models")
        }
        if not gaps:
            continue
        values, lowest, highest = list(gaps.values()), min(gaps, key=gaps.__getitem__), max(gaps, key=gaps.__getitem__)
        rows.append(
            Spread(
                segment=segment,
                group=group,
                extreme=extreme,
                measure=measure,
                year=year,
                base=base,
                variants=len(gaps),
                minimum=gaps[lowest],
                minimum_variant=lowest,
                maximum=gaps[highest],
                maximum_variant=highest,
                mean=float(np.mean(values)),
                standard_deviation=float(np.std(values, ddof=1)) if len(values) > 1 else None,
            )
        )
    return tuple(rows)


def _stressed(part: SegmentAssessment, extreme: str, measure: str, year: int) -> float:
    values = [getattr(row, measure) for row in part.forecasts if row.year == year and row.shock != NO_SHOCK]
    return float(max(values) if extreme == "highest" else min(values))
