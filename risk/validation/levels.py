"""Traffic lights on the level of the PDs, grade by grade and overall."""

import numpy as np

from ..calibration.scale import Grades, MasterScale
from ..records import Record, Vector
from . import accuracy
from .checks import Check, Light, Test, by_p_value_and_gap, counted, not_testable
from .settings import MonitoringSettings


class GradeRow(Record):
    """Predicted against observed. Rates and p-values are None without accounts."""

    grade: int | None
    """None is the whole sample."""
    label: str
    accounts: int
    defaults: int
    expected_defaults: float
    mean_pd: float | None = None
    default_rate: float | None = None
    interval: tuple[float, float] | None = None
    """Jeffreys', around the default rate."""
    jeffreys: float | None = None
    binomial: float | None = None


def grade_table(
    outcome: Vector, pd: Vector, grade: Grades, scale: MasterScale, confidence: float
) -> tuple[tuple[GradeRow, ...], GradeRow]:
    """A row for every performing grade, and the total."""
    sums = np.column_stack([np.bincount(grade - 1, weights, scale.size) for weights in (None, outcome, pd)])
    rows = tuple(_row(index + 1, scale.labels[index], sums[index], confidence) for index in range(scale.size))
    return rows, _row(None, "All", sums.sum(axis=0), confidence)


def level_checks(
    outcome: Vector,
    pd: Vector,
    grades: tuple[GradeRow, ...],
    total: GradeRow,
    settings: MonitoringSettings,
    sample: str,
    *,
    in_sample: bool,
) -> list[Check]:
    """The overall tests, then those by grade."""
    overall = [*_one_sided("jeffreys", (total,), settings, sample), *_one_sided("binomial", (total,), settings, sample)]
    by_grade = [*_one_sided("jeffreys", grades, settings, sample), *_one_sided("binomial", grades, settings, sample)]
    # A margin, a floor or a good year makes PDs too high. That is worth a look, but red is kept for PDs too low.
    prudent = total.defaults < total.expected_defaults
    no_red_grade = all(check.light != "red" for check in by_grade)
    return [
        *overall,
        _hosmer_lemeshow(grades, settings, sample, in_sample=in_sample, prudent=prudent and no_red_grade),
        *_brier(outcome, pd, settings, sample, prudent=prudent),
        *by_grade,
    ]


def _row(grade: int | None, label: str, sums: Vector, confidence: float) -> GradeRow:
    accounts, defaults, expected = int(sums[0]), int(sums[1]), float(sums[2])
    if not accounts:
        return GradeRow(grade=grade, label=label, accounts=0, defaults=0, expected_defaults=0)
    pd = expected / accounts
    return GradeRow(
        grade=grade,
        label=label,
        accounts=accounts,
        defaults=defaults,
        expected_defaults=expected,
        mean_pd=pd,
        default_rate=defaults / accounts,
        interval=accuracy.jeffreys_interval(accounts, defaults, confidence),
        jeffreys=accuracy.jeffreys(accounts, defaults, pd),
        binomial=accuracy.binomial(accounts, defaults, pd),
    )


def _one_sided(test: Test, rows: tuple[GradeRow, ...], settings: MonitoringSettings, sample: str) -> list[Check]:
    raw = {row.grade: getattr(row, test) for row in rows if row.accounts}
    adjusted = dict(zip(raw, accuracy.holm(list(raw.values())), strict=True))
    checks = []
    for row in rows:
        where = "Overall" if row.grade is None else f"In grade {row.label}"
        light: Light = "grey"
        sentence = f"{where} there were no accounts to test."
        if row.accounts:
            light, verdict = _verdict(row, raw[row.grade], adjusted[row.grade], settings)
            sentence = (
                f"{where}, {row.defaults:,} of {counted(row.accounts, 'account')} defaulted ({row.default_rate:.2%})"
                f" against a PD of {row.mean_pd:.2%}: {verdict}."
            )
        checks.append(
            Check(
                sample=sample,
                test=test,
                grade=row.grade,
                statistic=row.default_rate,
                p_value=raw.get(row.grade),
                light=light,
                sentence=sentence,
            )
        )
    return checks


