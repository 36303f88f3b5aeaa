"""What a run shows in the Prefect UI, and the events that an automation can send on."""

import base64
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import polars as pl
from prefect.artifacts import (
    create_image_artifact,
    create_progress_artifact,
    create_table_artifact,
    update_progress_artifact,
)
from prefect.client.orchestration import get_client
from prefect.client.schemas.objects import FlowRun, State
from prefect.events import emit_event
from prefect.runtime import flow_run

from ...risk.validation.checks import MONTHLY
from ...store.runs import Runs
from ...store.workspace import Workspace
from ...tasks.publish import Publication
from .progress import Progress, listeners

SHOWN_ROWS = 200
PROGRESS_SECONDS = 2
"""Between two updates of the progress bar. A run that is over sooner has none."""

_MARKDOWN = re.compile(r"([\\`*\[\]<>|~!])")


def name_run(name: str) -> None:
    """The month is known only once the run has started."""
    with get_client(sync_client=True) as client:
        client.update_flow_run(flow_run.id, name=name)


@contextmanager
def progress_bar() -> Iterator[None]:
    """Shows the run's progress among its artifacts."""
    bar: Any = None
    shown = time.monotonic()

    def update(progress: Progress) -> None:
        nonlocal bar, shown
        if time.monotonic() - shown >= PROGRESS_SECONDS:
            bar = bar or create_progress_artifact(0, key="progress")
            update_progress_artifact(bar, 100 * progress.share, _cell("progress", progress))
            shown = time.monotonic()

    token = listeners.set((*listeners.get(), update))
    try:
        yield
    finally:
        listeners.reset(token)
    if bar:
        update_progress_artifact(bar, 100, "Done")


def show_table(key: str, description: str, table: pl.DataFrame) -> None:
    rows = [{name: _cell(name, value) for name, value in row.items()} for row in table.head(SHOWN_ROWS).to_dicts()]
    create_table_artifact(rows or [{"result": "none"}], key=key, description=description)


def announce(workspace: Workspace, publication: Publication) -> None:
    manifest, month = publication.manifest, f"{publication.manifest.as_of:%Y-%m}"
    verdicts, validation, findings = (
        Runs(workspace).table(manifest, n) for n in ("verdicts", "validation", "findings")
    )
    headline = verdicts.select(
        "scenario", "starting_ratio", "lowest_ratio", "band_low", "band_high", "hurdle", "passed", "message"
    )
    show_table(f"headline-{month}", f"CET1 ratios, {month}", headline)
    chart = base64.b64encode(workspace.path(publication.chart).read_bytes()).decode()
    create_image_artifact(f"data:image/svg+xml;base64,{chart}", key=f"cet1-{month}", description=f"CET1, {month}")
    show_table(f"findings-{month}", f"Data findings, {month}", findings.drop("as_of"))
    red = validation.filter(pl.col("sample").is_in(MONTHLY), light="red")
    alarms = {
        "hurdle.breached": headline.filter(~pl.col("passed")),
        "scenario.unsupported": headline.filter(pl.col("passed").is_null()),
        "light.red": red.select("segment", "sample", "test", "message"),
    }
    resource = {"prefect.resource.id": f"downturn.month.{month}", "prefect.resource.name": month}
    for event, rows in alarms.items():
        if len(rows):
            payload = {"as_of": month, "report": str(publication.report), "rows": rows.head(SHOWN_ROWS).to_dicts()}
            emit_event(f"downturn.{event}", resource, payload=payload)


def announce_failure(flow: Any, flow_run: FlowRun, state: State[Any]) -> None:
    resource = {"prefect.resource.id": f"downturn.run.{flow_run.id}", "prefect.resource.name": flow_run.name}
    emit_event("downturn.run.failed", resource, payload={"flow": flow.name, "message": state.message})


def _cell(column: str, value: Any) -> str:
    """The UI reads cells as Markdown, and refuses dates."""
    if isinstance(value, float):
        return f"{value:.3f}" if column.endswith(("gini", "error")) else f"{value:.2%}"
    return "" if value is None else _MARKDOWN.sub(r"\\\1", str(value))
