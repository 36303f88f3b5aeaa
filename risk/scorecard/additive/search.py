"""Which drivers enter the additive model, and how far each is shrunk, by marginal likelihood.

Around a fit the log-likelihood is taken as quadratic. A driver's evidence is then the log of its Bayes factor: how much
better the outcomes are foreseen with its shape than without, averaged over all the shapes that its priors allow. Unlike
a likelihood ratio it charges for flexibility, so a shape that only follows noise loses.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dtrtri
from scipy.special import expit, logit, softmax

from ...records import Matrix, Vector
from .fit import Shapes, bounded_maximum, cross_products, fit_shapes, totals
from .terms import Term, diagonal

MIN_EVIDENCE = -1.0
"""Where most candidates are real, one that the data can neither confirm nor refute is likelier to help than to harm."""
MANY = 10
"""It takes this many candidates to show that most are real."""
NOVEL, SOME_EVIDENCE = 0.5, 0.1
"""A driver that mostly repeats others has an evidence of about 0. With less than this share new, it needs some."""
FIRST_EVIDENCE = 1.0
"""A model's first driver needs this much more than the log of the number of candidates, so that noise gives none."""
ROUNDS, SPARE = 3, 3
"""The quadratic is renewed this often. Each round adds up to `SPARE` drivers too many, and then drops the weakest."""
PROMISING = 12
"""After a move only so many terms are weighed again, the best so far. All are, before the search gives up."""
MAX_SEARCHED = 80
"""Of a longer list, only so many are tried together: the best alone."""
SEARCH_ROWS, MIN_SEARCH_ROWS, OTHERS_PER_DEFAULT = 10_000, 6_000, 4


class Weighed(NamedTuple):
    """What the data say of one term beside others."""

    evidence: float
    prior: Matrix
    """The mean of its priors, each weighted by how well it foresaw the outcomes."""
    information: float
    """How much the rows tell of it: the trace of the information times that prior."""


class Move(NamedTuple):
    term: int
    added: bool
    evidence: float


class Found(NamedTuple):
    shapes: dict[int, Vector]
    """The parameters of the terms that are in."""
    evidence: dict[int, float]
    """Of each term that was tried, beside the others that are in."""
    needed: dict[int, float]
    moves: list[Move]


def weigh(term: Term, information: Matrix, slope: Vector) -> Weighed:
    """The term's log-likelihood is slope' θ - θ' information θ / 2."""
    posterior = term.precisions + information
    bordered = np.empty((len(posterior), term.size + 1, term.size + 1))
    # The last row of this matrix's Cholesky factor is the whitened slope, which saves a solve for each prior.
    bordered[:, :-1, :-1], bordered[:, -1, :-1], bordered[:, :-1, -1], bordered[:, -1, -1] = (
        posterior,
        slope,
        slope,
        1e30,
    )
    lower = np.linalg.cholesky(bordered)
    gain = np.square(lower[:, -1, :-1]).sum(axis=1) / 2
    each = gain - np.log(np.einsum("kii->ki", lower)[:, :-1]).sum(axis=1) - term.log_determinants / 2
    best = int(each.argmax())
    weight = np.exp(each - each[best])
    evidence = each[best] + np.log(weight.sum() / weight.size)
    if term.ordered:
        theta = bounded_maximum(posterior[best], slope, np.arange(term.size) < term.ordered)
        evidence -= gain[best] - slope @ theta / 2
    prior = np.einsum("k,kij->ij", weight / weight.sum(), term.priors)
    return Weighed(float(evidence), prior, np.vdot(information, prior))