def _verdict(row: GradeRow, p_value: float, adjusted: float, settings: MonitoringSettings) -> tuple[Light, str]:
    excess = row.defaults - row.expected_defaults
    # Jeffreys' p-value is small with no default at all if under 0.002 were expected; the negative gap stops that.
    gap = excess / row.expected_defaults if row.expected_defaults else np.inf if excess else -1.0
    light = by_p_value_and_gap(adjusted, gap, settings)
    if light != "green":
        return light, "the PD was too low" if light == "red" else "the PD may have been too low"
    if row.accounts < settings.min_accounts:
        return "grey", "too few accounts to tell"
    if excess <= 0:
        return light, "no more than predicted"
    if adjusted < settings.p_amber:
        return light, f"more than chance explains, but within the tolerance of {settings.gap_amber:.0%}"
    return light, "within chance" + (", given the number of grades tested" if p_value < settings.p_amber else "")


def _two_sided(p_value: float, gap: float, settings: MonitoringSettings, prudent: bool) -> tuple[Light, str]:
    light = by_p_value_and_gap(p_value, gap, settings)
    if light == "green":
        return light, "within chance" if p_value >= settings.p_amber else "more than chance, but within the tolerance"
    if prudent:
        return "amber", "more than chance explains, with the PDs prudent overall"
    return light, "more than chance explains"


def _hosmer_lemeshow(
    grades: tuple[GradeRow, ...], settings: MonitoringSettings, sample: str, *, in_sample: bool, prudent: bool
) -> Check:
    sums = np.array([(row.accounts, row.defaults, row.expected_defaults) for row in grades]).T
    result = accuracy.hosmer_lemeshow(*sums, in_sample=in_sample, min_expected=settings.min_expected_defaults)
    if result is None:
        return not_testable(sample, "hosmer_lemeshow", "Too few defaults were expected to test the grades together.")
    light, verdict = _two_sided(result.p_value, result.gap, settings, prudent)
    return Check(
        sample=sample,
        test="hosmer_lemeshow",
        statistic=result.statistic,
        p_value=result.p_value,
        light=light,
        sentence=f"Over {counted(result.groups, 'group')} of grades, defaults missed their expected numbers"
        f" by {result.gap:.0%}: {verdict}.",
    )


def _brier(outcome: Vector, pd: Vector, settings: MonitoringSettings, sample: str, *, prudent: bool) -> list[Check]:
    """The Brier score has no scale of its own, so it takes the light of Spiegelhalter's test of it."""
    if not pd.size:
        sentence = "There were no accounts to test."
        return [not_testable(sample, "brier", sentence), not_testable(sample, "spiegelhalter", sentence)]
    result = accuracy.spiegelhalter(outcome, pd)
    light: Light = "grey"
    sentence = "Too few defaults were expected to test the Brier score."
    if result.p_value is None:
        sentence = "PDs of only 0, 50% and 100% leave the Brier score no variance to test."
    elif pd.sum() >= settings.min_expected_defaults:
        gap = result.brier / result.expected_brier - 1
        light, verdict = _two_sided(result.p_value, abs(gap), settings, prudent and gap < 0)
        side = "above" if gap > 0 else "below"
        sentence = f"The Brier score was {abs(gap):.0%} {side} what correct PDs would give: {verdict}."
    described = (
        f"The mean squared error of the PDs was {result.brier:.4f};"
        f" correct PDs would give about {result.expected_brier:.4f}."
    )
    return [
        Check(sample=sample, test="brier", statistic=result.brier, light=light, sentence=described),
        Check(
            sample=sample,
            test="spiegelhalter",
            statistic=result.z,
            p_value=result.p_value,
            light=light,
            sentence=sentence,
        ),
    ]
