"""PDs against what then happened: the development samples, and each month's backtest.

The checks that need no outcome are in `stability`, `grades` and `rolls`.
"""

from typing import Any

from scipy.special import ndtr

from ..calibration.scale import MasterScale, as_pd
from ..inputs import as_outcome, as_vector
from ..records import ModelError
from .checks import Check, Checked, Light, by_p_value, by_size, counted, mildest, not_testable
from .curves import Confusion, Curves, confusion, curves
from .discrimination import Auc, Ks, auc_of, ks_of, tally
from .levels import GradeRow, grade_table, level_checks
from .settings import MonitoringSettings


class Assessment(Checked):
    """Ranking and level on one sample. What ranks is None unless it has both defaults and non-defaults."""

    sample: str
    grades: tuple[GradeRow, ...]
    """Every performing grade, the empty ones too."""
    total: GradeRow
    auc: Auc | None
    ks: Ks | None
    curves: Curves | None
    confusion: Confusion | None


def assess_sample(
    sample: str,
    outcome: Any,
    pd: Any,
    grade: Any,
    scale: MasterScale,
    settings: MonitoringSettings,
    *,
    score: Any = None,
    in_sample: bool | None = None,
) -> Assessment:
    """One row for each account that was performing when it got its `pd` and `grade`.

    `score` ranks in place of the PD, which a floor ties. `in_sample` costs Hosmer-Lemeshow two degrees of freedom,
    and by default holds for the sample named "train".
    """
    y, pds, grades = as_outcome(outcome, "outcome"), as_pd(pd), scale.checked(grade, "grade")
    ranking = pds if score is None else as_vector(score, "score")
    if not y.size == pds.size == grades.size == ranking.size:
        raise ModelError("outcome, pd, grade and score must have one value for each account, but differ in length.")
    rows, total = grade_table(y, pds, grades, scale, settings.confidence)
    in_sample = sample == "train" if in_sample is None else in_sample
    counts = tally(y, ranking) if 0 < total.defaults < total.accounts else None
    area, gap = (auc_of(counts, settings.confidence), ks_of(counts)) if counts else (None, None)
    return Assessment(
        sample=sample,
        checks=(
            *_ranking_checks(area, gap, total, settings, sample),
            *level_checks(y, pds, rows, total, settings, sample, in_sample=in_sample),
        ),
        grades=rows,
        total=total,
        auc=area,
        ks=gap,
        curves=curves(counts, settings.curve_points) if counts else None,
        confusion=confusion(y, pds, settings.cutoff or total.mean_pd) if total.mean_pd is not None else None,
    )


def backtest(
    outcome: Any,
    pd: Any,
    grade: Any,
    scale: MasterScale,
    development_auc: float | None,
    settings: MonitoringSettings,
    *,
    score: Any = None,
) -> Assessment:
    """The PDs and grades given a year ago, against the defaults since. A supplied PD has no `development_auc`."""
    if development_auc is not None and not 0 <= development_auc <= 1:
        raise ModelError(f"development_auc must lie between 0 and 1, not {development_auc}.")
    result = assess_sample("backtest", outcome, pd, grade, scale, settings, score=score)
    return result.model_copy(update={"checks": (_auc_change(result, development_auc, settings), *result.checks)})


def _too_few(total: GradeRow, settings: MonitoringSettings) -> str | None:
    if min(total.defaults, total.accounts - total.defaults) >= settings.min_defaults:
        return None
    return (
        f"With {counted(total.defaults, 'default')} in {counted(total.accounts, 'account')} the ranking cannot be"
        f" judged: it takes {settings.min_defaults} of each outcome."
    )


def _ranking_checks(
    area: Auc | None, gap: Ks | None, total: GradeRow, settings: MonitoringSettings, sample: str
) -> list[Check]:
    too_few = _too_few(total, settings)
    if area is None or gap is None:
        return [not_testable(sample, "auc", str(too_few)), not_testable(sample, "ks", str(too_few))]
    light: Light = "red" if area.value < settings.auc_red else "amber" if area.value < settings.auc_amber else "green"
    verdict = {"green": "the ranking works", "amber": "the ranking is weak", "red": "the ranking is of little use"}
    gap_light: Light = "amber" if gap.p_value >= settings.p_amber else "green" if gap.signed > 0 else "red"
    gap_verdict = {"green": "more than chance", "amber": "no more than chance", "red": "the wrong way round"}
    return [
        Check(
            sample=sample,
            test="auc",
            statistic=area.value,
            light="grey" if too_few else light,
            sentence=too_few
            or f"A defaulter was rated riskier than a non-defaulter in {area.value:.1%} of pairs"
            f" (Gini {area.gini:.2f}): {verdict[light]}.",
        ),
        Check(
            sample=sample,
            test="ks",
            statistic=gap.statistic,
            p_value=gap.p_value,
            light="grey" if too_few else gap_light,
            sentence=too_few
            or f"At the best cut-off, the shares of defaulters and of others flagged differ by"
            f" {100 * gap.statistic:.0f} points: {gap_verdict[gap_light]}.",
        ),
    ]


def _auc_change(now: Assessment, development: float | None, settings: MonitoringSettings) -> Check:
    """S = (AUC at development - AUC now) / s, with s the standard error now, and p = 1 - Φ(S)."""
    if development is None:
        return not_testable(now.sample, "auc_change", "There is no AUC from development to compare with.")
    too_few = _too_few(now.total, settings)
    if too_few or now.auc is None:
        return not_testable(now.sample, "auc_change", str(too_few))
    fall = development - now.auc.value
    light = by_size(fall, settings.auc_fall_amber, settings.auc_fall_red)
    # Constant or perfectly separating PDs have no standard error; the size of the fall then decides alone.
    statistic = p_value = None
    if now.auc.std_error:
        statistic = fall / now.auc.std_error
        p_value = float(ndtr(-statistic))
        light = mildest(light, by_p_value(p_value, settings))
    if light != "green":
        verdict = "the ranking has weakened" if light == "red" else "the ranking may have weakened"
    elif fall <= 0:
        verdict = "the ranking has held"
    else:
        verdict = "a fall too small to matter" if fall < settings.auc_fall_amber else "a fall within chance"
    return Check(
        sample=now.sample,
        test="auc_change",
        statistic=statistic,
        p_value=p_value,
        light=light,
        sentence=f"The AUC was {now.auc.value:.3f} against {development:.3f} at development: {verdict}.",
    )
