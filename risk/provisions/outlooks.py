"""The default rates behind a provision where the engines say nothing: in the long run, and without a path."""

from collections.abc import Sequence

import numpy as np

from ..macro.data import RateHistory
from .losses import Outlook


def long_run_rate(history: RateHistory | None, mean_pd: float, *, has_engine: bool) -> float:
    """The mean of the history. Without an engine to speak for the future, never less than the accounts' mean PD."""
    if history is None:
        return mean_pd
    mean = float(history.anchor(history.rates).mean())
    return mean if has_engine else max(mean, mean_pd)


def fallback(own: Outlook, supported: Sequence[Outlook], floor: float) -> Outlook:
    """For a scenario that no qualifying engine projects: in each year, the worst of all that is known.

    Its weight cannot go to the other scenarios, since dropping an adverse one would lower the provision. `own` is
    what can be said of it all the same, `supported` the weighted scenarios that have a path, and `floor` the higher of
    the last observed default rate and the accounts' mean PD.
    """
    known = [own, *supported]
    return Outlook(
        basis="fallback",
        rates=np.maximum(np.max([each.rates for each in known], axis=0), floor),
        prices=np.min([each.prices for each in known], axis=0),
        lgd_multiplier=max(each.lgd_multiplier for each in known),
    )
