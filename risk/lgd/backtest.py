"""Whether the workouts resolved in the last 12 months lost what the LGDs of a year ago said."""

import numpy as np
from scipy.special import stdtr

from ..records import Vector
from ..validation.checks import Check, Test, by_p_value, by_size, counted, mildest, not_testable
from ..validation.settings import MonitoringSettings

FEWEST_TESTED = 10
GAP_AMBER, GAP_RED = 0.02, 0.05
"""On a large book any miss is significant, so a light also needs this much of a gap in LGD."""

_NAMES: dict[Test, str] = {"lgd": "the best estimate", "downturn_lgd": "the LGD for capital"}


def lgd_check(test: Test, realised: Vector, predicted: Vector, settings: MonitoringSettings) -> Check:
    """A paired t-test, one-sided: a small p-value says that the LGDs were too low. `predicted` is NaN if unknown."""
    known = ~np.isnan(predicted)
    if len(known) and not known.any():
        return not_testable("backtest", test, f"A year ago there was no figure for {_NAMES[test]}.")
    realised, predicted = realised[known], predicted[known]
    resolved = f"{counted(len(realised), 'workout')} resolved in the last 12 months"
    if len(realised) < FEWEST_TESTED:
        return not_testable("backtest", test, f"With {resolved}, {_NAMES[test]} cannot be tested.")
    gaps = realised - predicted
    statistic = gaps.mean() / max(gaps.std(ddof=1) / np.sqrt(len(gaps)), 1e-9)
    p_value = float(stdtr(len(gaps) - 1, -statistic))
    return Check(
        sample="backtest",
        test=test,
        statistic=statistic,
        p_value=p_value,
        light=mildest(by_p_value(p_value, settings), by_size(gaps.mean(), GAP_AMBER, GAP_RED)),
        sentence=f"The {resolved} lost {realised.mean():.1%}, where {_NAMES[test]} was {predicted.mean():.1%}.",
    )
