"""Choosing macro variables: singles, then pairs (Rosinová 4.3)."""

from itertools import combinations

import numpy as np

from ..macro.data import Variable
from ..records import ModelError, Vector
from .likelihood import maximise
from .panel import Panel
from .results import Candidate, HazardRatio, Screen, hazard_ratio
from .settings import CoxSettings


def screen_macro(panel: Panel, variables: tuple[Variable, ...], settings: CoxSettings) -> Screen:
    """The lowest AIC among the candidates whose variables all have their declared sign and a clear effect."""
    unfit = {each.name: reason for each in variables if (reason := _unfit(panel, each.name, settings))}
    entrants = [each for each in variables if each.name not in unfit]
    shared = panel.covered_by([each.name for each in entrants])
    without = maximise(shared.sets, shared.design(shared.columns(settings.covariates, ())))
    singles = {each: _candidate(shared, (each,), without.coef, settings) for each in entrants}
    passed = sorted((each for each in entrants if not singles[each].rejected), key=lambda each: _aic(singles[each]))
    pairs = [_candidate(shared, pair, without.coef, settings) for pair in combinations(passed[: settings.shortlist], 2)]
    candidates = (
        Candidate(variables=(), aic=without.aic),
        *sorted(singles.values(), key=_aic),
        *(Candidate(variables=(name,), rejected=reason) for name, reason in unfit.items()),
        *sorted(pairs, key=_aic),
    )
    best = min((each for each in candidates if not each.rejected), key=_aic)
    return Screen(intervals=shared.intervals, events=shared.events, candidates=candidates, chosen=best.variables)


def _aic(candidate: Candidate) -> float:
    return np.inf if candidate.aic is None else candidate.aic


def _unfit(panel: Panel, name: str, settings: CoxSettings) -> str | None:
    """Why a variable cannot enter. One with a short history would cost all the others their rows."""
    if name in settings.covariates:
        return "A covariate of the account has the same name."
    known = ~np.isnan(panel.economy(name))
    events, periods = int(known[panel.event].sum()), np.count_nonzero(np.bincount(panel.period_of[known]))
    if events < max(settings.min_coverage * panel.events, settings.min_events) or periods < settings.min_periods:
        return f"Its history covers only {events:,} of {panel.events:,} defaults, in {periods} periods."
    return None


def _candidate(panel: Panel, variables: tuple[Variable, ...], known: Vector, settings: CoxSettings) -> Candidate:
    names = tuple(each.name for each in variables)
    try:
        design = panel.design(panel.columns(settings.covariates, names))
        best = maximise(panel.sets, design, known)
    except ModelError as error:
        return Candidate(variables=names, rejected=str(error))
    errors = np.sqrt([np.diag(best.covariance), np.diag(best.clustered_covariance(panel.period_of))])
    estimates = (np.vstack([best.coef, errors]) / design.scale).T[len(known) :]
    ratios = tuple(
        hazard_ratio(name, coef, plain, clustered, settings.confidence)
        for name, (coef, plain, clustered) in zip(names, estimates, strict=True)
    )
    objections = [_objection(each, ratio, settings) for each, ratio in zip(variables, ratios, strict=True)]
    return Candidate(variables=names, aic=best.aic, ratios=ratios, rejected=" ".join(filter(None, objections)) or None)


def _objection(variable: Variable, ratio: HazardRatio, settings: CoxSettings) -> str | None:
    if ratio.p_value >= 1 - settings.confidence:
        return f"The interval of the hazard ratio of {variable.name} includes 1."
    if variable.direction * ratio.coef < 0:
        return f"{variable.name} has the wrong sign."
    return None
