"""How well a score ranks defaulters above other accounts. A higher score is riskier; a tie counts one half.

Everything comes from one sort. scikit-learn has the AUC, but neither of its variances nor the paired test.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtrc, kolmogorov, ndtri

from ..inputs import as_outcome, as_vector, require_same_order
from ..records import ModelError, Record, Vector


class Auc(Record):
    """The area under the ROC curve. Errors and intervals are None when a class has a single account."""

    value: float
    gini: float
    """The accuracy ratio, 2 AUC - 1."""
    std_error: float | None
    """DeLong's."""
    interval: tuple[float, float] | None
    bamber_std_error: float | None
    bamber_interval: tuple[float, float] | None
    confidence: float
    accounts: int
    defaults: int

    def __str__(self) -> str:
        span = (
            f" ({self.confidence:.0%} interval {self.interval[0]:.4f} to {self.interval[1]:.4f})"
            if self.interval
            else ""
        )
        return f"AUC {self.value:.4f}{span}, Gini {self.gini:.4f}; {self.defaults:,} defaults in {self.accounts:,}"


class AucComparison(Record):
    """DeLong's test that two scores of the same accounts have the same AUC."""

    auc_a: float
    auc_b: float
    difference: float
    """The AUC of `a` less that of `b`."""
    std_error: float
    statistic: float
    """Chi-square with one degree of freedom."""
    p_value: float

    def __str__(self) -> str:
        return f"AUC {self.auc_a:.4f} against {self.auc_b:.4f}: chi-square {self.statistic:.3f}, p = {self.p_value:.3g}"


class Ks(Record):
    """The widest gap between the score distributions of non-defaulters and defaulters."""

    statistic: float
    signed: float
    """Negative where the widest gap has the defaulters on the safe side."""
    score: float
    """The score at which the gap is widest."""
    p_value: float
    """From Kolmogorov's limit law, which is conservative under ties."""

    def __str__(self) -> str:
        return f"KS {self.statistic:.4f} at score {self.score:.4g}, p = {self.p_value:.3g}"


class Tally(NamedTuple):
    """Defaulters and non-defaulters at each distinct score, in rising order."""

    score: Vector
    bad: Vector
    good: Vector


def auc(y: Any, score: Any, confidence: float = 0.95) -> Auc:
    """P(a defaulter scores above a non-defaulter) + ½ P(they tie), with DeLong's and Bamber's errors."""
    if not 0 < confidence < 1:
        raise ModelError(f"confidence must lie between 0 and 1, such as 0.95, not {confidence}.")
    require_same_order(y=y, score=score)
    return auc_of(tally(y, score), confidence)


def auc_of(counts: Tally, confidence: float) -> Auc:
    m, n = counts.bad.sum(), counts.good.sum()
    beats, beaten = _placements(counts)
    value = float(np.sum(counts.bad * beats) / m)
    delong = bamber = None
    if min(m, n) > 1:
        spread_bad = np.sum(counts.bad * (beats - value) ** 2)
        spread_good = np.sum(counts.good * (beaten - value) ** 2)
        delong = float(np.sqrt(spread_bad / (m * (m - 1)) + spread_good / (n * (n - 1))))
        # Bamber's unbiased estimator is DeLong's with the variance of single pairs, counted there twice, taken out.
        spread_pairs = value * (1 - value) - np.sum(counts.bad * counts.good) / (4 * m * n)
        variance = (spread_bad * n / m + spread_good * m / n - spread_pairs) / ((m - 1) * (n - 1))
        bamber = float(np.sqrt(max(variance, 0.0)))
    return Auc(
        value=value,
        gini=2 * value - 1,
        std_error=delong,
        interval=_interval(value, delong, confidence),
        bamber_std_error=bamber,
        bamber_interval=_interval(value, bamber, confidence),
        confidence=confidence,
        accounts=int(m + n),
        defaults=int(m),
    )


