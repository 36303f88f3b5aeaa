"""A book of any size as a few hundred weighted points that give the same totals.

Every projected total is a sum over accounts of an amount times a smooth function f of the account's log-odds and SME
relief. On a narrow panel, f equals its interpolating polynomial through Chebyshev nodes up to rounding, so

    Σ_accounts amount × f(x) = Σ_nodes f(node) × [Σ_accounts amount × L_node(x)],

where L is the Lagrange basis. The bracket does not depend on f, so it is computed once. Unlike buckets of PD, this
leaves no approximation that a cent would show.

An engine that gives each account its own PD in each year leaves too many dimensions for that. Its accounts are
grouped into a few thousand cells instead.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.polynomial.chebyshev import chebpts1, chebvander
from scipy import sparse

from ..records import Matrix, Vector

_PANEL_WIDTH = 0.5
_NODES = 13
_MOST_CELLS = 4096
_NARROWEST_CELL = 0.02
# A relief of 0.04 moves a risk weight about as much as a step of 1 in log-odds.
_RELIEF_AS_LOG_ODDS = 25


class Points(NamedTuple):
    log_odds: Vector
    """Of the regulatory PD."""
    relief: Vector
    risks: Matrix | None
    """A row for each year: the log-odds by which an engine ranks the points, if not by `log_odds`."""
    amounts: sparse.csc_array
    """A row for each kind of amount, a column for each point."""


def at_nodes(accounts: Points) -> Points:
    """Points that stand for `accounts`, which are sorted by log-odds. A node's amounts may be negative."""
    starts = np.flatnonzero(np.diff(np.floor(accounts.log_odds / _PANEL_WIDTH))) + 1
    panels = [
        _panel_at_nodes(Points(accounts.log_odds[rows], accounts.relief[rows], None, accounts.amounts[:, rows]))
        for rows in (slice(*ends) for ends in pairwise([0, *starts, len(accounts.log_odds)]))
    ]
    log_odds, relief, _, amounts = zip(*panels, strict=True)
    return Points(np.concatenate(log_odds), np.concatenate(relief), None, sparse.hstack(amounts, format="csc"))


def _panel_at_nodes(panel: Points) -> Points:
    log_odds, across_log_odds = _lagrange(panel.log_odds)
    relief, across_relief = _lagrange(panel.relief)
    if len(log_odds) * len(relief) >= len(panel.log_odds):
        return panel
    amounts = np.hstack([panel.amounts @ (across_log_odds * share[:, None]) for share in across_relief.T])
    return Points(np.tile(log_odds, len(relief)), np.repeat(relief, len(log_odds)), None, sparse.csc_array(amounts))


def _lagrange(x: Vector) -> tuple[Vector, Matrix]:
    """Chebyshev nodes over the range of `x`, and a column for each node with its Lagrange polynomial at every `x`."""
    low, width = x.min(), np.ptp(x)
    if width == 0:
        return x[:1], np.ones((len(x), 1))
    nodes = chebpts1(_NODES)
    coefficients = np.linalg.inv(chebvander(nodes, _NODES - 1))
    # einsum, not BLAS, whose sums may depend on the number of threads.
    basis = np.einsum("ki,nk->ni", coefficients, chebvander(2 * (x - low) / width - 1, _NODES - 1), order="C")
    return low + width * (nodes + 1) / 2, basis


def in_cells(accounts: Points, weights: Vector) -> Points:
    """The weighted means of accounts that lie close together, on the finest grid with few enough cells."""
    assert accounts.risks is not None
    if len(weights) <= _MOST_CELLS:
        return accounts
    places = np.vstack([accounts.log_odds, accounts.relief * _RELIEF_AS_LOG_ODDS, accounts.risks])
    width = _NARROWEST_CELL
    while (keys := _grid_keys(places, width)).n_unique() > _MOST_CELLS:
        width *= 1.5
    cell = keys.rank("dense").to_numpy() - 1
    means = np.array([np.bincount(cell, weights * place) for place in places]) / np.bincount(cell, weights)
    members = sparse.csr_array((np.ones(len(cell)), (np.arange(len(cell)), cell)))
    return Points(means[0], means[1] / _RELIEF_AS_LOG_ODDS, means[2:], sparse.csc_array(accounts.amounts @ members))


def _grid_keys(places: Matrix, width: float) -> pl.Series:
    steps = ((places - places.min(axis=1, keepdims=True)) / width).astype(np.int64)
    return pl.Series(np.ravel_multi_index(tuple(steps), steps.max(axis=1) + 1))
