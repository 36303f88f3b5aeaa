"""Checks of the final model, and the three estimators side by side."""

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy.special import expit, xlogy

from ..records import Matrix, Vector
from ..validation.discrimination import auc
from .logit import Logit, log_odds
from .losses import deviance
from .results import Comparison, Diagnostics, Discounted, Residual, TermCheck
from .selection import Selection

RESIDUALS_SHOWN = 10


def diagnose(selection: Selection, coef: Vector, rows: NDArray[np.intp]) -> Diagnostics:
    """`coef` scores the model, and `rows` are the positions of the fitted rows in the development table."""
    x, y = selection.x[:, selection.members], selection.y
    inflation = np.diag(np.linalg.inv(np.atleast_2d(np.corrcoef(x.T))))
    terms = []
    for at, i in enumerate(selection.members):
        statistic, p_value = selection.test(selection.members, i)
        terms.append(
            TermCheck(
                driver=selection.candidates[i].name,
                likelihood_ratio=statistic,
                p_value=p_value,
                variance_inflation=inflation[at],
                std_dev=x[:, at].std(),
            )
        )
    score = log_odds(x, coef)
    residual = (2 * y - 1) * np.sqrt(2 * deviance(score * (1 - 2 * y)))
    residuals = tuple(
        Residual(row=int(rows[i]), defaulted=bool(y[i]), pd=expit(score[i]), deviance_residual=residual[i])
        for i in np.argsort(-np.abs(residual), kind="stable")[:RESIDUALS_SHOWN]
    )
    null = -2 * y.size * (xlogy(y.mean(), y.mean()) + xlogy(1 - y.mean(), 1 - y.mean()))
    return Diagnostics(null_deviance=null, terms=tuple(terms), residuals=residuals)


def compare(fit: Logit, coef: Vector, x: Matrix, y: Vector, test_x: Matrix, test_y: Vector, below: float) -> Comparison:
    """As `coef` scores: Gini, and McKelvey and Zavoina's R² = var(xb) / (var(xb) + π²/3)."""
    score = log_odds(x, coef)
    return Comparison(
        estimator=fit.method,
        train_gini=auc(y, score).gini,
        test_gini=auc(test_y, log_odds(test_x, coef)).gini if 0 < test_y.sum() < test_y.size else None,
        mckelvey_zavoina=score.var() / (score.var() + np.pi**2 / 3),
        mean_pd=expit(score).mean(),
        discounted=None if fit.method == "ml" else _discounted(fit, x, y, below),
    )


def _discounted(fit: Logit, x: Matrix, y: Vector, below: float) -> Discounted:
    names = fit.terms[1:]
    weight = fit.weights(pl.DataFrame(dict(zip(names, x.T, strict=True))), y)
    low = weight < below
    shift = (x[low].mean(axis=0) - x.mean(axis=0)) / x.std(axis=0) if low.any() else np.zeros(len(names))
    return Discounted(
        below=below,
        rows=int(low.sum()),
        defaults=int(y[low].sum()),
        high_leverage=fit.rows - fit.rows_used,
        mean_weight_defaults=weight[y == 1].mean(),
        mean_weight_others=weight[y == 0].mean(),
        shift=dict(zip(names, shift.tolist(), strict=True)),
    )