def compare_auc(y: Any, a: Any, b: Any) -> AucComparison:
    """(AUC_a - AUC_b)² / (var_a + var_b - 2 cov), by DeLong, DeLong and Clarke-Pearson (1988)."""
    require_same_order(y=y, a=a, b=b)
    outcome = _both_classes(y)
    bad = outcome == 1
    if min(np.count_nonzero(bad), np.count_nonzero(~bad)) < 2:
        raise ModelError("Comparing two AUCs needs at least two defaults and two non-defaults. Use a larger sample.")
    place_a = _account_placements(outcome, _paired(outcome, a, "a"))
    place_b = _account_placements(outcome, _paired(outcome, b, "b"))
    gap = place_a - place_b
    gap_bad, gap_good = gap[bad], gap[~bad]
    difference = float(gap_bad.mean())
    std_error = float(np.sqrt(gap_bad.var(ddof=1) / gap_bad.size + gap_good.var(ddof=1) / gap_good.size))
    if difference and std_error < 1e-12:
        raise ModelError(
            "The AUCs differ by the same amount for every account, so the test has no variance. Use a larger sample."
        )
    statistic = (difference / std_error) ** 2 if difference else 0.0
    return AucComparison(
        auc_a=place_a[bad].mean(),
        auc_b=place_b[bad].mean(),
        difference=difference,
        std_error=std_error,
        statistic=statistic,
        p_value=chdtrc(1, statistic),
    )


def ks(y: Any, score: Any) -> Ks:
    """max(sup, -inf) of F_good - F_bad, looked at only after the last of each run of ties."""
    require_same_order(y=y, score=score)
    return ks_of(tally(y, score))


def ks_of(counts: Tally) -> Ks:
    m, n = counts.bad.sum(), counts.good.sum()
    gap = np.cumsum(counts.good) / n - np.cumsum(counts.bad) / m
    widest = np.argmax(np.abs(gap))
    statistic = abs(gap[widest])
    p_value = kolmogorov(statistic * np.sqrt(m * n / (m + n)))
    return Ks(statistic=statistic, signed=gap[widest], score=counts.score[widest], p_value=p_value)


def tally(y: Any, score: Any) -> Tally:
    """Checks the inputs, and counts each class at each distinct score."""
    outcome = _both_classes(y)
    values = _paired(outcome, score, "score")
    order = np.argsort(values)
    return _tally_sorted(outcome[order], values[order])


def _tally_sorted(outcome: Vector, score: Vector) -> Tally:
    rises = score[1:] != score[:-1]
    if rises.all():
        return Tally(score, outcome, 1 - outcome)
    starts = np.flatnonzero(np.append(True, rises))
    bad = np.add.reduceat(outcome, starts)
    return Tally(score[starts], bad, np.diff(starts, append=score.size) - bad)


def _placements(counts: Tally) -> tuple[Vector, Vector]:
    """At each score, the share of non-defaulters that it beats and the share of defaulters that beat it."""
    m, n = counts.bad.sum(), counts.good.sum()
    return (np.cumsum(counts.good) - counts.good / 2) / n, (m - np.cumsum(counts.bad) + counts.bad / 2) / m


def _account_placements(outcome: Vector, score: Vector) -> Vector:
    """Each account's placement among the other class, in the order of the input."""
    order = np.argsort(score)
    ranked = outcome[order]
    counts = _tally_sorted(ranked, score[order])
    beats, beaten = _placements(counts)
    if counts.score.size < score.size:
        size = (counts.bad + counts.good).astype(np.intp)
        beats, beaten = np.repeat(beats, size), np.repeat(beaten, size)
    placement = np.empty(score.size)
    placement[order] = np.where(ranked == 1, beats, beaten)
    return placement


def _interval(value: float, std_error: float | None, confidence: float) -> tuple[float, float] | None:
    if std_error is None:
        return None
    half_width = ndtri((1 + confidence) / 2) * std_error
    return max(value - half_width, 0.0), min(value + half_width, 1.0)


def _both_classes(y: Any) -> Vector:
    outcome = as_outcome(y, "y")
    if not 0 < outcome.sum() < outcome.size:
        raise ModelError(
            f"Ranking needs both defaults and non-defaults, but y has {outcome.sum():,.0f} defaults"
            f" in {outcome.size:,} rows. Use a larger sample."
        )
    return outcome


def _paired(outcome: Vector, score: Any, name: str) -> Vector:
    values = as_vector(score, name)
    if values.size != outcome.size:
        raise ModelError(
            f"y has {outcome.size:,} rows but {name} has {values.size:,}. Give one score for each outcome."
        )
    return values
