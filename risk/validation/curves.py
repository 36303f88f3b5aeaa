"""What a cut-off catches: the ROC, CAP and KS curves, and the confusion matrix."""

import numpy as np

from ..records import Record, Vector
from .discrimination import Tally


class Curves(Record):
    """Shares flagged as the cut-off falls from above the riskiest score (all 0) to the safest (all 1).

    The ROC curve is `defaults` on `non_defaults`, the CAP is `defaults` on `accounts`, and the KS curve is `gap`.
    """

    accounts: Vector
    defaults: Vector
    non_defaults: Vector
    score: Vector
    """Accounts at or above it are flagged. The first point, where none is, repeats the highest score."""

    @property
    def gap(self) -> Vector:
        """Signed: negative where the score ranks the wrong way round."""
        return self.defaults - self.non_defaults


class Confusion(Record):
    """Accounts with a PD above `cutoff` are flagged as defaults."""

    cutoff: float
    true_positives: int
    false_positives: int
    false_negatives: int
    true_negatives: int

    @property
    def sensitivity(self) -> float | None:
        """The share of defaults flagged."""
        return _share(self.true_positives, self.false_negatives)

    @property
    def specificity(self) -> float | None:
        """The share of non-defaults not flagged."""
        return _share(self.true_negatives, self.false_positives)

    @property
    def precision(self) -> float | None:
        """The share of flagged accounts that defaulted."""
        return _share(self.true_positives, self.false_positives)

    def __str__(self) -> str:
        return (
            f"A PD above {self.cutoff:.2%} flags {self.true_positives:,} of"
            f" {self.true_positives + self.false_negatives:,} defaults and {self.false_positives:,} of"
            f" {self.false_positives + self.true_negatives:,} non-defaults"
        )


def curves(counts: Tally, points: int) -> Curves:
    """Thinned to even steps along the ROC curve. Both ends of a long step and the widest KS gap are always kept."""
    bad, good = (np.append(0, np.cumsum(column[::-1])) for column in (counts.bad, counts.good))
    hit, false_alarm = bad / bad[-1], good / good[-1]
    keep = np.arange(bad.size)
    if bad.size > points:
        after = np.searchsorted(hit + false_alarm, np.linspace(0, 2, points // 2))
        keep = np.unique([*after, *np.maximum(after - 1, 0), np.argmax(np.abs(hit - false_alarm))])
    return Curves(
        accounts=(bad[keep] + good[keep]) / (bad[-1] + good[-1]),
        defaults=hit[keep],
        non_defaults=false_alarm[keep],
        score=counts.score[::-1][np.maximum(keep - 1, 0)],
    )


def confusion(outcome: Vector, pd: Vector, cutoff: float) -> Confusion:
    cleared, false_alarms, missed, caught = np.bincount(2 * (outcome == 1) + (pd > cutoff), minlength=4).tolist()
    return Confusion(
        cutoff=cutoff,
        true_positives=caught,
        false_positives=false_alarms,
        false_negatives=missed,
        true_negatives=cleared,
    )


def _share(part: int, rest: int) -> float | None:
    return part / (part + rest) if part + rest else None
