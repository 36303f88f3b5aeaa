"""Predicted against observed default rates by decile (Klinkers, Table 4.3)."""

import numpy as np

from ..records import Vector
from .results import Buckets


def bucket_rates(ranking: Vector, outcome: Vector, pd: Vector, buckets: int) -> Buckets:
    """Groups by quantiles of `ranking`. Ties are never split, so there may be fewer groups than asked for."""
    cuts = np.unique(np.sort(ranking)[(np.arange(1, buckets) * ranking.size - 1) // buckets])
    group = cuts.size - np.searchsorted(cuts, ranking)
    accounts, defaults, expected = (np.bincount(group, weights).astype(float) for weights in (None, outcome, pd))
    used = accounts > 0
    return Buckets(
        accounts=accounts[used], observed=defaults[used] / accounts[used], predicted=expected[used] / accounts[used]
    )
