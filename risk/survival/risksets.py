"""Which rows are at risk at which event time, held so that a sum over every risk set takes one pass."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from ..records import Matrix, Vector

Index = NDArray[np.intp]
Mask = NDArray[np.bool_]


class RiskSets:
    """A row is at risk at the event times in (start, stop].

    Sums accumulate over a binary tree of the times. One running total, which adds rows as they enter and subtracts
    them as they leave, would lose every digit once a row with an outlying hazard had passed through it.
    """

    def __init__(self, start: Vector, stop: Vector, event: Mask, weight: Vector) -> None:
        self.start, self.stop, self.event, self.weight = start, stop, event, weight
        rows = np.flatnonzero(event)
        self.events = rows[np.argsort(stop[rows], kind="stable")]
        """The rows with an event, in order of time. The next three have one entry for each."""
        self.times, self._first, self.time_of, self.ties = np.unique(
            stop[self.events], return_index=True, return_inverse=True, return_counts=True
        )
        self.gone = (np.arange(len(rows)) - self._first[self.time_of]) / self.ties[self.time_of]
        """Efron's share of the tied events that has already left the risk set."""
        self.tied_weight = (self.by_time(weight[self.events]) / self.ties)[self.time_of]
        size = len(self.times)
        first, past = (np.searchsorted(self.times, ends, side="right") for ends in (start, stop))
        self._blocks = _blocks(first, past, size)
        self._paths = _paths(size)

    def at_risk(self, values: Vector) -> Vector:
        """For each time, the sum of the rows' `values` over its risk set."""
        return np.asarray(self._paths @ (self._blocks.T @ values))

    def while_at_risk(self, values: Matrix) -> Matrix:
        """For each row, the sum of the times' `values` over its interval."""
        return np.asarray(self._blocks @ (self._paths.T @ values))

    def by_time(self, values: Matrix) -> Matrix:
        """For each time, the sum of the events' `values`."""
        return np.add.reduceat(values, self._first, axis=0)


def _blocks(first: Index, past: Index, size: int) -> csr_array:
    """For each row, the nodes that make up its times. Node k has children 2k and 2k + 1; time t is node size + t."""
    row = np.flatnonzero(first < past)
    low, high = first[row] + size, past[row] + size
    rows, nodes = [], []
    while len(row):
        left, right = low & 1 == 1, high & 1 == 1
        rows += [row[left], row[right]]
        nodes += [low[left], high[right] - 1]
        low, high = (low + 1) >> 1, high >> 1
        unfinished = low < high
        row, low, high = row[unfinished], low[unfinished], high[unfinished]
    return _incidence(np.concatenate(rows), np.concatenate(nodes), (len(first), 2 * size))


def _paths(size: int) -> csr_array:
    """For each time, the nodes that hold it."""
    nodes = (size + np.arange(size))[:, None] >> np.arange(size.bit_length() + 1)
    return _incidence(np.nonzero(nodes)[0], nodes[nodes > 0], (size, 2 * size))


def _incidence(rows: Index, nodes: Index, shape: tuple[int, int]) -> csr_array:
    return csr_array((np.ones(len(rows)), (rows, nodes)), shape=shape)
