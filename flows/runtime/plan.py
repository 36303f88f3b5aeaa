"""Running steps as Prefect tasks: each once, however many months ask for it, on threads or on a Dask cluster.

A step whose result is in the cache gets no task run of its own. Where a later step needs such results, one task run
in the state Cached stands for all of a stage's.
"""

import contextvars
import copy
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Generic, ParamSpec, Self, TypeVar
from uuid import UUID

from prefect import Task, task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import RunInput, State, TaskRunResult
from prefect.futures import PrefectFuture
from prefect.states import Completed
from prefect.task_engine import run_task_sync
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner
from prefect.utilities.annotations import quote

from ...readers.project import Project
from ...risk.records import Record
from ...schemas.config import Compute
from ...schemas.findings import InputError
from ...store.prune import in_use
from ...store.runs import TaskRun
from ...store.workspace import Blob
from ...tasks.runtime.cache import Call, Step, cached_result
from .announce import progress_bar
from .graph import Makers
from .progress import counted, current_stage, silenced

P = ParamSpec("P")
R = TypeVar("R", bound=Record)
K = TypeVar("K")
T = TypeVar("T")

finished: set[UUID | None] = set()
"""The task runs of this process that gave a result."""


@dataclass
class Pending(Generic[R]):
    """A step that has been asked for. `source` is its task run, or the file of a result found in the cache."""

    plan: "Plan"
    step: Step[..., R]
    call: Call
    source: PrefectFuture[Blob] | Blob
    lock: threading.Lock = field(default_factory=threading.Lock)
    record: R | None = None

    def result(self) -> R:
        """Waits, and raises what the task raised. Fresh and cached results alike are read back from their file."""
        with self.lock:
            if self.record is None:
                if isinstance(self.source, Blob):
                    blob = self.source
                else:
                    blob = self.source.result()
                    finished.add(self.source.task_run_id)
                self.record = self.plan.workspace.record(blob, self.step.returns)
                self.plan.makers.note(self, self.record)
            return self.record

    def summary(self) -> TaskRun:
        self.result()
        cached = isinstance(self.source, Blob) or self.source.state.name == "Cached"
        return TaskRun(name=self.call.label, task=self.step.name, cached=cached)


class Plan:
    def __init__(self, project: Project, runner: TaskRunner[Any]) -> None:
        self.project = project
        self.config = project.config
        self.workspace = project.workspace
        self.makers = Makers[Pending[Any]]()
        self._runner = runner
        self._lock = threading.Lock()
        self._tasks: dict[str, Task[..., Blob]] = {}
        self._submitted: dict[str, Pending[Any]] = {}
        self._used: dict[str, Pending[Any]] = {}
        self._reused: dict[str | None, UUID] = {}

    def submit(self, step: Step[P, R], *args: P.args, **kwargs: P.kwargs) -> Pending[R]:
        call = step.call(self.workspace, *args, **kwargs)
        call.stage = current_stage.get()
        with self._lock:
            if call.key not in self._submitted:
                source = cached_result(self.workspace, call) or self._start(step, call)
                self._submitted[call.key] = Pending(self, step, call, source)
            self._used[call.key] = self._submitted[call.key]
            return self._submitted[call.key]

    def run(self, step: Step[P, R], *args: P.args, **kwargs: P.kwargs) -> R:
        return results({0: self.submit(step, *args, **kwargs)})[0]

    def look_up(self, step: Step[P, R], *args: P.args, **kwargs: P.kwargs) -> R | None:
        """The step's result if it is in the cache. Nothing is run."""
        cached = cached_result(self.workspace, step.call(self.workspace, *args, **kwargs))
        return self.run(step, *args, **kwargs) if cached else None

    def run_always(self, task: Task[..., R], **arguments: Any) -> R:
        """A task that changes the workspace. It is not cached, and runs in the flow's own process."""
        with self._lock:
            upstream = {next(iter(arguments)): self._upstream(arguments)}
        state = _run_here(task, {name: quote(value) for name, value in arguments.items()}, upstream)
        result: R = state.result()
        return result

    @contextmanager
    def side_by_side(self, work: Mapping[K, Callable[[], T]]) -> Iterator[dict[K, Future[T]]]:
        """Runs functions that each wait for steps of their own, such as the months of a backfill."""
        pool = ThreadPoolExecutor(self.config.compute.workers)
        try:
            yield {key: pool.submit(contextvars.copy_context().run, silenced()(each)) for key, each in work.items()}
        finally:
            pool.shutdown(wait=False, cancel_futures=True)

    def branch(self) -> Self:
        """A plan for one month, which shares all results but keeps its own list of the tasks that it used."""
        branch = copy.copy(self)
        branch._used = dict(self._used)
        return branch

    def task_runs(self) -> tuple[TaskRun, ...]:
        return tuple(pending.summary() for pending in self._used.values())

    def _start(self, step: Step[..., R], call: Call) -> PrefectFuture[Blob]:
        if step.name not in self._tasks:
            self._tasks[step.name] = step.task(self.workspace)
        upstream = {"call": self._upstream(call.arguments)}
        return self._runner.submit(self._tasks[step.name], {"call": call}, dependencies=upstream)

    def _upstream(self, arguments: Mapping[str, Any]) -> set[RunInput]:
        return {TaskRunResult(id=self._run_id(maker)) for maker in self.makers.of(arguments)}

    def _run_id(self, maker: Pending[Any]) -> UUID:
        if not isinstance(maker.source, Blob):
            return maker.source.task_run_id
        stage = maker.call.stage
        if stage not in self._reused:
            run_id = _run_here(_reuse, {"stage": stage or "run"}, {}).state_details.task_run_id
            assert run_id
            self._reused[stage] = run_id
        return self._reused[stage]


@task(name="reuse", task_run_name="{stage}: reused", cache_policy=NO_CACHE, persist_result=False)
def _reuse(stage: str) -> State[None]:
    return Completed(name="Cached", message="These results were in the cache. The manifest lists them.")


def _run_here(task: Task[..., Any], parameters: dict[str, Any], upstream: dict[str, set[RunInput]]) -> State[Any]:
    state = run_task_sync(task, parameters=parameters, dependencies=upstream, return_type="state")
    assert isinstance(state, State)
    if state.is_completed():
        finished.add(state.state_details.task_run_id)
    return state


def results(pending: Mapping[K, Pending[R] | R]) -> dict[K, R]:
    running = [each for each in pending.values() if isinstance(each, Pending) and not isinstance(each.source, Blob)]
    for each in counted(running, lambda each: each.call.title):
        each.result()
    return {key: each.result() if isinstance(each, Pending) else each for key, each in pending.items()}


def gathered(pending: Iterable[Pending[R] | R]) -> tuple[R, ...]:
    return tuple(results(dict(enumerate(pending))).values())


@contextmanager
def planned(project: Project) -> Iterator[Plan]:
    with in_use(project.workspace.created()), _runner(project.config.compute) as runner, progress_bar():
        yield Plan(project, runner)


def _runner(compute: Compute) -> TaskRunner[Any]:
    if compute.dask_scheduler is None:
        return ThreadPoolTaskRunner(max_workers=compute.workers)
    try:
        from prefect_dask import DaskTaskRunner
    except ImportError:
        raise InputError("compute.dask_scheduler needs the `dask` extra. Install Downturn with [dask].") from None
    return DaskTaskRunner(address=compute.dask_scheduler)
