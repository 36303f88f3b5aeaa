"""An engine's default-rate path: held within what the history supports, and with its range."""

from typing import Self

import numpy as np
from scipy.special import expit, logit, ndtri

from ..records import ModelError, Record, Vector
from .data import Engine, MacroPath, RateHistory
from .episodes import supported_range
from .links import inside
from .settings import StressSettings

CRISIS_RANGE = 2.0
"""The least range, in log-odds, that an engine with priors is allowed: about sevenfold, as in a severe crisis.

The limit guards against slopes that a short history cannot pin down. Priors already do that, and holding such an engine
to a calm history would only flatter the bank.
"""

RANGE = (0.05, 0.95)
"""The quantiles that bound a range."""

ROUNDING = 1e-12


class RatePath(Record):
    """The default rate of each projected year, after the last observed one."""

    last_rate: float
    rates: Vector
    """Already held at the limit."""
    extrapolation: bool = False
    """Whether the engine moved further, up or down, than the history supports."""
    held_up: bool = False
    """Whether it did so on the way up, so that the truth may be worse than `rates`."""
    spread: Vector | None = None
    """How far each year's outcome may lie from its rate: a standard deviation in log-odds."""
    cut: Vector | None = None
    """How far, in log-odds, the engine's own rate lay above each year's held one."""

    def quantile(self, level: float) -> Vector:
        """The rates when every year is at this quantile of its range. Without a range, the path itself.

        The low side is measured from the engine's own rate. Its spread grows with the scenario while a held rate does
        not, so a harsher scenario would otherwise get a better best case.
        """
        if self.spread is None:
            return self.rates
        shift, cut = ndtri(level) * self.spread, 0 if self.cut is None else self.cut
        return inside(expit(logit(self.rates) + (shift if level >= 0.5 else np.minimum(shift + cut, 0))))

    def widened(self, spread: Vector | None) -> Self:
        """With a range that is no narrower than `spread` in any year."""
        if spread is None:
            return self
        widest = spread if self.spread is None else np.maximum(self.spread, spread)
        return self.model_validate(dict(self) | {"spread": widest})


def stress_path(engine: Engine, history: RateHistory, scenario: MacroPath, settings: StressSettings) -> RatePath:
    supported = max(supported_range(history), CRISIS_RANGE if is_shrunk(engine) else 0)
    path = held(history.last_rate, projected(engine, history, scenario), settings.extrapolation_limit * supported)
    return path.widened(engine.spread(history, scenario)) if hasattr(engine, "spread") else path


def held(last_rate: float, rates: Vector, limit: float) -> RatePath:
    """Keep each year within `limit` log-odds of the last rate.

    The defaults that are cut off at the top fall in the next year that has room. If they were lost, a harsher scenario
    could end better: its slump would be cut to the same limit, and its stronger rebound would count in full.
    """
    moves = logit(rates) - logit(last_rate)
    if np.abs(moves).max() <= limit + ROUNDING:
        return RatePath(last_rate=last_rate, rates=rates)
    floor, ceiling = -np.log1p(-inside(expit(logit(last_rate) + np.array([-limit, limit]))))
    hazards, owed = [], 0.0
    for hazard in np.maximum(-np.log1p(-rates), floor):
        hazards.append(min(hazard + owed, ceiling))
        owed += hazard - hazards[-1]
    kept, held_up = -np.expm1(-np.array(hazards)), bool(moves.max() > limit + ROUNDING)
    cut = np.maximum(logit(rates) - logit(kept), 0)
    return RatePath(last_rate=last_rate, rates=kept, extrapolation=True, held_up=held_up, cut=cut)


def projected(engine: Engine, history: RateHistory, macro: MacroPath) -> Vector:
    rates = engine.project(history, macro)
    if np.isnan(rates).any():
        raise ModelError(f"The macro path is too short to project {history.segment} from {macro.as_of:%Y-%m}.")
    return inside(rates)


def beyond_the_record(rate: float, history: RateHistory) -> bool:
    """Whether it is over twice the worst rate on record, which a path can be while still within the limit."""
    return rate > 2 * history.worst_rate


def is_shrunk(engine: Engine) -> bool:
    """Whether priors bound the engine's slopes where the history cannot."""
    return bool(getattr(engine, "shrunk", False))
