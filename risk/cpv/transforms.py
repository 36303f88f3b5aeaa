"""Year-on-year changes of a series, and the way back to its level."""

import numpy as np

from ..macro.regression import lagged
from ..records import Record, Vector
from .variants import Change

_WORDS = {"difference": "change", "return": "return", "log_return": "log-return"}


class Transform(Record):
    """`order` 0 is the series itself, 1 its `change` over a year, and 2 the yearly difference of that."""

    change: Change
    order: int

    def apply(self, values: Vector, step: int) -> Vector:
        """`step` rows make a year. A return from or to a level that is not positive is NaN."""
        if self.order == 0:
            return values
        if self.change == "difference":
            changes = values - lagged(values, step)
        else:
            positive = np.where(values > 0, values, np.nan)
            ratio = positive / lagged(positive, step)
            changes = ratio - 1 if self.change == "return" else np.log(ratio)
        return changes if self.order == 1 else changes - lagged(changes, step)

    def first_changes(self, past: Vector, values: Vector) -> Vector:
        """Future transformed `values` as changes of order 1. `past` holds yearly levels; years are the last axis."""
        if self.order < 2:
            return values
        return np.asarray(Transform(change=self.change, order=1).apply(past, 1)[-1] + np.cumsum(values, axis=-1))

    def levels(self, past: Vector, values: Vector) -> Vector:
        return values if self.order == 0 else compound(past[-1], self.first_changes(past, values), self.change)

    def label(self, name: str) -> str:
        return (name, f"{_WORDS[self.change]} of {name}", f"second {_WORDS[self.change]} of {name}")[self.order]


def compound(level: float, changes: Vector, change: Change) -> Vector:
    """The level after each of the yearly `changes` on the last axis."""
    if change == "return":
        return np.asarray(level * np.cumprod(1 + changes, axis=-1))
    return grown(level, np.cumsum(changes, axis=-1), change)


def grown(level: float, total: Vector, change: Change) -> Vector:
    """The level after differences or log-returns that add up to `total`."""
    return np.asarray(level + total if change == "difference" else level * np.exp(np.minimum(total, 50)))
