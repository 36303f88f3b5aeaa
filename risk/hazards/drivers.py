"""The drivers that a hazard can hold fixed for three years, and how each becomes a number.

The PD model's own encodings will not do: a bank may supply its PDs, and an early origin of a hindcast has no model.
"""

from collections.abc import Iterable
from contextlib import suppress

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy.special import ndtri

from ..collateral import LTV
from ..records import ModelError, Record, Vector
from ..scorecard.columns import is_text, labels, numbers, without_codes

MIN_PERSISTENCE = 0.8
"""A driver whose correlation with itself a year later is below this loses half of its news within three years."""

SAME_LEVEL, SAME_MOVES = 0.9, 0.5
"""A driver stands in for age or LTV if it has this correlation with it, or if its yearly changes have with LTV's."""

MAX_DRIVERS = 12
"""Of a longer list, those most correlated with default are kept."""

CREDIBLE_DEFAULTS = 10
"""A category's own default rate counts as much as the book's once this many defaults are expected in it."""

MIN_MISSING = 0.01
"""Missing values get an effect of their own from this share of the rows."""

SCREENED_ROWS = 50_000


class Candidate(Record):
    name: str
    category: bool = False
    """Whether its values are labels even if they are numbers."""
    codes: tuple[float, ...] = ()
    """The values that count as missing."""


class Driver(Candidate):
    """A number enters as the normal score of its rank, which no outlier can bend, and a label by its default rate."""

    knots: tuple[float, ...] = ()
    scores: tuple[float, ...] = ()
    levels: dict[str, float] = {}
    often_missing: bool = False

    def encode(self, rows: pl.DataFrame) -> Vector:
        """NaN for a missing number, and 0 for a label that is rare or new."""
        if self.category:
            text = labels(rows[self.name]).fill_null("")
            return text.replace_strict(self.levels, default=0.0, return_dtype=pl.Float64).to_numpy()
        return np.interp(without_codes(numbers(rows[self.name]), self.codes), self.knots, self.scores)

    def columns(self, rows: pl.DataFrame) -> dict[str, Vector]:
        values = self.encode(rows)
        missing = {f"{self.name} missing": np.isnan(values).astype(float)} if self.often_missing else {}
        return {self.name: np.nan_to_num(values)} | missing


class Drivers(Record):
    kept: tuple[Driver, ...]
    behavioural: dict[str, float]
    """Those that change too fast to be held fixed, each with its correlation with itself a year later."""
    stand_ins: tuple[str, ...]
    """Those that repeat age or LTV. Held fixed, they would take a part of those effects out of the projection."""

    @property
    def persistence(self) -> float:
        """The share of what the behavioural drivers say of an account that still holds a year later."""
        return float(np.mean(list(self.behavioural.values()))) if self.behavioural else 1.0

    def columns(self, rows: pl.DataFrame) -> dict[str, Vector]:
        return {name: values for driver in self.kept for name, values in driver.columns(rows).items()}


def choose_drivers(observed: pl.DataFrame, candidates: Iterable[Candidate]) -> Drivers:
    """`observed` is as `at_risk` gives it."""
    before, after = _a_year_apart(observed)
    age, ltv = (observed[name].cast(pl.Float64).to_numpy() for name in ("_months_on_book", LTV))
    default = observed["_default"].to_numpy().astype(float)
    some = slice(None, None, 1 + len(observed) // SCREENED_ROWS)
    ranks = [pl.Series(each[some], nan_to_null=True).rank().to_numpy() for each in (age, ltv)]
    strength, behavioural, stand_ins = {}, {}, []
    for driver in filter(None, (_learnt(observed, each) for each in candidates)):
        values = np.nan_to_num(driver.encode(observed))
        if not values.var():
            continue
        change = values[after] - values[before]
        persistence = 1 - np.mean(change**2) / (2 * values.var()) if len(change) else 1.0
        repeats = any(abs(_correlation(values[some], each)) > SAME_LEVEL for each in ranks)
        if repeats or abs(_correlation(change, np.log(ltv[after] / ltv[before]))) > SAME_MOVES:
            stand_ins.append(driver.name)
        elif persistence < MIN_PERSISTENCE:
            behavioural[driver.name] = max(float(persistence), 0.0)
        else:
            strength[driver] = abs(_correlation(values, default))
    strongest = sorted(strength, key=lambda driver: -strength[driver])[:MAX_DRIVERS]
    return Drivers(kept=tuple(strongest), behavioural=behavioural, stand_ins=tuple(stand_ins))


def _learnt(observed: pl.DataFrame, candidate: Candidate) -> Driver | None:
    """None for a column that holds nothing, or neither numbers nor labels."""
    with suppress(ModelError):
        if candidate.category or is_text(observed[candidate.name]):
            return Driver(name=candidate.name, category=True, levels=_levels(observed, candidate.name))
        values = without_codes(numbers(observed[candidate.name]), candidate.codes)
        known = values[np.isfinite(values)]
        if len(known):
            ordered = np.sort(known[:: 1 + len(known) // SCREENED_ROWS])
            knots = np.unique(np.quantile(ordered, np.linspace(0, 1, 41), method="nearest"))
            ranks = (np.searchsorted(ordered, knots) + np.searchsorted(ordered, knots, "right")) / (2 * len(ordered))
            return Driver(
                **dict(candidate),
                knots=tuple(knots),
                scores=tuple(ndtri(np.clip(ranks, 0.01, 0.99))),
                often_missing=len(known) <= (1 - MIN_MISSING) * len(values),
            )
    return None


def _levels(observed: pl.DataFrame, name: str) -> dict[str, float]:
    """Each label's log of actual over expected defaults. A rare label, such as a name, would only echo its outcome."""
    names, level = (text := labels(observed[name]).fill_null("")).unique().sort(), text.rank("dense").to_numpy() - 1
    weight, default = observed["_weight"].to_numpy(), observed["_default"].to_numpy()
    actual = np.bincount(level, weight * default)
    expected = np.bincount(level, weight) * np.average(default, weights=weight)
    effects = np.log((actual + CREDIBLE_DEFAULTS) / (expected + CREDIBLE_DEFAULTS))
    return {names[int(at)]: float(effects[at]) for at in np.flatnonzero(expected >= CREDIBLE_DEFAULTS / 2)}


def _a_year_apart(observed: pl.DataFrame) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The positions of pairs of rows of one account."""
    keys = observed.select("account_id", "_month").with_row_index()
    earlier = keys.gather_every(1 + len(keys) // SCREENED_ROWS).with_columns(pl.col("_month") + 12)
    pairs = earlier.join(keys, on=["account_id", "_month"], maintain_order="left")
    return pairs["index"].to_numpy(), pairs["index_right"].to_numpy()


def _correlation(first: Vector, second: Vector) -> float:
    """Over the rows where both are known, and 0 if either is constant there."""
    known = np.isfinite(first) & np.isfinite(second)
    if not known.any() or not np.ptp(first[known]) or not np.ptp(second[known]):
        return 0.0
    return float(np.corrcoef(first[known], second[known])[0, 1])
