"""The final fits on the chosen drivers: the champion, with the right signs, and the other two estimators."""

from typing import NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from ..calibration.calibrate import shift_to
from ..records import Matrix, ModelError, Vector
from .candidates import Candidate
from .encodings import Curve
from .logit import NO_LEVERAGE, Logit, estimate, log_odds
from .missing import Imputer, learn_imputer
from .newton import FitError
from .results import Caution, Dependence
from .selection import Selection
from .settings import Estimator, ScorecardSettings

MAX_LEFT_OUT = 0.15


class Prepared(NamedTuple):
    imputer: Imputer
    rows: NDArray[np.bool_]
    x: Matrix


class Choice(NamedTuple):
    """The drivers of the model, which are the selection's members, and the champion's fit on them."""

    selection: Selection
    prepared: Prepared
    champion: Logit
    dependence: Dependence


def prepare(candidates: list[Candidate], y: Vector, settings: ScorecardSettings) -> Prepared:
    """The rows to fit on, and their design with its gaps filled."""
    x = np.array([candidate.values for candidate in candidates]).T
    imputer = learn_imputer(x, settings.missing, settings.neighbours)
    rows = imputer.usable(x)
    if rows.all():
        return Prepared(imputer, rows, imputer.fill(x))
    if min(y[rows].sum(), (1 - y[rows]).sum()) < min(settings.min_defaults, y.sum()) / 2:
        worst = max(candidates, key=lambda candidate: np.isnan(candidate.values).sum())
        raise ModelError(
            f"Dropping incomplete rows leaves {y[rows].sum():,.0f} defaults in {rows.sum():,} rows; {worst.name} has"
            ' the most gaps. Leave it out, or set missing = "median".'
        )
    return Prepared(imputer, rows, x[rows])


def fit_champion(selection: Selection, y: Vector, estimator: Estimator) -> tuple[Prepared, Logit] | None:
    """On the members alone, as scoring will see them. None if one had to go, for its sign or for want of a fit."""
    members = selection.members
    chosen = [selection.candidates[i] for i in members]
    prepared = prepare(chosen, y, selection.settings)
    selection.replace_rows(prepared.x, y[prepared.rows])
    try:
        champion = _estimate(selection, estimator)
    except FitError as error:
        selection.blame(error)
        return None
    z = {i: c.sign * z for i, c, z in zip(members, chosen, champion.z[1:], strict=True) if not c.report.forced}
    if min(z.values(), default=0) >= 0:
        return prepared, champion
    selection.remove(min(z, key=z.__getitem__), f"Its final {estimator.upper()} coefficient has the wrong sign.")
    return None


def all_fits(selection: Selection, champion: Logit) -> tuple[dict[Estimator, Logit], list[Caution]]:
    fits: dict[Estimator, Logit] = {}
    notices, curves = [], any(isinstance(selection.candidates[i].encoding, Curve) for i in selection.members)
    for method in get_args(Estimator):
        try:
            if method == "wby" and "by" in fits and not curves:
                fits[method] = fits["by"].model_copy(update={"method": method, "note": NO_LEVERAGE})
            else:
                fits[method] = champion if method == champion.method else _estimate(selection, method)
        except FitError as error:
            driver = champion.terms[error.column + 1]
            notices.append(Caution(check="estimator", driver=driver, message=f"{method.upper()} has no fit. {error}"))
    if (wby := fits.get("wby")) and (share := 1 - wby.rows_used / wby.rows) > MAX_LEFT_OUT:
        message = (
            f"WBY leaves out {share:.0%} of the rows, which points to skewed drivers more than to outliers."
            " Its PDs for such accounts are extrapolated."
        )
        notices.append(Caution(check="estimator", driver=None, message=message))
    return fits, notices


def shrunk(fits: dict[Estimator, Logit], x: Matrix) -> dict[Estimator, Vector]:
    """The coefficients that score an additive model, whose shapes are the columns of `x`.

    A free fit stretches the shapes, and so undoes their shrinkage. Each slope is therefore divided by ML's: ML scores
    with the shapes as they are, and a robust fit changes each as much as it differs from ML. The mean PD is kept.
    """
    coefficients = {}
    for method, fit in fits.items():
        slopes = fit.coef[1:] / fits["ml"].coef[1:]
        intercept = shift_to(expit(log_odds(x, fit.coef)).mean(), log_odds(x, np.append(0, slopes)))
        coefficients[method] = np.append(intercept, slopes)
    return coefficients


def _estimate(selection: Selection, method: Estimator) -> Logit:
    members = selection.members
    chosen = [selection.candidates[i] for i in members]
    discrete = [c.name for c in chosen if not isinstance(c.encoding, Curve)]
    x, names, start = selection.x[:, members], [c.name for c in chosen], selection.fit(members).coef
    return estimate(x, selection.y, names, method, selection.settings, start=start, discrete=discrete)
