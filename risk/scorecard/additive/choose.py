"""From screened candidates to the drivers of an additive model, each with its shape and its reason."""

from dataclasses import replace

import numpy as np

from ...records import Vector
from ..candidates import Candidate, survivors
from ..dependence import keep_strongest
from ..estimation import Choice, fit_champion
from ..results import Step
from ..selection import Selection
from ..settings import Estimator, ScorecardSettings
from .search import Found, search

TIED = 0.97
"""Two shapes that are correlated more closely are one driver twice."""


def choose_shapes(candidates: list[Candidate], y: Vector, estimator: Estimator, settings: ScorecardSettings) -> Choice:
    """Where the search's choice has a fault, the driver to blame is dropped and the search is made again."""
    while True:
        pool = survivors(candidates)
        forced = [i for i, each in enumerate(pool) if each.report.forced]
        found = search([each.term for each in pool], y, forced, settings.max_drivers, settings.seed)
        ranked = sorted(found.shapes, key=lambda i: (i not in forced, -(pool[i].report.gini or 0)))
        chosen = [_shaped(pool[i], found.shapes[i], found.evidence[i]) for i in ranked]
        if not chosen:
            _explain_the_rest(pool, found, settings)
        elif not _mended(chosen):
            selection = Selection(chosen, np.array([each.values for each in chosen]).T, y, settings)
            selection.members = tuple(range(len(chosen)))
            if fitted := fit_champion(selection, y, estimator):
                break
    _explain_the_rest(pool, found, settings)
    selection.steps = [
        Step(action="add" if added else "drop", driver=pool[i].name, reason=_MOVES[added], statistic=evidence)
        for i, added, evidence in found.moves
    ]
    return Choice(selection, *fitted, keep_strongest(chosen, limit=np.inf))


_MOVES = {True: "It has the most evidence.", False: "Beside the others it now has the least evidence."}


def _shaped(candidate: Candidate, parameters: Vector, evidence: float) -> Candidate:
    candidate.encoding, candidate.values = candidate.term.shaped(parameters)
    candidate.note(reason=f"Gini {candidate.report.gini:.1%} alone; evidence {evidence:,.1f} beside the other drivers.")
    return candidate


def _mended(chosen: list[Candidate]) -> bool:
    """Whether a shape was flat or repeated another, so that the search must be made again."""
    for each in chosen:
        if np.ptp(each.values):
            continue
        if each.report.forced and each.term.ordered:
            each.warn("forced", "is forced in, and its shape has the wrong sign. With the declared one it is flat.")
            each.term = replace(each.term, ordered=0)
        else:
            each.drop("unusable" if each.report.forced else "selection", "Beside the other drivers its shape is flat.")
        return True
    ties = np.triu(np.atleast_2d(np.corrcoef([each.values for each in chosen])), 1)
    for first, second in np.argwhere(ties > TIED):
        weaker, stronger = sorted((chosen[first], chosen[second]), key=lambda c: (c.report.forced, c.evidence))
        if not weaker.report.forced:
            weaker.drop("dependence", f"Its shape is tied at {ties[first, second]:.2f} to that of {stronger.name}.")
            return True
    return False


def _explain_the_rest(pool: list[Candidate], found: Found, settings: ScorecardSettings) -> None:
    for i, each in enumerate(pool):
        if i in found.shapes:
            continue
        evidence = found.evidence.get(i)
        if evidence is None:
            each.drop("power", "On its own it is among the weakest of a long list, and was not tried with the others.")
        elif evidence >= found.needed[i]:
            full = len(found.shapes) >= settings.max_drivers
            place = f"The model is full at {settings.max_drivers} drivers" if full else "Other drivers took its place"
            each.drop("selection", f"{place} (evidence {evidence:,.1f}).")
        elif each.against:
            each.drop("direction", each.against)
        elif not found.shapes or each.evidence < max(found.needed[i], 0):
            each.drop("power", f"Chance explains its default rates {_short(evidence, found.needed[i])}.")
        else:
            each.drop("selection", f"It adds too little to the other drivers {_short(evidence, found.needed[i])}.")


def _short(evidence: float, needed: float) -> str:
    return f"(evidence {evidence:z,.1f}, where {needed:z.1f} is needed)"
