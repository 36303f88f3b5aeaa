"""The calibration chapter of the development report: is the score curved, why, and what would each remedy do?"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import fdtr, fdtrc

from ..inputs import as_frame, as_outcome, as_vector
from ..records import Matrix, ModelError, Vector
from .buckets import bucket_rates
from .calibrate import probability, shift_to
from .challengers import Capital, compare
from .curvature import fit_curvature
from .experiment import missing_experiment
from .results import BeforeAfter, CapitalEffect, Causes, Diagnostics, MissingExperiment, Moments
from .settings import CalibrationSettings


def examine(design: Any, outcome: Any, score: Any, capital: Capital, settings: CalibrationSettings) -> Diagnostics:
    """`design` holds the training sample's transformed drivers, complete, and `score` the champion's log-odds.

    `capital` always gets one PD for every row of `design`, in order, and must add up over accounts, as RWA does.
    A part that the data cannot support is left out and explained in `notes`.
    """
    y, scores, frame = as_outcome(outcome, "outcome"), as_vector(score, "score"), as_frame(design)
    curvature = fit_curvature(scores, y, settings)
    if not frame.width or frame.height != y.size:
        raise ModelError(f"design must hold at least one driver, and a row for each of the {y.size:,} outcomes.")
    x, names = np.array([as_vector(column, column.name) for column in frame]).T, tuple(frame.columns)
    if constant := [name for name, column in zip(names, x.T, strict=True) if column.min() == column.max()]:
        raise ModelError(f"{', '.join(constant)} never varies. Leave it out of the design.")
    corrected = curvature.parabola.log_odds(scores) if curvature.parabola else scores
    before, after = (probability(odds + shift_to(y.mean(), odds)) for odds in (scores, corrected))
    effect = CapitalEffect(rwa_before=capital(before), rwa_after=capital(after))
    rows = _subsample(y, settings.comparison_rows, settings.seed)
    candidates = compare(x, y, names, rows, capital, settings)
    plain, curved = (candidate.cross_validated for candidate in candidates[:2])
    notes = _subsample_note("Cross-validation and the challengers use", rows.size, y.size)
    if curved is None:
        notes.append(f"The correction could not be cross-validated. {candidates[1].failure}")
    missing, missing_notes = _experiment(x, y, names, before, capital, settings)
    return Diagnostics(
        rows=y.size,
        curvature=curvature,
        causes=_causes(x, y, scores, names),
        in_sample=BeforeAfter(
            before=bucket_rates(scores, y, before, settings.buckets),
            after=bucket_rates(scores, y, after, settings.buckets),
        ),
        capital=effect,
        comparison_rows=rows.size,
        folds=settings.folds,
        cross_validated=BeforeAfter(before=plain, after=curved) if plain and curved else None,
        candidates=candidates,
        missing=missing,
        notes=(*notes, *missing_notes),
    )


def _causes(x: Matrix, y: Vector, score: Vector, names: tuple[str, ...]) -> Causes:
    bad, good = _moments(score[y == 1]), _moments(score[y == 0])
    ratio = p_value = implied = None
    if bad.variance and good.variance:
        ratio, freedom = bad.variance / good.variance, (bad.accounts - 1, good.accounts - 1)
        p_value = 2 * min(fdtr(*freedom, ratio), fdtrc(*freedom, ratio))
        implied = (1 / good.variance - 1 / bad.variance) / 2
    return Causes(
        defaults=bad,
        non_defaults=good,
        variance_ratio=ratio,
        p_value=p_value,
        implied_square=implied,
        drivers=names,
        correlation=np.atleast_2d(np.corrcoef(x.T)),
    )


def _moments(score: Vector) -> Moments:
    if score.min() == score.max():
        return Moments(accounts=score.size, mean=score[0], variance=0, skewness=0)
    z = (score - score.mean()) / score.std()
    return Moments(accounts=score.size, mean=score.mean(), variance=score.var(ddof=1), skewness=np.mean(z * z * z))


def _experiment(
    x: Matrix, y: Vector, names: tuple[str, ...], pd: Vector, capital: Capital, settings: CalibrationSettings
) -> tuple[MissingExperiment | None, list[str]]:
    if not settings.missing_shares:
        return None, []
    rows = _subsample(y, settings.experiment_rows, settings.seed)
    total = capital(pd)

    def capital_of_subsample(changed: Vector) -> float:
        """The whole sample's RWA, with the change that the subsample makes scaled up to it."""
        mixed = pd.copy()
        mixed[rows] = changed
        return total + (capital(mixed) - total) * y.size / rows.size

    try:
        result = missing_experiment(x[rows], y[rows], names, capital_of_subsample, settings)
    except ModelError as error:
        return None, [f"The missing-value experiment could not be run. {error}"]
    return result, _subsample_note("The missing-value experiment uses", rows.size, y.size)


def _subsample(y: Vector, limit: int, seed: int) -> NDArray[np.intp]:
    """Drawn from each class in proportion, so the default rate is kept."""
    if y.size <= limit:
        return np.arange(y.size)
    generator, defaults = np.random.default_rng([seed, 0]), round(limit * float(y.mean()))
    classes = ((np.flatnonzero(y == 1), defaults), (np.flatnonzero(y == 0), limit - defaults))
    return np.sort(np.concatenate([generator.choice(rows, size, replace=False) for rows, size in classes]))


def _subsample_note(subject: str, used: int, rows: int) -> list[str]:
    return [f"{subject} a seeded random subsample of {used:,} of the {rows:,} rows."] if used < rows else []
