"""Weight-of-evidence bins: the cuts of highest penalised likelihood under a shape constraint, found exactly.

optbinning solves a like problem by integer programming. A dynamic programme needs no solver and is far faster.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.special import xlogy

from ..records import Sign, Vector
from ..validation.discrimination import Tally
from .columns import is_code, without_codes
from .encodings import Bins, exact, weigh
from .settings import ScorecardSettings

RISING, FALLING, VALLEY, PEAK = range(4)
"""The shapes of the default rate. A valley's last step rises and a peak's falls."""
ALLOWED = {"+": [RISING], "-": [FALLING], "any": [RISING, FALLING, VALLEY, PEAK]}


def count_values(values: Vector, y: Vector) -> Tally:
    """Both classes at each distinct value. NaN is left out, and infinities join the finite extremes."""
    finite = np.isfinite(values)
    distinct, rows = np.unique(values[finite], return_counts=True)
    places = np.searchsorted(distinct, np.sort(values[finite & (y == 1)]))
    bad = np.bincount(places, minlength=distinct.size).astype(float)
    good = rows - bad
    if distinct.size and not finite.all():
        for end, infinity in ((0, -np.inf), (-1, np.inf)):
            outcomes = y[values == infinity]
            bad[end] += outcomes.sum()
            good[end] += outcomes.size - outcomes.sum()
    return Tally(distinct, bad, good)


def quantile_edges(weight: Vector, parts: int) -> NDArray[np.intp]:
    """Positions, from 0 to the end, that cut distinct values into about `parts` runs of equal weight."""
    if weight.size <= parts:
        return np.arange(weight.size + 1)
    total = np.cumsum(weight)
    edges = np.searchsorted(total, total[-1] * np.arange(1, parts) / parts) + 1
    heavy = np.flatnonzero(weight >= total[-1] / parts)
    return np.unique(np.concatenate([[0, weight.size], edges, heavy]))


def learn_bins(
    name: str, values: Vector, y: Vector, sign: Sign, codes: Sequence[float], settings: ScorecardSettings
) -> Bins:
    """Monotone under a declared sign, else with one turn at most. Each code, and missing, has a bin of its own."""
    counts = count_values(without_codes(values, codes), y)
    edges = best_edges(counts, sign, settings, y.size, float(y.sum()))
    cuts = [_roundest(counts.score[edge - 1], counts.score[edge]) for edge in edges[1:-1]]
    apart = [y[is_code(values, code)] for code in codes] + [y[np.isnan(values)]]
    bad = np.array([counts.bad[a:b].sum() for a, b in pairwise(edges)] + [part.sum() for part in apart])
    good = np.array([counts.good[a:b].sum() for a, b in pairwise(edges)] + [(1 - part).sum() for part in apart])
    names = [*_interval_labels(cuts), *(f"code {exact(code)}" for code in codes), "missing"]
    groups = weigh(names, bad, good, settings.min_group_rows)
    return Bins(name=name, special_values=tuple(codes), cuts=tuple(cuts), groups=groups)


def turns(counts: Tally, settings: ScorecardSettings) -> bool:
    """Whether the best bins, given the freedom, rise and fall."""
    starts = best_edges(counts, "any", settings, (counts.bad + counts.good).sum(), counts.bad.sum())[:-1]
    steps = np.diff(np.add.reduceat(counts.bad, starts) / np.add.reduceat(counts.bad + counts.good, starts))
    return bool((steps > 0).any() and (steps < 0).any())


def best_edges(counts: Tally, sign: Sign, settings: ScorecardSettings, rows: float, defaults: float) -> list[int]:
    """The positions among the distinct values at which bins start, and their end."""
    whole = [0, counts.score.size]
    if not counts.bad.any() or not counts.good.any():
        return whole
    # Each class has half the say in where cuts may fall, so that a thin tail full of defaults is seen in detail.
    fine = quantile_edges(counts.bad / counts.bad.sum() + counts.good / counts.good.sum(), settings.fine_bins)
    bad, good = (_between(np.append(0, np.cumsum(count))[fine]) for count in (counts.bad, counts.good))
    size = bad + good
    large = (size >= settings.min_bin_share * rows) | (bad >= settings.min_bin_share * defaults)
    valid = large & (size >= settings.min_group_rows) & (bad > 0) & (good > 0)
    if not valid[0, -1]:
        return whole
    rate = np.divide(bad, size, out=np.full(bad.shape, 0.5), where=valid)
    likelihood = np.where(valid, xlogy(bad, rate) + xlogy(good, 1 - rate), -np.inf)
    penalty = settings.bin_penalty
    while len(path := _best_path(likelihood - penalty, rate, sign, settings.turn_penalty)) > settings.max_bins + 1:
        penalty *= 1.5
    return [int(edge) for edge in fine[path]]


def _between(cumulative: Vector) -> Vector:
    """At [i, j], the count between edges i and j."""
    return cumulative[None, :] - cumulative[:, None]


def _best_path(gain: Vector, rate: Vector, sign: Sign, turn_penalty: float) -> list[int]:
    """best[shape, i, j] is the highest total gain of bins up to edge j whose last starts at edge i."""
    last = len(gain) - 1
    best = np.full((4, *gain.shape), -np.inf)
    best[[RISING, FALLING], 0] = gain[0]
    came_from = np.zeros(best.shape, dtype=np.intp)
    turned = np.zeros(best.shape, dtype=bool)
    for i in range(1, last):
        before = best[:, :i, i].copy()
        turning = before[[FALLING, RISING]] - turn_penalty
        turned[VALLEY:, :i, i] = turning > before[VALLEY:]
        before[VALLEY:] = np.maximum(before[VALLEY:], turning)
        step = rate[i, i + 1 :] - rate[:i, i, None]
        rises, falls = step > 0, step < 0
        options = np.where([rises, falls, rises, falls], before[:, :, None], -np.inf)
        came_from[:, i, i + 1 :] = options.argmax(axis=1)
        best[:, i, i + 1 :] = options.max(axis=1) + gain[i, i + 1 :]
    choice, start = divmod(int(best[ALLOWED[sign], :, last].argmax()), last + 1)
    shape, path = ALLOWED[sign][choice], [last, start]
    while path[-1]:
        path.append(int(came_from[shape, path[-1], path[-2]]))
        if turned[shape, path[-1], path[-2]]:
            shape = FALLING if shape == VALLEY else RISING
    return path[::-1]


def _roundest(below: float, above: float) -> float:
    """The number of fewest digits in (below, above], so that a printed cut is the cut."""
    below, above = float(below), float(above)
    if below < 0 <= above:
        return 0.0
    for digits in range(17):
        for near in (below / 2 + above / 2, above):
            if below < (cut := float(f"{near:.{digits}e}")) <= above:
                return cut
    return above


def _interval_labels(cuts: list[float]) -> list[str]:
    if not cuts:
        return ["any value"]
    text = [exact(cut) for cut in cuts]
    return [f"< {text[0]}", *(f"[{a}, {b})" for a, b in pairwise(text)), f"≥ {text[-1]}"]
