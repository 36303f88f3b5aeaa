"""The receipt for a run of stored snapshots."""

from datetime import date
from typing import Literal, Self

from ..risk.records import Record
from .workspace import Blob


class Snapshots(Record):
    """One Parquet file for each date, `period` months apart and in order."""

    period: Literal[1, 3]
    files: dict[date, Blob]

    @property
    def as_of(self) -> date:
        return max(self.files)

    @property
    def digests(self) -> dict[str, str]:
        return {f"{day:%Y-%m}": blob.digest for day, blob in self.files.items()}

    def between(self, first: date, last: date) -> Self:
        files = {day: blob for day, blob in self.files.items() if first <= day <= last}
        return self.model_copy(update={"files": files})


class MarkedSnapshots(Snapshots):
    """With each date's accounts in default. They follow from the whole history, so any part of it can be read alone."""

    defaults: dict[date, Blob]

    def between(self, first: date, last: date) -> Self:
        part = super().between(first, last)
        return part.model_copy(update={"defaults": {day: self.defaults[day] for day in part.files}})
