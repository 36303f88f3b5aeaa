"""Roll rates: how accounts moved between arrears buckets in one period."""

from typing import Any

import numpy as np
import polars as pl
from scipy.special import ndtr

from ..inputs import as_frame
from ..records import Matrix, ModelError, Vector
from .checks import Check, Checked, Light, by_p_value_and_gap, counted, not_testable
from .settings import MonitoringSettings

BUCKETS = ("Up to date", "1-30 days", "31-60 days", "61-90 days", "Over 90 or default")


class RollRates(Checked):
    """Rows are the five buckets at the start. Columns are those at the end, then left the book."""

    labels: tuple[str, ...] = (*BUCKETS, "Left")
    counts: Matrix

    @property
    def rates(self) -> Matrix:
        """Each row as shares. A bucket that was empty is all zeros."""
        return self.counts / np.maximum(self.counts.sum(axis=1, keepdims=True), 1)

    def projected(self, periods: int) -> Vector:
        """The share of the performing accounts that has defaulted after each period, if these roll rates go on.

        It is a Markov chain from the buckets at the end, in which default and leaving are final. Accounts that reach a
        bucket that was empty roll on to the next, since nothing shows that they would cure.
        """
        size = len(BUCKETS) - 1
        moves = np.where(self.counts.any(axis=1, keepdims=True), self.rates, np.eye(size + 1, size + 2, 1))[:size]
        shares, defaults = self.counts.sum(axis=0)[:size], []
        if not shares.any() or not self.counts[0].any():
            return np.zeros(0)
        shares = shares / shares.sum()
        for _ in range(periods):
            defaults.append(shares @ moves[:, size])
            shares = shares @ moves[:, :size]
        return np.minimum(np.cumsum(defaults), 1)


def roll_rates(counts: Any, settings: MonitoringSettings, earlier: Any = None) -> RollRates:
    """`counts` has `from_bucket`, `to_bucket` (0 to 4; null if the account left) and `accounts`, for one segment.

    No roll rate is good or bad in itself, so the light compares with `earlier`: the same table for an earlier period,
    best the one a year before, or several periods stacked. Without it the light is grey.
    """
    now = _matrix(counts)
    then = np.zeros_like(now) if earlier is None else _matrix(earlier)
    return RollRates(checks=(_check(now, then, settings),), counts=now)


def _matrix(counts: Any) -> Matrix:
    frame, size = as_frame(counts), len(BUCKETS)
    if absent := {"from_bucket", "to_bucket", "accounts"} - set(frame.columns):
        raise ModelError(f"The roll-rate counts lack the column {', '.join(sorted(absent))}.")
    start, end, accounts = frame.select("from_bucket", "to_bucket", "accounts").cast(pl.Float64).to_numpy().T
    if not np.isin([*start, *end[~np.isnan(end)]], range(size)).all() or not np.all(accounts >= 0):
        raise ModelError(f"Arrears buckets must be whole numbers from 0 to {size - 1}, and counts not negative.")
    matrix = np.zeros((size, size + 1))
    np.add.at(matrix, (start.astype(int), np.nan_to_num(end, nan=size).astype(int)), accounts)
    return matrix


def _worsened(matrix: Matrix) -> tuple[Vector, Vector]:
    """For each bucket short of default: the accounts that moved to a worse one, and all its accounts."""
    return np.triu(matrix[:-1, :-1], 1).sum(axis=1), matrix[:-1].sum(axis=1)


def _check(now: Matrix, then: Matrix, settings: MonitoringSettings) -> Check:
    (rolled, accounts), (rolled_then, accounts_then) = _worsened(now), _worsened(then)
    if not accounts.any():
        return not_testable("current", "roll_rate", "No account was performing a period ago, so none could roll.")
    rate, both = rolled.sum() / accounts.sum(), (accounts > 0) & (accounts_then > 0)
    light: Light = "grey"
    p_value, verdict = None, ", with too little history to compare"
    if min(accounts[both].sum(), accounts_then[both].sum()) >= settings.min_accounts:
        p_value = _mantel_haenszel(rolled[both], accounts[both], rolled_then[both], accounts_then[both])
        # A bucket that was empty in the earlier period has no rate of its own, and is taken as expected.
        expected = np.sum(accounts[both] * rolled_then[both] / accounts_then[both]) + rolled[~both].sum()
        light = by_p_value_and_gap(p_value, rolled.sum() / expected - 1 if expected else np.inf, settings)
        verdict = f", where earlier roll rates would give {expected / accounts.sum():.2%}: " + (
            "no material rise" if light == "green" else "arrears are building faster"
        )
    return Check(
        sample="current",
        test="roll_rate",
        statistic=rate,
        p_value=p_value,
        light=light,
        sentence=f"Of {counted(accounts.sum(), 'account')}, {rate:.2%} rolled into worse arrears or default{verdict}.",
    )


def _mantel_haenszel(rolled: Vector, accounts: Vector, rolled_then: Vector, accounts_then: Vector) -> float:
    """One-sided and continuity-corrected: whether more roll now, bucket for bucket. statsmodels' is two-sided."""
    size, moved = accounts + accounts_then, rolled + rolled_then
    excess = np.sum(rolled - accounts * moved / size)
    variance = np.sum(accounts * accounts_then * moved * (size - moved) / (size**2 * (size - 1)))
    return float(ndtr(-(excess - 0.5) / np.sqrt(variance))) if variance else 1.0
