"""Steps: Prefect tasks whose results are cached by the contents of their inputs.

Prefect's own policies hash a path by its name, see no change in a helper or an SQL file, and can hit on a result whose
files are gone. Here a key covers the step's name, its arguments (which name files by content) and all of the code, and
a hit counts only if every file that it names is whole.
"""

import inspect
import json
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Concatenate, Generic, ParamSpec, TypeVar, get_type_hints

import numpy as np
from prefect import Task
from prefect.cache_policies import CachePolicy
from prefect.context import TaskRunContext
from prefect.filesystems import LocalFileSystem
from pydantic import BaseModel
from pydantic_core import to_json

from ...risk.records import Record
from ...schemas.findings import InputError
from ...store.files import digest_of, write_whole
from ...store.versions import code_digest, sum_in_one_order
from ...store.workspace import Blob, Workspace

P = ParamSpec("P")
R = TypeVar("R", bound=Record)

_BLOB = re.compile(rb'\{"folder":"(?:cache|snapshots)","digest":"[0-9a-f]{64}","suffix":"\.\w+"\}')
_UNKEYED = ("workspace", "staging", "root", "known_result")
"""Arguments that say where to work, and so cannot change a result, and a result that a step only files away."""


class Call:
    """A step's arguments, with their key. Prefect and Dask take dataclasses and quoted values apart, but not this."""

    def __init__(self, name: str, title: str, arguments: dict[str, Any]) -> None:
        inputs = {key: value for key, value in arguments.items() if key not in _UNKEYED}
        kinds = [type(value).__name__ for value in inputs.values() if isinstance(value, BaseModel)]
        self.arguments = arguments
        self.title = title.format(**arguments)
        self.code = code_digest()
        self.key = digest_of(to_json([name, self.code, kinds, inputs], fallback=np.ndarray.tolist))
        self.stage: str | None = None

    @property
    def label(self) -> str:
        """The name of its task run, such as "score: mortgages 2015-03"."""
        return f"{self.stage}: {self.title.removeprefix(f'{self.stage} ')}" if self.stage else self.title


@dataclass
class ByContent(CachePolicy):
    def compute_key(
        self, task_ctx: TaskRunContext, inputs: dict[str, Any], flow_parameters: dict[str, Any], **_: Any
    ) -> str:
        return str(inputs["call"].key)


class Receipts(LocalFileSystem):
    """Prefect's result storage. It writes whole files, and fails to read a receipt whose files are not whole."""

    _block_type_name = "Downturn receipts"
    _block_type_slug = "downturn-receipts"

    workspace: Path

    def read_path(self, path: str, **_: Any) -> bytes:  # type: ignore[override]
        content = self._resolve_path(path).read_bytes()
        if _whole_result(Workspace(root=self.workspace), content) is None:
            raise FileNotFoundError(f"The files of the cached result {path} are not whole.")
        return content

    def write_path(self, path: str, content: bytes, **_: Any) -> None:  # type: ignore[override]
        write_whole(self._resolve_path(path), content)

    async def aread_path(self, path: str) -> bytes:
        return self.read_path(path)

    async def awrite_path(self, path: str, content: bytes) -> None:  # type: ignore[override]
        self.write_path(path, content)


def cached_result(workspace: Workspace, call: Call) -> Blob | None:
    """The file of the call's result, if Prefect has cached one. Looking here saves the cost of a task run."""
    try:
        return _whole_result(workspace, (workspace.receipts / call.key).read_bytes())
    except FileNotFoundError:
        return None


def _whole_result(workspace: Workspace, receipt: bytes) -> Blob | None:
    try:
        result = Blob.model_validate(json.loads(json.loads(receipt)["result"])["data"])
        named = map(Blob.model_validate_json, _BLOB.findall(workspace.path(result).read_bytes()))
        return result if all(map(workspace.holds, [result, *named])) else None
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return None


class Step(Generic[P, R]):
    """A function of a workspace and of records, which returns a record. A `Plan` runs it as a task."""

    def __init__(self, function: Callable[Concatenate[Workspace, P], R], title: str) -> None:
        self.function = function
        self.name = function.__name__.replace("_", "-")
        self.title = title
        self.returns: type[R] = get_type_hints(function)["return"]

    def call(self, workspace: Workspace, *args: P.args, **kwargs: P.kwargs) -> Call:
        bound = inspect.signature(self.function).bind(workspace, *args, **kwargs)
        bound.apply_defaults()
        return Call(self.name, self.title, dict(bound.arguments))

    def task(self, workspace: Workspace) -> Task[..., Blob]:
        function: Callable[..., R] = self.function

        def saved(call: Call) -> Blob:
            if call.code != code_digest():
                raise InputError("A Dask worker has other versions of Downturn or its libraries. Install the same.")
            sum_in_one_order()
            return workspace.save_record(function(**call.arguments))

        task: Task[..., Blob] = Task(
            saved,
            name=self.name,
            description=function.__doc__,
            task_run_name="{call.label}",
            cache_policy=ByContent(),
            result_serializer="json",
            persist_result=True,
        )
        # Prefect derives the key from the function, which all steps share here.
        task.task_key = self.name
        # The constructor takes only storage that has been saved to a server.
        task.result_storage = Receipts(basepath=str(workspace.receipts), workspace=workspace.root)
        return task


def step(title: str) -> Callable[[Callable[Concatenate[Workspace, P], R]], Step[P, R]]:
    """`title` names each task run, and is formatted with the arguments."""
    return lambda function: Step(function, title)
