"""Categories ordered by their log-odds, with neighbours merged where the data cannot tell them apart (Magyar)."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy.special import chdtrc, ndtri, xlogy

from ..records import Vector
from .columns import is_text, labels
from .encodings import Categories, evidence, weigh
from .settings import ScorecardSettings

LABELS_SHOWN = 8


class Grouping(NamedTuple):
    encoding: Categories
    p_value: float
    """Of the likelihood-ratio test that the levels, before merging, share one default rate."""


def learn_categories(column: pl.Series, y: Vector, settings: ScorecardSettings) -> Grouping:
    """Pools the rare levels, then merges. Missing is a level like any other."""
    table = pl.DataFrame({"level": labels(column), "y": y}).group_by("level").agg(bad=pl.sum("y"), rows=pl.len())
    table = table.sort("level")
    levels, bad, rows = table["level"].to_list(), table["bad"].to_numpy(), table["rows"].to_numpy().astype(float)
    large = (rows >= settings.rare_share * y.size) | (bad >= settings.min_bin_share * y.sum())
    common = large & (rows >= settings.min_group_rows)
    names = ["missing" if levels[i] is None else levels[i] for i in np.flatnonzero(common)]
    pool = np.where(common, np.cumsum(common) - 1, len(names))
    if rare := int((~common).sum()):
        names.append(f"{rare:,} rare level{'s' * (rare > 1)}")
    pool_bad, pool_good = (np.bincount(pool, count).astype(float) for count in (bad, rows - bad))

    runs = merge_neighbours(pool_bad, pool_good, settings.merge_significance)
    group_of = np.empty(len(names), dtype=np.intp)
    for position, run in enumerate(runs):
        group_of[run] = position
    groups = weigh(
        [*(_label([names[i] for i in sorted(run)]) for run in runs), "unseen"],
        np.append(np.bincount(group_of, pool_bad), 0),
        np.append(np.bincount(group_of, pool_good), 0),
        settings.min_group_rows,
    )
    positions = dict(zip(levels, group_of[pool].tolist(), strict=True))
    missing = positions.pop(None, len(runs))
    encoding = Categories(name=column.name, from_text=is_text(column), levels=positions, missing=missing, groups=groups)
    return Grouping(encoding, same_rate_p_value(pool_bad, pool_good))


def merge_neighbours(bad: Vector, good: Vector, significance: float) -> list[list[int]]:
    """The levels in runs of rising risk. The closest pair (2.4) merges first, and the tests are then made again.

    No run takes in a level together with a second neighbour that differs from it (2.5).
    """
    order = np.argsort(evidence(bad, good, bad.sum(), good.sum()), kind="stable")
    bad, good, critical = bad[order], good[order], ndtri(1 - significance)
    apart = _z(bad, good, 2) > critical
    edges = list(range(order.size + 1))
    while len(edges) > 2:
        z = _z(np.add.reduceat(bad, edges[:-1]), np.add.reduceat(good, edges[:-1]), 1)
        z[[apart[first : end - 2].any() for first, end in zip(edges, edges[2:], strict=False)]] = np.inf
        if z.min() > critical:
            break
        del edges[int(z.argmin()) + 1]
    return [order[first:end].tolist() for first, end in pairwise(edges)]


def _z(bad: Vector, good: Vector, distance: int) -> Vector:
    level = evidence(bad, good, bad.sum(), good.sum())
    variance = 1 / np.maximum(bad, 0.5) + 1 / np.maximum(good, 0.5)
    return (level[distance:] - level[:-distance]) / np.sqrt(variance[distance:] + variance[:-distance])


def same_rate_p_value(bad: Vector, good: Vector) -> float:
    """The likelihood-ratio test that groups share one default rate."""
    rows = bad + good
    statistic = 2 * sum(xlogy(count, count / rows * rows.sum() / count.sum()).sum() for count in (bad, good))
    return float(chdtrc(bad.size - 1, max(statistic, 0))) if bad.size > 1 else 1.0


def _label(names: list[str]) -> str:
    more = len(names) - LABELS_SHOWN
    return ", ".join(names[:LABELS_SHOWN]) + (f" and {more} more" if more > 0 else "")