def search(terms: Sequence[Term], y: Vector, forced: Collection[int], most: int, seed: int) -> Found:
    """Adds the driver of most evidence while one has enough, drops those that have lost theirs, and fits the rest."""
    rows = _search_rows(y, seed)
    sample, outcome = [term.at(rows) for term in terms], y[rows]
    shapes = Shapes([], np.full(rows.size, logit(outcome.mean())))
    tried = _short_list(terms, forced)
    state = _Search({i: sample[i] for i in tried}, len(terms), forced, most)
    fitted: dict[int, Vector] = {}
    for number in range(ROUNDS):
        state.expand_around(shapes.score, outcome)
        state.run()
        settled = number > 0 and fitted.keys() == state.priors.keys()
        if not state.priors:
            return Found({}, state.evidence, state.bars, state.moves)
        last = settled or number == ROUNDS - 1
        start = [fitted.get(i, np.zeros(terms[i].size)) for i in state.priors]
        members = [(terms if last else sample)[i] for i in state.priors]
        shapes = fit_shapes(members, list(state.priors.values()), y if last else outcome, start)
        fitted = dict(zip(state.priors, shapes.parameters, strict=True))
        if last:
            break
    return Found(fitted, state.evidence, state.bars, state.moves)


class _Search:
    def __init__(self, terms: dict[int, Term], candidates: int, forced: Collection[int], most: int) -> None:
        self.terms, self.candidates, self.forced, self.most = terms, candidates, forced, most
        ends = np.cumsum([0, *(term.size for term in terms.values())])
        self.columns = {i: slice(ends[at], ends[at + 1]) for at, i in enumerate(terms)}
        self.priors: dict[int, Matrix] = {i: terms[i].priors.mean(axis=0) for i in forced}
        """Those of the terms that are in."""
        self.evidence: dict[int, float] = {}
        self.bars: dict[int, float] = {}
        self.moves: list[Move] = []

    def expand_around(self, score: Vector, y: Vector) -> None:
        self.information, self.slope = _quadratic(list(self.terms.values()), score, y)

    def needed(self, members: int) -> float:
        """The evidence with which one more is likelier real than not, given how many of the candidates seem real."""
        if not members:
            return np.log(self.candidates) + FIRST_EVIDENCE
        share = np.linspace(0.005, 0.995, 100)
        each = np.logaddexp(np.log(share)[:, None] + list(self.evidence.values()), np.log1p(-share)[:, None])
        fit = each.sum(axis=1) + (self.candidates - len(self.evidence)) * np.log1p(-share)
        return max(-logit(softmax(fit) @ share), MIN_EVIDENCE if self.candidates >= MANY else SOME_EVIDENCE)

    def run(self) -> None:
        self._prune()
        everyone = True
        while len(self.priors) < self.most + SPARE and (others := [i for i in self.terms if i not in self.priors]):
            ranked = others if everyone else sorted(others, key=lambda i: -self.evidence[i])[:PROMISING]
            outside = self._outside(ranked)
            margins = self._margins(outside, len(self.priors))
            if margins[best := max(margins, key=margins.__getitem__)] >= 0:
                self.priors[best] = outside[best].prior
                self.moves.append(Move(best, True, outside[best].evidence))
                everyone = len(self.priors) == 1
            elif len(ranked) == len(others):
                break
            else:
                everyone = True
        self._prune()

    def _prune(self) -> None:
        while self.priors:
            inside = self._inside()
            self.priors = {i: each.prior for i, each in inside.items()}
            margins = self._margins(inside, len(inside) - 1)
            weakest = min(inside.keys() - self.forced, key=lambda i: (margins[i], i), default=None)
            if weakest is None or (margins[weakest] >= 0 and len(inside) <= self.most):
                return
            del self.priors[weakest]
            self.moves.append(Move(weakest, False, inside[weakest].evidence))

    def _margins(self, weighed: dict[int, Weighed], members: int) -> dict[int, float]:
        """Each one's evidence less what it needs."""
        needed = self.needed(members)
        for i, each in weighed.items():
            whole = np.vdot(self.information[self.columns[i], self.columns[i]], each.prior)
            self.bars[i] = needed if each.information > NOVEL * whole else max(needed, SOME_EVIDENCE)
        return {i: each.evidence - self.bars[i] for i, each in weighed.items()}

    def _posterior(self) -> tuple[NDArray[np.intp], Matrix]:
        """The members' columns, and the inverse of the Cholesky factor of their posterior precision."""
        at = np.r_[tuple(self.columns[i] for i in self.priors)]
        precision = self.information[np.ix_(at, at)] + diagonal([*map(np.linalg.inv, self.priors.values())])
        return at, dtrtri(np.linalg.cholesky(precision), lower=1)[0]

    def _outside(self, others: list[int]) -> dict[int, Weighed]:
        """Each of the others, on what the members leave unexplained."""
        shared, slope = np.zeros((0, self.slope.size)), self.slope
        if self.priors:
            at, whiten = self._posterior()
            shared = whiten @ self.information[at]
            slope = slope - whiten @ slope[at] @ shared
        return self._noted(
            {
                i: weigh(self.terms[i], self.information[own, own] - shared[:, own].T @ shared[:, own], slope[own])
                for i in others
                for own in [self.columns[i]]
            }
        )

    def _inside(self) -> dict[int, Weighed]:
        """Each member as if it were the last to join: its posterior with its own prior taken out."""
        at, whiten = self._posterior()
        mean, first, found = whiten @ self.slope[at] @ whiten, 0, {}
        for i, prior in self.priors.items():
            own = slice(first, first := first + len(prior))
            precision = np.linalg.inv(whiten[:, own].T @ whiten[:, own])
            found[i] = weigh(self.terms[i], precision - np.linalg.inv(prior), precision @ mean[own])
        return self._noted(found)

    def _noted(self, found: dict[int, Weighed]) -> dict[int, Weighed]:
        self.evidence |= {i: each.evidence for i, each in found.items()}
        return found


