"""A book of any size as a few hundred weighted points that give the same totals.

Every projected total is a sum over accounts of an amount times a smooth function f of the account's log-odds and SME
relief. On a narrow panel, f equals its interpolating polynomial through Chebyshev nodes up to rounding, so

    Σ_accounts amount × f(x) = Σ_nodes f(node) × [Σ_accounts amount × L_node(x)],

where L is the Lagrange basis. The bracket does not depend on f, so it is computed once. Unlike buckets of PD, this
leaves no approximation that a cent would show.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from ..records import Matrix, Vector

_PANEL_WIDTH = 0.5
_NODES = 13


class Points(NamedTuple):
    log_odds: Vector
    relief: Vector
    amounts: Matrix
    """A row for each kind of amount, a column for each point."""


def condense(accounts: Points) -> Points:
    """Points that stand for `accounts`, which are sorted by log-odds. A node's amounts may be negative."""
    starts = np.flatnonzero(np.diff(np.floor(accounts.log_odds / _PANEL_WIDTH))) + 1
    panels = [
        _condense_panel(Points(*columns))
        for columns in zip(*(np.split(column, starts, axis=-1) for column in accounts), strict=True)
    ]
    return Points(*(np.concatenate(columns, axis=-1) for columns in zip(*panels, strict=True)))


def _condense_panel(panel: Points) -> Points:
    log_odds, across_log_odds = _lagrange(panel.log_odds)
    relief, across_relief = _lagrange(panel.relief)
    if len(log_odds) * len(relief) >= len(panel.log_odds):
        return panel
    # einsum, not BLAS, whose sums may depend on the number of threads.
    amounts = [np.einsum("in,jn->ij", across_log_odds, across_relief * amount).ravel() for amount in panel.amounts]
    return Points(np.repeat(log_odds, len(relief)), np.tile(relief, len(log_odds)), np.array(amounts))


def _lagrange(x: Vector) -> tuple[Vector, Matrix]:
    """Chebyshev nodes over the range of `x`, and for each node its Lagrange polynomial at every `x`."""
    low, width = x.min(), np.ptp(x)
    if width == 0:
        return x[:1], np.ones((1, len(x)))
    nodes = chebpts1(_NODES)
    coefficients = np.linalg.inv(chebvander(nodes, _NODES - 1))
    basis = np.einsum("ki,nk->in", coefficients, chebvander(2 * (x - low) / width - 1, _NODES - 1), order="C")
    return low + width * (nodes + 1) / 2, basis
