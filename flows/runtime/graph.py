"""Which step's result another step takes. Prefect cannot see inside a step's arguments, so it must be told."""

from collections.abc import Iterator
from typing import Any, Generic, TypeVar

from ...risk.records import Record
from ...store.workspace import Blob

T = TypeVar("T")


class Makers(Generic[T]):
    """Remembers who first made each file and record. The caller keeps the results alive, so their ids stay theirs."""

    def __init__(self) -> None:
        self._makers: dict[str | int, T] = {}

    def note(self, maker: T, result: Record) -> None:
        for mark in _marks(result):
            self._makers.setdefault(mark, maker)

    def of(self, arguments: Any) -> list[T]:
        found = (self._makers.get(mark) for mark in _marks(arguments))
        return list({id(maker): maker for maker in found if maker is not None}.values())


def _marks(value: Any) -> Iterator[str | int]:
    if isinstance(value, Blob):
        yield value.digest
    elif isinstance(value, Record):
        yield id(value)
        yield from _marks(vars(value))
    elif isinstance(value, dict | tuple | list):
        for each in value.values() if isinstance(value, dict) else value:
            yield from _marks(each)
