"""Backward, forward and stepwise selection by likelihood ratio, with the right signs only."""

import numpy as np
from scipy.special import chdtrc, expit

from ..records import Matrix, ModelError, Vector
from .candidates import Candidate
from .leaks import ADVICE
from .logit import log_odds
from .newton import Fit, FitError, fit_ml
from .results import Step
from .settings import ScorecardSettings

Members = tuple[int, ...]
NESTED_TOLERANCE = 3e-3
"""A model inside one that has an estimate cannot be separated, and its test needs only the likelihood."""
TESTED = 3
"""Each move refits only this many drivers: those that the Wald or score statistic, which need no refit, put first."""


class Selection:
    """The drivers in the model, as positions among the columns of `x`, and the moves that led there."""

    def __init__(self, candidates: list[Candidate], x: Matrix, y: Vector, settings: ScorecardSettings) -> None:
        self.candidates, self.x, self.y, self.settings = candidates, np.asfortranarray(x), y, settings
        self.forced: Members = tuple(i for i, candidate in enumerate(candidates) if candidate.report.forced)
        self.members = self.forced
        self.steps: list[Step] = []
        self._fits: dict[Members, Fit] = {}

    def run(self) -> None:
        if self.settings.selection == "backward":
            self.members = tuple(range(len(self.candidates)))
            self.prune()
            return
        self.fit(self.members)
        visited = {self.members}
        while self._add(visited):
            visited.add(self.members)
            if self.settings.selection == "stepwise":
                self.prune()
                visited.add(self.members)
        for i in sorted(set(range(len(self.candidates))) - set(self.members)):
            self.candidates[i].note(stage="selection", reason=self._why_left_out(i))
        for i in self.members:
            self.candidates[i].note(stage="model")

    def prune(self) -> None:
        """Drops one driver at a time until the fit exists and all are significant, rightly signed and few enough."""
        while free := [i for i in self.members if i not in self.forced]:
            try:
                fit = self.fit(self.members)
            except FitError as error:
                self.blame(error)
                continue
            z = {i: self._signed_z(fit, self.members, i) for i in free}
            if z[worst := min(free, key=z.__getitem__)] < 0:
                self.remove(worst, "Beside the other drivers its coefficient has the wrong sign.")
                continue
            suspects = sorted(free, key=z.__getitem__)[:TESTED]
            tests = {i: self.test(self.members, i) for i in suspects}
            weakest = min(tests, key=tests.__getitem__)
            statistic, p_value = tests[weakest]
            if p_value >= self.settings.significance:
                self.remove(weakest, _insignificant(p_value), statistic, p_value)
            elif len(self.members) > self.settings.max_drivers:
                self.remove(weakest, self._full(), statistic, p_value)
            else:
                return

    def blame(self, error: FitError) -> None:
        """Drops the driver that stops a fit. If that one is forced, the error stands."""
        culprit = self.members[error.column]
        if culprit in self.forced:
            raise ModelError(f"The forced driver {self.candidates[culprit].name} cannot be fitted. {error}") from None
        if error.together and self.y.sum() >= self.settings.leak_count * len(self.members):
            together = f"is among drivers that together tell defaults from others without fail: {error.together}."
            self.candidates[culprit].warn("leak", f"{together} {ADVICE}")
        self.remove(culprit, f"The model has no estimate with it: {error}")

    def remove(self, i: int, reason: str, statistic: float | None = None, p_value: float | None = None) -> None:
        candidate = self.candidates[i]
        self.members = tuple(member for member in self.members if member != i)
        self.steps.append(
            Step(action="drop", driver=candidate.name, reason=reason, statistic=statistic, p_value=p_value)
        )
        candidate.drop("selection", reason)

    def replace_rows(self, x: Matrix, y: Vector) -> None:
        """New values for the members' columns; the others are not used again."""
        if np.array_equal(x, self.x[:, self.members]):
            return
        self.x = np.zeros((y.size, len(self.candidates)), order="F")
        self.x[:, self.members], self.y, self._fits = x, y, {}

    def fit(self, members: Members, start: Vector | None = None) -> Fit:
        if members not in self._fits:
            names = [self.candidates[i].name for i in members]
            self._fits[members] = fit_ml(self.x[:, members], self.y, names, start=start)
        return self._fits[members]

    def test(self, members: Members, i: int) -> tuple[float, float]:
        """The likelihood-ratio statistic of one member, and its p-value."""
        full, at = self.fit(members), members.index(i) + 1
        # The minimum of the likelihood's quadratic approximation without the driver is nearly the answer.
        start = np.delete(full.coef - full.covariance[at] * full.coef[at] / full.covariance[at, at], at)
        others = tuple(member for member in members if member != i)
        reduced = self._fits.get(others) or fit_ml(self.x[:, others], self.y, start=start, tolerance=NESTED_TOLERANCE)
        statistic = max(2 * (reduced.loss - full.loss), 0.0)
        return statistic, float(chdtrc(1, statistic))

    def _add(self, visited: set[Members]) -> bool:
        if len(self.members) >= self.settings.max_drivers:
            return False
        tests: dict[int, tuple[float, float]] = {}
        for i in self._promising():
            if len(tests) < TESTED and self._with(i) not in visited and self._obstacle(i) is None:
                tests[i] = self.test(self._with(i), i)
        best = max(tests, key=tests.__getitem__, default=None)
        if best is None or tests[best][1] >= self.settings.significance:
            return False
        (statistic, p_value), self.members = tests[best], self._with(best)
        name, reason = self.candidates[best].name, "It improves the fit most."
        self.steps.append(Step(action="add", driver=name, reason=reason, statistic=statistic, p_value=p_value))
        return True

    def _promising(self) -> list[int]:
        """The drivers outside the model, by Rao's score test."""
        outside = [i for i in range(len(self.candidates)) if i not in self.members]
        fit, inside = self.fit(self.members), self.x[:, self.members]
        p = expit(log_odds(inside, fit.coef))
        new = self.x[:, outside] - self.x[:, outside].mean(axis=0)
        weighted = new * (p * (1 - p))[:, None]
        cross = np.vstack([weighted.sum(axis=0), inside.T @ weighted])
        variance = np.sum(weighted * new, axis=0) - np.sum(cross * (fit.covariance @ cross), axis=0)
        score = dict(zip(outside, ((self.y - p) @ new) ** 2 / np.where(variance > 0, variance, np.inf), strict=True))
        return sorted(outside, key=lambda i: -score[i])

    def _obstacle(self, i: int) -> str | None:
        members = self._with(i)
        try:
            fit = self.fit(members, np.insert(self.fit(self.members).coef, members.index(i) + 1, 0))
        except FitError as error:
            return f"The model has no estimate with it: {error}"
        wrong = [j for j in members if j not in self.forced and self._signed_z(fit, members, j) < 0]
        if i in wrong:
            return "Beside the other drivers its coefficient has the wrong sign."
        return f"It would give {self.candidates[wrong[0]].name} the wrong sign." if wrong else None

    def _why_left_out(self, i: int) -> str:
        if obstacle := self._obstacle(i):
            return obstacle
        if (p_value := self.test(self._with(i), i)[1]) >= self.settings.significance:
            return _insignificant(p_value)
        return self._full() if len(self.members) >= self.settings.max_drivers else "Other drivers took its place."

    def _with(self, i: int) -> Members:
        return tuple(sorted((*self.members, i)))

    def _signed_z(self, fit: Fit, members: Members, i: int) -> float:
        at = members.index(i) + 1
        return float(self.candidates[i].sign * fit.coef[at] / fit.std_error[at])

    def _full(self) -> str:
        return f"The model is full at {self.settings.max_drivers} drivers, and it adds less than they do."


def _insignificant(p_value: float) -> str:
    return f"It adds nothing significant to the other drivers (likelihood ratio, p = {p_value:.3f})."
