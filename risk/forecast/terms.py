"""What the engines with priors expect of the economy before they have seen a book."""

from collections.abc import Sequence

import numpy as np

from ..macro.terms import MacroTerm
from .shrinkage import Prior

TOTAL_EFFECT = 0.2
"""Before any data: the rise in log-odds when every term is one standard deviation worse.

It is shared among the terms, so that naming a second measure of the same slump does not double the stress.
"""

TOTAL_EFFECT_SD = 0.2
"""As large as the effect itself, so that a book with no response, or with three times as much, is no surprise."""


def macro_prior(terms: Sequence[MacroTerm]) -> Prior:
    """A term with a declared sign cannot act against it. One without is expected to do nothing."""
    signed = np.array([not term.free for term in terms], dtype=bool)
    mean = signed * TOTAL_EFFECT / max(signed.sum(), 1)
    return Prior.of(mean, TOTAL_EFFECT_SD / np.sqrt(max(len(terms), 1)), np.where(signed, 0, -np.inf))
