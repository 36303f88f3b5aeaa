"""How accounts spread over the master scale, and how they moved on it in a year."""

from typing import Any

import numpy as np

from ..calibration.scale import MasterScale
from ..inputs import as_vector
from ..records import Matrix, ModelError, Vector
from .checks import Check, Checked, Test, by_size, counted, not_testable
from .settings import MonitoringSettings


class Concentration(Checked):
    """By performing grade, best first."""

    labels: tuple[str, ...]
    accounts: Vector
    exposure: Vector | None
    herfindahl: float | None
    """The sum of the grades' squared shares of accounts."""
    exposure_herfindahl: float | None


class Migration(Checked):
    """Rows are the K performing grades a year ago. Columns are those grades now, then default, then left the book."""

    labels: tuple[str, ...]
    """Of the columns. The first K are also those of the rows."""
    counts: Matrix
    upper_bandwidth: float | None
    """Of downgrades; 0 if there were none, and None if no account performed at both dates."""
    lower_bandwidth: float | None

    @property
    def rates(self) -> Matrix:
        """Each row as shares. A grade that was empty is all zeros."""
        return self.counts / np.maximum(self.counts.sum(axis=1, keepdims=True), 1)


def concentration(grade: Any, scale: MasterScale, settings: MonitoringSettings, exposure: Any = None) -> Concentration:
    """The Herfindahl index of the performing grades. Accounts in default are left out."""
    grades = scale.checked(grade, "grade", with_default=True)
    accounts = np.bincount(grades - 1, minlength=scale.default_grade)[:-1].astype(float)
    amounts = None
    if exposure is not None:
        weights = as_vector(exposure, "exposure")
        if weights.size != grades.size or np.any(weights < 0):
            raise ModelError("exposure must hold one amount, not negative, for each grade given.")
        amounts = np.bincount(grades - 1, weights, scale.default_grade)[:-1].astype(float)
    index = _herfindahl(accounts)
    if index is None or accounts.sum() < settings.min_accounts:
        sentence = f"With {counted(accounts.sum(), 'performing account')}, concentration cannot be judged."
        check = Check(sample="current", test="herfindahl", statistic=index, light="grey", sentence=sentence)
    else:
        light = by_size(index, settings.herfindahl_amber, settings.herfindahl_red)
        verdict = "well spread" if light == "green" else "crowded into few grades"
        sentence = (
            f"Accounts are {verdict}, as if over {1 / index:.1f} equal grades of the {scale.size};"
            f" grade {scale.labels[np.argmax(accounts)]} holds the most, {accounts.max() / accounts.sum():.0%}."
        )
        check = Check(sample="current", test="herfindahl", statistic=index, light=light, sentence=sentence)
    return Concentration(
        checks=(check,),
        labels=scale.labels[:-1],
        accounts=accounts,
        exposure=amounts,
        herfindahl=index,
        exposure_herfindahl=None if amounts is None else _herfindahl(amounts),
    )


def migration(before: Any, after: Any, scale: MasterScale, settings: MonitoringSettings) -> Migration:
    """One row for each account of a year ago: its grade then, and now (null or NaN if it left).

    Accounts already in default then are left out. With no rows, the checks are grey.
    """
    start, end = scale.checked(before, "before", with_default=True), np.asarray(after, dtype=np.float64)
    if end.shape != start.shape:
        raise ModelError("before and after must have one grade for each account, but differ in length.")
    size, width, stayed = scale.size, scale.size + 2, ~np.isnan(end)
    column = np.full(start.size, width)
    column[stayed] = scale.checked(end[stayed], "after", with_default=True)
    cells = np.bincount((start - 1) * width + column - 1, minlength=(size + 1) * width)
    counts = cells.reshape(-1, width)[:size].astype(float)
    rated = counts[:, :size]
    upper, lower = (_bandwidth(rated), _bandwidth(rated[::-1, ::-1])) if rated.any() else (None, None)
    if upper is None or lower is None or rated.sum() < settings.min_accounts:
        sentence = f"With {counted(rated.sum(), 'account')} graded both a year ago and now, migration cannot be judged."
        tests: tuple[Test, ...] = ("upper_bandwidth", "lower_bandwidth", "net_downgrades")
        checks = tuple(not_testable("current", test, sentence) for test in tests)
    else:
        checks = (
            _bandwidth_check("upper_bandwidth", "downgrade", upper, rated, settings),
            _bandwidth_check("lower_bandwidth", "upgrade", lower, rated[::-1, ::-1], settings),
            _net_downgrades(rated, settings),
        )
    return Migration(
        checks=checks, labels=(*scale.labels, "Left"), counts=counts, upper_bandwidth=upper, lower_bandwidth=lower
    )


def _herfindahl(amounts: Vector) -> float | None:
    return float(np.sum((amounts / amounts.sum()) ** 2)) if amounts.any() else None


def _notches(counts: Matrix) -> float:
    """Σ_{j>i} (j - i) N_ij."""
    i, j = np.indices(counts.shape)
    return float(np.sum(np.maximum(j - i, 0) * counts))


def _bandwidth(counts: Matrix) -> float:
    """Σ_{j>i} (j - i) N_ij / Σ_i max(i - 1, K - i) Σ_{j>i} N_ij. Reversing the scale gives the lower one."""
    i = np.arange(1, len(counts) + 1)
    furthest = np.sum(np.maximum(i - 1, len(counts) - i) * np.triu(counts, 1).sum(axis=1))
    return _notches(counts) / float(furthest) if furthest else 0.0


def _bandwidth_check(test: Test, move: str, bandwidth: float, counts: Matrix, settings: MonitoringSettings) -> Check:
    moves = np.triu(counts, 1).sum()
    step = _notches(counts) / max(moves, 1)
    light = by_size(bandwidth if step >= settings.small_step else 0, settings.bandwidth_amber, settings.bandwidth_red)
    verdict = "grades moved in small steps" if light == "green" else "grades jumped far"
    if light != "green" and moves < settings.min_accounts:
        light, verdict = "grey", "too few to judge"
    sentence = f"There was no {move} in the year."
    if moves:
        sentence = f"The year's {counted(moves, move)} averaged {step:.1f} grades: {verdict}."
    return Check(sample="current", test=test, statistic=bandwidth, light=light, sentence=sentence)


def _net_downgrades(counts: Matrix, settings: MonitoringSettings) -> Check:
    """Bandwidths measure only how far movers went, so they stay low when the whole book slips one grade."""
    down, up = np.triu(counts, 1).sum() / counts.sum(), np.tril(counts, -1).sum() / counts.sum()
    light = by_size(down - up, settings.net_downgrades_amber, settings.net_downgrades_red)
    verdict = "no broad slide" if light == "green" else "the book has slid down the scale"
    return Check(
        sample="current",
        test="net_downgrades",
        statistic=down - up,
        light=light,
        sentence=f"In the year, {down:.0%} of accounts still performing were downgraded and {up:.0%} upgraded:"
        f" {verdict}.",
    )