def alone(term: Term) -> tuple[float, Vector]:
    """The evidence and the parameters of a term with no other, from the counts of its table."""
    rows, bad = np.array([(group.rows, group.defaults) for group in term.table.groups], dtype=float).T
    # Expanded near each group's own rate, which half an account of the rarer class keeps off 0 and 1.
    extra = 0.5 / min(bad.sum(), rows.sum() - bad.sum())
    rate = (bad + extra * bad.sum()) / (rows + extra * rows.sum())
    weight = rows * rate * (1 - rate)
    design = term.to_effects - weight @ term.to_effects / weight.sum()
    information, slope = design.T * weight @ design, (weight * logit(rate) + bad - rows * rate) @ design
    evidence, prior, _ = weigh(term, information, slope)
    return evidence, bounded_maximum(information + np.linalg.inv(prior), slope, np.arange(term.size) < term.ordered)


def _quadratic(terms: Sequence[Term], score: Vector, y: Vector) -> tuple[Matrix, Vector]:
    """The information and the slope at no effect of the log-likelihood's expansion, with the intercept at its best."""
    p = expit(score)
    information, slope = cross_products(terms, p * (1 - p)), totals(terms, y - p + p * (1 - p) * score)
    level = information[0, 1:] / information[0, 0]
    return information[1:, 1:] - np.outer(level, information[0, 1:]), slope[1:] - level * slope[0]


def _short_list(terms: Sequence[Term], forced: Collection[int]) -> list[int]:
    if len(terms) <= MAX_SEARCHED:
        return list(range(len(terms)))
    best = np.argsort([-alone(term)[0] for term in terms], kind="stable")[:MAX_SEARCHED]
    return sorted({*best.tolist(), *forced})


def _search_rows(y: Vector, seed: int) -> NDArray[np.intp]:
    """Most of what a sample knows is in its rarer class. Drawing each class apart changes only the intercept."""
    rare, common = sorted((np.flatnonzero(y == 1), np.flatnonzero(y == 0)), key=len)
    others = int(np.clip(OTHERS_PER_DEFAULT * rare.size, MIN_SEARCH_ROWS, 2 * SEARCH_ROWS))
    random = np.random.default_rng(seed)
    return np.sort(np.append(random.permutation(rare)[:SEARCH_ROWS], random.permutation(common)[:others]))
