"""Klinkers' experiment: blank values at random, and see what each treatment does to the model and to capital."""

from typing import get_args

import numpy as np

from ..records import Matrix, ModelError, Vector
from ..scorecard.logit import log_odds
from ..scorecard.missing import learn_imputer
from ..scorecard.newton import fit_ml
from ..scorecard.settings import Treatment
from .calibrate import probability
from .challengers import Capital
from .curvature import fit_parabola
from .results import MissingExperiment, Trial
from .settings import CalibrationSettings

_OUTCOMES_PER_TERM = 5
"""With fewer defaults a term, a trial would show the noise of its sample rather than the effect of its treatment."""


def missing_experiment(
    x: Matrix, y: Vector, names: tuple[str, ...], capital: Capital, settings: CalibrationSettings
) -> MissingExperiment:
    """Each cell is blanked independently. A larger share adds to the blanks of a smaller one, for every treatment."""
    complete = fit_ml(x, y, names).coef
    score = log_odds(x, complete)
    parabola, rwa = fit_parabola(score, y, settings.min_slope), capital(probability(score))
    # A plain mean of ratios would be ruled by any coefficient near zero.
    weight = complete[1:] * x.var(axis=0)
    draws = np.random.default_rng([settings.seed, 2]).random(x.T.shape).T

    def trial(share: float, treatment: Treatment) -> Trial:
        blanked, rows = np.where(draws < share, np.nan, x), y.size
        try:
            imputer = learn_imputer(blanked, treatment, names=names)
            filled, usable = imputer.fill(blanked), imputer.usable(blanked)
            outcome = y[usable]
            rows = outcome.size
            if rows < y.size and min(outcome.sum(), rows - outcome.sum()) < _OUTCOMES_PER_TERM * complete.size:
                raise ModelError(f"Too few complete rows are left: {rows:,}, of which {outcome.sum():,.0f} defaulted.")
            coef = fit_ml(filled[usable], outcome, names, start=complete).coef
        except ModelError as error:
            return Trial(share=share, treatment=treatment, rows=rows, failure=str(error))
        scored = log_odds(filled, coef)
        curve = fit_parabola(scored[usable], outcome, settings.min_slope)
        return Trial(
            share=share,
            treatment=treatment,
            rows=rows,
            coef=coef[1:],
            coefficient_index=weight @ coef[1:] / (weight @ complete[1:]) if weight.any() else None,
            square=curve.square if curve else None,
            square_p_value=curve.p_value if curve else None,
            rwa_change=capital(probability(scored)) / rwa - 1 if rwa else None,
        )

    return MissingExperiment(
        rows=y.size,
        drivers=names,
        coef=complete[1:],
        square=parabola.square if parabola else None,
        trials=tuple(trial(share, name) for share in settings.missing_shares for name in get_args(Treatment)),
    )
