"""The default rates behind each scenario's provision, and what stands in where no engine supports one."""

from collections.abc import Mapping

import numpy as np

from ..macro.data import YEARS, RateHistory
from ..records import Vector
from .losses import Outlook


def long_run_rate(history: RateHistory | None, mean_pd: float, *, has_engine: bool) -> float:
    """The mean of the history. Without an engine to speak for the future, never less than the accounts' mean PD."""
    if history is None:
        return mean_pd
    mean = float(history.anchor(history.rates).mean())
    return mean if has_engine else max(mean, mean_pd)


def fallback(own: Outlook | None, supported: Mapping[str, Outlook], floor: float) -> Outlook:
    """For a scenario that no qualifying engine projects: in each year, the worst of all that is known.

    Its weight cannot go to the other scenarios, since dropping an adverse one would lower the provision. `own` is
    what can be said of it all the same, `supported` the weighted scenarios that have a path, and `floor` the higher of
    the last observed default rate and the accounts' mean PD.
    """
    known = [*supported.values(), *([own] if own else [])]
    return Outlook(
        basis="fallback",
        rates=np.max([_flat(floor), *(each.rates for each in known)], axis=0),
        prices=np.min([each.prices for each in known] or [_flat(1.0)], axis=0),
        lgd_multiplier=max((each.lgd_multiplier for each in known), default=1.0),
    )


def _flat(value: float) -> Vector:
    return np.full(YEARS, value)
