"""Running steps as Prefect tasks: each once, however many months ask for it, on threads or on a Dask cluster."""

import copy
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, Generic, ParamSpec, Self, TypeVar
from uuid import UUID

from prefect import Task
from prefect.futures import PrefectFuture
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner
from prefect.utilities.annotations import quote

from ...readers.project import Project
from ...risk.records import Record
from ...schemas.config import Compute
from ...schemas.findings import InputError
from ...store.prune import in_use
from ...store.runs import TaskRun
from ...store.workspace import Blob, Workspace
from ...tasks.runtime.cache import Step

P = ParamSpec("P")
R = TypeVar("R", bound=Record)
K = TypeVar("K")

progress: ContextVar[Callable[[str], None]] = ContextVar("progress", default=lambda _: None)
"""Called with the title of each task that a flow waits for."""

finished: set[UUID | None] = set()
"""The task runs of this process that gave a result."""


@dataclass
class Pending(Generic[R]):
    step: Step[..., R]
    title: str
    workspace: Workspace
    future: PrefectFuture[Blob]
    lock: threading.Lock
    record: R | None = None

    def result(self) -> R:
        """Waits, and raises what the task raised. Fresh and cached results alike are read back from their file."""
        with self.lock:
            if self.record is None:
                progress.get()(self.title)
                self.record = self.workspace.record(self.future.result(), self.step.returns)
                finished.add(self.future.task_run_id)
            return self.record

    def summary(self) -> TaskRun:
        with self.lock:
            self.future.wait()
            return TaskRun(name=self.title, task=self.step.name, cached=self.future.state.name == "Cached")


class Plan:
    def __init__(self, project: Project, runner: TaskRunner[Any]) -> None:
        self.project = project
        self.config = project.config
        self.workspace = project.workspace
        self._runner = runner
        self._lock = threading.Lock()
        self._tasks: dict[str, Task[..., Blob]] = {}
        self._submitted: dict[str, Pending[Any]] = {}
        self._used: dict[str, Pending[Any]] = {}

    def submit(self, step: Step[P, R], *args: P.args, **kwargs: P.kwargs) -> Pending[R]:
        call = step.call(self.workspace, *args, **kwargs)
        with self._lock:
            if step.name not in self._tasks:
                self._tasks[step.name] = step.task(self.workspace)
            if call.key not in self._submitted:
                future = self._runner.submit(self._tasks[step.name], {"call": call})
                self._submitted[call.key] = Pending(step, call.title, self.workspace, future, threading.Lock())
            self._used[call.key] = self._submitted[call.key]
            return self._submitted[call.key]

    def run(self, step: Step[P, R], *args: P.args, **kwargs: P.kwargs) -> R:
        return self.submit(step, *args, **kwargs).result()

    def run_always(self, task: Task[P, R], *args: P.args, **kwargs: P.kwargs) -> R:
        """A task that changes the workspace. It is not cached, and runs in the flow's own process."""
        state = task(*map(quote, args), return_state=True, **kwargs)
        result: R = state.result()
        finished.add(state.state_details.task_run_id)
        return result

    def branch(self) -> Self:
        """A plan for one month, which shares all results but keeps its own list of the tasks that it used."""
        branch = copy.copy(self)
        branch._used = dict(self._used)
        return branch

    def task_runs(self) -> tuple[TaskRun, ...]:
        return tuple(pending.summary() for pending in self._used.values())


def results(pending: Mapping[K, Pending[R] | R]) -> dict[K, R]:
    return {key: each.result() if isinstance(each, Pending) else each for key, each in pending.items()}


@contextmanager
def planned(project: Project) -> Iterator[Plan]:
    with in_use(project.workspace.created()), _runner(project.config.compute) as runner:
        yield Plan(project, runner)


def _runner(compute: Compute) -> TaskRunner[Any]:
    if compute.dask_scheduler is None:
        return ThreadPoolTaskRunner(max_workers=compute.workers)
    try:
        from prefect_dask import DaskTaskRunner
    except ImportError:
        raise InputError("compute.dask_scheduler needs the `dask` extra. Install Downturn with [dask].") from None
    return DaskTaskRunner(address=compute.dask_scheduler)
