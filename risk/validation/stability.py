"""Whether today's book still looks like the development sample: the population stability index (PSI)."""

from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import polars as pl
from scipy.special import chdtrc

from ..inputs import as_frame, as_vector
from ..records import ModelError, Record, Vector
from ..scorecard.columns import labels, numbers, without_codes
from .checks import Check, Checked, Light, by_size, counted
from .settings import MonitoringSettings


class NumericBins(Record):
    """Intervals closed on the right, then one bin for missing values and special codes."""

    cuts: tuple[float, ...]
    special: tuple[float, ...]

    @property
    def labels(self) -> tuple[str, ...]:
        edges = [f"{cut:,.0f}" if abs(cut) >= 1e4 else f"{cut:.4g}" for cut in self.cuts]
        if not edges:
            return ("any value", "missing")
        return (f"up to {edges[0]}", *(f"{a} to {b}" for a, b in pairwise(edges)), f"over {edges[-1]}", "missing")

    def count(self, column: pl.Series) -> Vector:
        known = _sorted_numbers(column, self.special)
        return np.diff([0.0, *np.searchsorted(known, self.cuts, side="right"), known.size, len(column)])


class CategoryBins(Record):
    """One bin for each common level, then the rare levels together, unseen ones, and missing values."""

    levels: tuple[str, ...]
    rare: tuple[str, ...]

    @property
    def labels(self) -> tuple[str, ...]:
        return (*self.levels, "rare levels", "unseen levels", "missing")

    def count(self, column: pl.Series) -> Vector:
        sizes = _level_sizes(column)
        known = sum(sizes.values())
        seen = [*(sizes.get(level, 0) for level in self.levels), sum(sizes.get(level, 0) for level in self.rare)]
        return np.array([*seen, known - sum(seen), len(column) - known], dtype=float)


class Distribution(Record):
    driver: str | None
    """None is the score."""
    bins: NumericBins | CategoryBins
    counts: Vector


class Baseline(Record):
    """What monitoring needs from development. It is frozen with the model, and holds only aggregates."""

    auc: float | None
    distributions: tuple[Distribution, ...]
    """The score, then each driver."""
    reference: str
    """What the sentences call it."""

    @property
    def drivers(self) -> tuple[str, ...]:
        return tuple(item.driver for item in self.distributions if item.driver is not None)


class Shift(Record):
    """Shares by bin, at development and now. Bins empty in both are left out."""

    driver: str | None
    labels: tuple[str, ...]
    development: Vector
    current: Vector
    contribution: Vector
    """Adds up to the PSI."""


class Stability(Checked):
    shifts: tuple[Shift, ...]
    """For each PSI that could be computed."""


def baseline(
    frame: Any,
    score: Any,
    development_auc: float | None,
    settings: MonitoringSettings,
    *,
    categorical: Collection[str] = (),
    special_values: Mapping[str, Sequence[float]] | None = None,
    reference: str = "the development sample",
) -> Baseline:
    """`frame` holds the untransformed drivers and nothing else; it is None for a supplied PD, whose `score` is the PD.

    Give the test sample's AUC, since the training sample's is flattered. Text and booleans are categories, and so are
    the numeric columns named in `categorical`. `reference` names the sample in sentences, such as "a year ago".
    """
    scores = pl.Series("score", as_vector(score, "score"))
    if scores.is_empty():
        raise ModelError("A baseline for the PSI needs accounts, but the sample is empty.")
    bins: NumericBins | CategoryBins = _numeric_bins(scores, (), settings.psi_bins)
    distributions = [Distribution(driver=None, bins=bins, counts=bins.count(scores))]
    for column in _drivers(frame, len(scores)):
        if column.dtype.is_numeric() and column.name not in categorical:
            bins = _numeric_bins(column, tuple((special_values or {}).get(column.name, ())), settings.psi_bins)
        else:
            bins = _category_bins(column, settings.psi_rare_share)
        distributions.append(Distribution(driver=column.name, bins=bins, counts=bins.count(column)))
    return Baseline(auc=development_auc, distributions=tuple(distributions), reference=reference)


