"""The contract of the recoveries file."""

from typing import Literal, Self

from pydantic import Field, model_validator

from ..risk.lgd.settings import Discounting
from .names import key
from .sources import FileOptions, Name, Names

RecoveryColumn = Literal[
    "account_id", "default_date", "exposure", "recovery", "resolution_date", "date", "cured", "segment", "currency"
]


class RecoveryFiles(FileOptions):
    file: Names = Field(min_length=1)
    """A path, a glob or a list of them, relative to the config."""
    columns: dict[RecoveryColumn, Name] = {}
    """Your header for each standard column. Headers that already match need no entry."""

    @model_validator(mode="after")
    def _each_column_has_its_own_header(self) -> Self:
        headers = [key(header) for header in self.columns.values()]
        if repeated := next((header for header in headers if headers.count(header) > 1), None):
            raise ValueError(f'"{repeated}" is given for two standard columns')
        return self


class Recoveries(Discounting, RecoveryFiles):
    """What each default has recovered: a row for each default, or a row for each payment with its `date`."""

    @property
    def files(self) -> RecoveryFiles:
        return RecoveryFiles(**self.model_dump(include=set(RecoveryFiles.model_fields)))

    @property
    def discounting(self) -> Discounting:
        return Discounting(**self.model_dump(include=set(Discounting.model_fields)))
