"""One driver in the additive model: the lines of its table, and what is expected of their effects beforehand."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ...records import Matrix, Sign, Vector
from ...validation.discrimination import Tally
from ..columns import is_text, labels
from ..encodings import Categories, Group, Spline, exact, weigh
from ..settings import ScorecardSettings
from .knots import Knots, place_knots

# Standard deviations in log-odds. Every combination is a prior, and the data weigh them for each driver.
TRENDS = (0.15, 0.4, 1.5)
"""Of the slope, for each normal score."""
BENDS = (0.03, 0.15, 0.5)
"""Of a smooth change in that slope."""
BEND_LENGTH = 1.0
WIGGLES = (0.02, 0.3)
"""Of a random walk along the knots, over one normal score."""
APART = (0.3, 1.5)
"""Of the effect of a blank or a code, and of the jump at a spike."""
LEVELS = (0.15, 0.3, 0.6, 1.2)
"""Of the effect of a category's level."""
MAX_LEVELS, MIN_LEVEL_ROWS = 60, 5
DECIMALS = 6


@dataclass(frozen=True)
class Term:
    """The parameters are the steps from knot to knot, then the effects of codes and blanks; or those of levels."""

    table: Spline | Categories
    cell: NDArray[np.intp]
    part: Vector
    """Each row lies at `cell` in the table's groups, and this part of the way to the next."""
    to_effects: Matrix
    """From the parameters to the effect of each group."""
    priors: NDArray[np.float64]
    """A stack of covariance matrices of the parameters."""
    ordered: int = 0
    """How many of the first parameters may not be negative. Under a declared "-" they are steps down."""

    @property
    def size(self) -> int:
        return self.to_effects.shape[1]

    @cached_property
    def precisions(self) -> NDArray[np.floating]:
        return np.linalg.inv(self.priors)

    @cached_property
    def log_determinants(self) -> Vector:
        return np.linalg.slogdet(self.priors)[1]

    def at(self, rows: NDArray[np.intp]) -> "Term":
        return replace(self, cell=self.cell[rows], part=self.part[rows])

    def values(self, parameters: Vector) -> Vector:
        """Each row's effect."""
        return self.read(self.to_effects @ parameters)

    def read(self, effects: Vector) -> Vector:
        """Each row's effect, from those of the groups."""
        return effects[self.cell] + self.part * np.diff(effects, append=0)[self.cell]

    def totals(self, weight: Vector) -> Vector:
        """The transpose of `values`: for each parameter, the weighted sum of its column."""
        groups = len(self.to_effects)
        onward = np.bincount(self.cell, weight * self.part, groups)
        return (np.bincount(self.cell, weight, groups) - onward + np.roll(onward, 1)) @ self.to_effects

    def shaped(self, parameters: Vector) -> tuple[Spline | Categories, Vector]:
        """The table with its effects, which average 0 over the rows, and each row's. What has no rows gets 0."""
        effects = self.to_effects @ parameters - self.values(parameters).mean()
        knots = len(self.table.knots) if isinstance(self.table, Spline) and len(self.table.knots) > 1 else 0
        effects[[at >= knots and not group.rows for at, group in enumerate(self.table.groups)]] = 0
        effects = effects.round(DECIMALS) + 0.0
        groups = zip(self.table.groups, effects.tolist(), strict=True)
        weighed = tuple(group.model_copy(update={"woe": effect}) for group, effect in groups)
        return self.table.model_copy(update={"groups": weighed}), self.read(effects)


def number_term(
    name: str, values: Vector, y: Vector, counts: Tally, sign: Sign, codes: Sequence[float], settings: ScorecardSettings
) -> Term:
    """`counts` tallies the values that are neither missing nor codes."""
    knots = place_knots(counts.score, counts.bad + counts.good, settings.min_group_rows)
    names = [*(f"at {exact(knot)}" for knot in knots.values), *(f"code {exact(code)}" for code in codes), "missing"]
    table = Spline(
        name=name,
        special_values=tuple(codes),
        knots=tuple(knots.values.tolist()),
        groups=(),
    )
    position = table.place(values)
    rows, groups = _tallied(names, np.rint(position).astype(np.intp), y, settings)
    size, cell = knots.values.size, position.astype(np.intp)
    climb = np.tri(size, size - 1, -1) * (-1 if sign == "-" else 1)
    # Measured from their mean, so that a blank or a code is shrunk towards the driver's average.
    climb -= rows[:size] @ climb / max(rows[:size].sum(), 1)
    apart = np.eye(len(names) - size)[:, rows[size:] > 0]
    return Term(
        table=table.model_copy(update={"groups": groups}),
        cell=cell,
        part=position - cell,
        to_effects=diagonal([climb, apart]),
        priors=_number_priors(knots, apart.shape[1]),
        ordered=0 if sign == "any" else size - 1,
    )


def category_term(column: pl.Series, y: Vector, settings: ScorecardSettings) -> Term:
    """The commonest levels have an effect each, and the rest share one. Missing always has its own."""
    text = labels(column).alias("level")
    counts = text.drop_nulls().value_counts().sort("count", "level", descending=[True, False])
    names = counts.filter(pl.col("count") >= MIN_LEVEL_ROWS).head(MAX_LEVELS)["level"].sort().to_list()
    levels = dict.fromkeys(counts["level"].sort(), len(names)) | {name: at for at, name in enumerate(names)}
    if rare := len(levels) - len(names):
        names.append(f"{rare:,} rare level{'s' * (rare > 1)}")
    missing = len(names)
    names += ["missing", "unseen"] if text.has_nulls() else ["unseen"]
    cell = text.replace_strict(levels, default=missing, return_dtype=pl.Int64).fill_null(missing).to_numpy()
    groups = _tallied(names, cell, y, settings)[1]
    return Term(
        table=Categories(name=column.name, from_text=is_text(column), levels=levels, missing=missing, groups=groups),
        cell=cell,
        part=np.zeros(cell.size),
        to_effects=np.eye(len(names), len(names) - 1),
        priors=np.array([np.eye(len(names) - 1) * spread**2 for spread in LEVELS]),
    )


def diagonal(blocks: Sequence[NDArray[np.floating]]) -> Matrix:
    """SciPy's `block_diag`, which takes a millisecond a call."""
    whole, top, left = np.zeros(np.sum([block.shape for block in blocks], axis=0)), 0, 0
    for block in blocks:
        whole[top : top + block.shape[0], left : left + block.shape[1]] = block
        top, left = top + block.shape[0], left + block.shape[1]
    return whole


def _tallied(
    names: list[str], cell: NDArray[np.intp], y: Vector, settings: ScorecardSettings
) -> tuple[Vector, tuple[Group, ...]]:
    rows = np.bincount(cell, minlength=len(names)).astype(float)
    bad = np.bincount(cell, y, len(names)).astype(float)
    return rows, weigh(names, bad, rows - bad, settings.min_group_rows)


def _number_priors(knots: Knots, apart: int) -> NDArray[np.float64]:
    step, middle = np.diff(knots.rank), (knots.rank[1:] + knots.rank[:-1]) / 2
    straight = np.outer(step, step)
    curved = straight * np.exp(-(np.subtract.outer(middle, middle) ** 2) / (2 * BEND_LENGTH**2))
    shapes = [diagonal([part, np.zeros((apart, apart))]) for part in (straight, curved, np.diag(step))]
    own = np.diag(np.append(knots.jumps, np.ones(apart)))
    spreads = np.array(list(product(TRENDS, BENDS, WIGGLES, APART if own.any() else APART[:1])))
    return np.tensordot(spreads**2, np.array([*shapes, own]), axes=1)
