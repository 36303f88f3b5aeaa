"""Where a run is: its stage, how much of the stage's work is done, and the time that the rest should take."""

import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import wraps
from typing import Literal, ParamSpec, TypeVar, get_args

P = ParamSpec("P")
T = TypeVar("T")

Stage = Literal[
    "ingest",
    "book",
    "models",
    "score",
    "monitor",
    "economy",
    "engines",
    "hindcast",
    "paths",
    "provisions",
    "capital",
    "publish",
]
STAGES: tuple[Stage, ...] = get_args(Stage)

WORTH_ESTIMATING_SECONDS = 3


@dataclass(frozen=True)
class Progress:
    stage: str
    doing: str = ""
    done: int = 0
    total: int = 0
    seconds_left: float | None = None

    @property
    def share(self) -> float:
        """Of a month's stages, each counted alike; or of the work in hand, outside them."""
        within = self.done / self.total if self.total else 0.0
        return (STAGES.index(self.stage) + within) / len(STAGES) if self.stage in STAGES else within

    def __str__(self) -> str:
        place = f" (stage {STAGES.index(self.stage) + 1} of {len(STAGES)})" if self.stage in STAGES else ""
        parts = [self.doing, f"{self.done} of {self.total} done" if self.total > 1 else ""]
        if self.seconds_left is not None:
            left = self.seconds_left
            parts.append(f"about {left:.0f} s left" if left < 90 else f"about {left / 60:.0f} min left")
        detail = ", ".join(filter(None, parts))
        return f"{self.stage}{place}: {detail}" if detail else f"{self.stage}{place}"


current_stage: ContextVar[str | None] = ContextVar("current_stage", default=None)
listeners: ContextVar[tuple[Callable[[Progress], None], ...]] = ContextVar("listeners", default=())


def report(progress: Progress) -> None:
    for listener in listeners.get():
        listener(progress)


@contextmanager
def silenced() -> Iterator[None]:
    """For work inside a piece that is being counted, such as one month of a backfill."""
    token = listeners.set(())
    try:
        yield
    finally:
        listeners.reset(token)


def stage(name: Stage) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """Names the task runs of a function. What one stage borrows from another goes under the borrower's name."""

    def decorate(function: Callable[P, T]) -> Callable[P, T]:
        @wraps(function)
        def named(*args: P.args, **kwargs: P.kwargs) -> T:
            if current_stage.get():
                return function(*args, **kwargs)
            token = current_stage.set(name)
            try:
                report(Progress(name))
                return function(*args, **kwargs)
            finally:
                current_stage.reset(token)

        return named

    return decorate


def counted(work: Collection[T], title: Callable[[T], str], under: str | None = None) -> Iterator[T]:
    """Yields each piece of `work`, and reports the time left at the pace so far."""
    start = time.monotonic()
    for done, piece in enumerate(work):
        elapsed = time.monotonic() - start
        left = elapsed / done * (len(work) - done) if done and elapsed > WORTH_ESTIMATING_SECONDS else None
        report(Progress(under or current_stage.get() or "run", title(piece), done, len(work), left))
        yield piece
