"""What the provisions stage hands to later stages."""

from typing import Literal

from ...risk.provisions.term import Pools, StageMoves
from ...risk.records import Record
from ...store.workspace import Blob


class SegmentProvision(Record):
    accounts: Blob
    """The scored accounts' `account_id`, `stage`, `stage_reason`, `provision` and `booked`, in their order.

    `booked` is the bank's own provision where it gives one, and otherwise `provision`.
    """
    long_run_rate: float | None
    pools: Pools | None
    """None if no account performs."""
    moves: StageMoves | None
    """None without a snapshot a year before that had accounts in both stages."""


class Provisions(Record):
    standard: Literal["ifrs9", "cecl"]
    overlays: float
    segments: dict[str, SegmentProvision]
