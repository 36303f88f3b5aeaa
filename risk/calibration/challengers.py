"""The linear logit, its correction and Klinkers' three alternatives, in sample and cross-validated."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..records import Matrix, ModelError, Vector
from ..scorecard.logit import log_odds
from ..scorecard.newton import fit_ml
from ..validation.discrimination import auc, compare_auc
from .buckets import bucket_rates
from .calibrate import probability, shift_to
from .curvature import fit_parabola
from .results import Candidate
from .settings import CalibrationSettings

Capital = Callable[[Vector], float]
"""From one PD for each row, in order, to total RWA."""

Scorer = Callable[[Matrix], Vector]


class _Training(NamedTuple):
    """The rows to learn on, and what every candidate takes from them."""

    x: Matrix
    y: Vector
    names: tuple[str, ...]
    coef: Vector
    """Of the linear logit."""
    mean: Vector
    deviation: Vector
    settings: CalibrationSettings

    def standardise(self, x: Matrix) -> Matrix:
        return (x - self.mean) / self.deviation


class _Model(NamedTuple):
    score: Scorer
    parameters: int


def _linear(training: _Training) -> _Model:
    return _Model(lambda x: log_odds(x, training.coef), training.coef.size)


def _corrected(training: _Training) -> _Model:
    score = log_odds(training.x, training.coef)
    parabola = fit_parabola(score, training.y, training.settings.min_slope)
    if parabola is None or parabola.span is None:
        raise ModelError("No rising parabola can be fitted to the score.")
    shift = shift_to(training.y.mean(), parabola.log_odds(score))
    return _Model(lambda x: parabola.log_odds(log_odds(x, training.coef)) + shift, training.coef.size + 1)


def _worst_driver(training: _Training) -> _Model:
    if len(training.names) < 2:
        raise ModelError("It needs at least two drivers.")
    direction = np.sign(training.coef[1:])
    return _with_terms(training, lambda x: np.max(training.standardise(x) * direction, axis=1), ["the worst driver"])


def _squared_drivers(training: _Training) -> _Model:
    # The square of a driver with two values is a straight line in it.
    curved = np.flatnonzero(((training.x > training.x.min(axis=0)) & (training.x < training.x.max(axis=0))).any(axis=0))
    if not curved.size:
        raise ModelError("No driver takes more than two values.")
    names = [f"the square of {training.names[i]}" for i in curved]
    return _with_terms(training, lambda x: training.standardise(x)[:, curved] ** 2, names)


def _principal_components(training: _Training) -> _Model:
    dropped = training.settings.components_dropped
    if len(training.names) <= dropped:
        raise ModelError(f"It needs at least {dropped + 1} drivers.")
    z = training.standardise(training.x)
    axes = np.linalg.eigh(z.T @ z).eigenvectors[:, dropped:]
    start = np.append(
        training.coef[0] + training.mean @ training.coef[1:], training.coef[1:] * training.deviation @ axes
    )
    coef = fit_ml(z @ axes, training.y, [f"component {i}" for i in range(axes.shape[1], 0, -1)], start=start).coef
    return _Model(lambda x: log_odds(training.standardise(x), np.append(coef[0], axes @ coef[1:])), coef.size)


def _with_terms(training: _Training, terms: Callable[[Matrix], Matrix], names: list[str]) -> _Model:
    def design(x: Matrix) -> Matrix:
        return np.vstack([x.T, terms(x).T]).T

    start = np.append(training.coef, np.zeros(len(names)))
    coef = fit_ml(design(training.x), training.y, [*training.names, *names], start=start).coef
    return _Model(lambda x: log_odds(design(x), coef), coef.size)


_CANDIDATES: dict[str, tuple[str, Callable[[_Training], _Model]]] = {
    "linear": ("The logit on the drivers", _linear),
    "corrected": ("The same, corrected for curvature", _corrected),
    "worst_driver": ("With each account's worst standardised driver as a term", _worst_driver),
    "squared_drivers": ("With the square of each driver", _squared_drivers),
    "principal_components": ("On the larger principal components of the drivers", _principal_components),
}


def compare(
    x: Matrix,
    y: Vector,
    names: tuple[str, ...],
    rows: NDArray[np.intp],
    capital: Capital,
    settings: CalibrationSettings,
) -> tuple[Candidate, ...]:
    """Every candidate is fitted and tested on `rows`, then priced on all of `x`."""
    sample, outcome = _take(x, rows), y[rows]
    try:
        whole = _training(sample, outcome, names, settings)
        models, held_out, failures = _fit_and_cross_validate(whole)
    except ModelError as error:
        models, held_out, failures = {}, {}, dict.fromkeys(_CANDIDATES, str(error))
    rwa = {name: capital(probability(model.score(x))) for name, model in models.items() if name not in failures}
    candidates = []
    for name, (description, _) in _CANDIDATES.items():
        if name in failures:
            candidates.append(Candidate(name=name, description=description, failure=failures[name]))
            continue
        fitted, parameters = models[name].score(sample), models[name].parameters
        parabola = fit_parabola(fitted, outcome, settings.min_slope)
        # The correction keeps the ranking within each fold; pooling the folds must not make it look otherwise.
        challenges = name not in ("linear", "corrected")
        ranking = held_out[name if challenges else "linear"]
        candidates.append(
            Candidate(
                name=name,
                description=description,
                parameters=parameters,
                bic=2 * np.logaddexp(0, fitted * (1 - 2 * outcome)).sum() + parameters * np.log(outcome.size),
                square=parabola.square if parabola else None,
                square_p_value=parabola.p_value if parabola else None,
                in_sample=bucket_rates(fitted, outcome, probability(fitted), settings.buckets),
                cross_validated=bucket_rates(ranking, outcome, probability(held_out[name]), settings.buckets),
                gini=auc(outcome, ranking).gini,
                gini_p_value=compare_auc(outcome, ranking, held_out["linear"]).p_value if challenges else None,
                rwa_change=rwa[name] / rwa["linear"] - 1 if rwa["linear"] else None,
            )
        )
    return tuple(candidates)


def _fit_and_cross_validate(whole: _Training) -> tuple[dict[str, _Model], dict[str, Vector], dict[str, str]]:
    """The models on all rows, each row's log-odds from the models that did not see it, and why any candidate failed."""
    failures: dict[str, str] = {}
    models = _fit_all(whole, failures)
    held_out = {name: np.empty(whole.y.size) for name in models}
    fold = _folds(whole.y, whole.settings)
    for number in np.unique(fold):
        learn, test = np.flatnonzero(fold != number), np.flatnonzero(fold == number)
        training = _training(_take(whole.x, learn), whole.y[learn], whole.names, whole.settings, whole.coef)
        for name, model in _fit_all(training, failures).items():
            held_out[name][test] = model.score(whole.x[test])
    return models, held_out, failures


def _fit_all(training: _Training, failures: dict[str, str]) -> dict[str, _Model]:
    """Adds to `failures`, and skips the candidates already in it."""
    models = {}
    for name, (_, fit) in _CANDIDATES.items():
        if name not in failures:
            try:
                models[name] = fit(training)
            except ModelError as error:
                failures[name] = str(error)
    return models


def _training(
    x: Matrix, y: Vector, names: tuple[str, ...], settings: CalibrationSettings, start: Vector | None = None
) -> _Training:
    return _Training(x, y, names, fit_ml(x, y, names, start=start).coef, x.mean(axis=0), x.std(axis=0), settings)


def _folds(y: Vector, settings: CalibrationSettings) -> NDArray[np.intp]:
    """Dealt out in turn after a shuffle, so that every fold has its share of the defaults."""
    shuffled = np.random.default_rng([settings.seed, 1]).permutation(y.size)
    fold = np.empty(y.size, dtype=np.intp)
    fold[shuffled[np.argsort(y[shuffled], kind="stable")]] = np.arange(y.size) % settings.folds
    return fold


def _take(x: Matrix, rows: NDArray[np.intp]) -> Matrix:
    """Held by column, which is how the fits read it."""
    return x.T.take(rows, axis=1).T