def stability(baseline: Baseline, frame: Any, score: Any, settings: MonitoringSettings) -> Stability:
    """The PSI of the score and of each driver, over this month's performing accounts."""
    scores = pl.Series("score", as_vector(score, "score"))
    drivers = _drivers(frame, len(scores))
    checks, shifts = [], []
    for then in baseline.distributions:
        column = scores if then.driver is None else drivers.get_column(then.driver, default=None)
        if column is None or column.is_empty():
            sentence = f"This month's book has no values of {then.driver or 'the score'} to compare."
            checks.append(Check(sample="current", test="psi", driver=then.driver, light="grey", sentence=sentence))
            continue
        shifts.append(_shift(then, then.bins.count(column)))
        checks.append(_check(shifts[-1], then.counts.sum(), len(column), baseline.reference, settings))
    return Stability(checks=tuple(checks), shifts=tuple(shifts))


def _shift(then: Distribution, counts: Vector) -> Shift:
    """(a - e) ln(a / e) by bin. An empty bin counts as half an account, or as the other share if that is less."""
    used = (then.counts > 0) | (counts > 0)
    expected, actual = then.counts[used] / then.counts.sum(), counts[used] / counts.sum()
    e = np.where(expected > 0, expected, np.minimum(0.5 / then.counts.sum(), actual))
    a = np.where(actual > 0, actual, np.minimum(0.5 / counts.sum(), expected))
    return Shift(
        driver=then.driver,
        labels=tuple(label for label, keep in zip(then.bins.labels, used, strict=True) if keep),
        development=expected,
        current=actual,
        contribution=(a - e) * np.log(a / e),
    )


def _check(shift: Shift, accounts_then: float, accounts: int, reference: str, settings: MonitoringSettings) -> Check:
    psi, name = float(shift.contribution.sum()), shift.driver or "the score"
    # Between two samples of one population, PSI / (1/n + 1/m) is chi-square with one degree fewer than the bins.
    p_value = float(chdtrc(max(len(shift.labels) - 1, 1), psi / (1 / accounts_then + 1 / accounts)))
    light: Light = by_size(psi, settings.psi_amber, settings.psi_red)
    if accounts < settings.min_accounts or (light != "green" and p_value >= settings.p_amber):
        light = "grey"
        sentence = f"With {counted(accounts, 'account')}, a PSI of {psi:.2f} for {name} cannot be told from chance."
    elif light == "green":
        sentence = f"The distribution of {name} is close to that of {reference} (PSI {psi:.2f})."
    else:
        most = int(np.argmax(shift.contribution))
        sentence = (
            f"The distribution of {name} has moved {'far' if light == 'red' else 'somewhat'} from that of {reference}"
            f' (PSI {psi:.2f}): "{shift.labels[most]}" went from {shift.development[most]:.1%} of accounts'
            f" to {shift.current[most]:.1%}."
        )
    return Check(
        sample="current",
        test="psi",
        driver=shift.driver,
        statistic=psi,
        p_value=p_value,
        light=light,
        sentence=sentence,
    )


def _drivers(frame: Any, rows: int) -> pl.DataFrame:
    drivers = pl.DataFrame() if frame is None else as_frame(frame)
    if drivers.width and drivers.height != rows:
        raise ModelError(f"The drivers have {drivers.height:,} rows but the score has {rows:,}. Give one for each.")
    return drivers


def _numeric_bins(column: pl.Series, special: tuple[float, ...], bins: int) -> NumericBins:
    """Cuts lie halfway between observed values, so rounding moves no account across one.

    A value that fills a bin by itself gets a cut on both sides; plain quantiles would not see a flag that is 95% ones.
    """
    known = _sorted_numbers(column, special)
    if not known.size:
        return NumericBins(cuts=(), special=special)
    quantiles = np.unique(known[(np.arange(1, bins) * known.size - 1) // bins])
    first, after = np.searchsorted(known, quantiles), np.searchsorted(known, quantiles, side="right")
    margin = 1e-6 * max(np.abs(quantiles).max(), 1e-3)
    padded = np.concatenate([[known[0] - margin], known, [known[-1] + margin]])
    positions = np.union1d(after, first[after - first >= known.size / bins])
    return NumericBins(cuts=tuple(padded[positions] / 2 + padded[positions + 1] / 2), special=special)


def _category_bins(column: pl.Series, rare_share: float) -> CategoryBins:
    sizes = _level_sizes(column)
    common = {level for level, size in sizes.items() if size >= rare_share * len(column)}
    return CategoryBins(levels=tuple(sorted(common)), rare=tuple(sorted(sizes.keys() - common)))


def _sorted_numbers(column: pl.Series, special: tuple[float, ...]) -> Vector:
    values = without_codes(numbers(column), special)
    return np.sort(values[np.isfinite(values)])


def _level_sizes(column: pl.Series) -> dict[str, int]:
    return dict(labels(column).alias("level").drop_nulls().value_counts().iter_rows())
