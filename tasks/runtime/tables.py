"""Result tables on their way from the tasks that compute them to the run that is published."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

import polars as pl

from ...risk.records import Record
from ...schemas.findings import Finding, Severity
from ...schemas.results import TABLES
from ...schemas.results.spec import checked
from ...store.workspace import Blob, Workspace
from .cache import step

Rows = pl.DataFrame | Iterable[Mapping[str, Any]]


class Tables(Record):
    """Some rows of some result tables."""

    tables: dict[str, Blob]

    def findings(self, workspace: Workspace) -> list[Finding]:
        rows = workspace.table(self.tables["findings"]).to_dicts() if "findings" in self.tables else []
        return [Finding(**row) for row in rows]


@dataclass(frozen=True, kw_only=True)
class WithTables:
    """What a stage returns: its own fields for later stages, and its share of the month's result tables."""

    tables: tuple[Tables, ...] = ()


def save_tables(workspace: Workspace, findings: Iterable[Finding] = (), **tables: Rows) -> Tables:
    rows = tables | {"findings": [finding.model_dump() for finding in dict.fromkeys(findings)]}
    frames = {name: TABLES[name].of(each) for name, each in rows.items()}
    return Tables(tables={name: workspace.save_table(frame) for name, frame in frames.items() if len(frame)})


def notes(check: str, messages: Iterable[str], severity: Severity = "info") -> list[Finding]:
    return [Finding(severity=severity, check=check, message=message) for message in messages]


@step("collect tables {as_of:%Y-%m}")
def collect_tables(workspace: Workspace, as_of: date, parts: tuple[Tables, ...]) -> Tables:
    """Every result table, whole, checked against its schema and dated."""
    whole = {}
    for name, spec in TABLES.items():
        frames = [workspace.table(part.tables[name]) for part in parts if name in part.tables]
        rows = pl.concat([spec.of(), *frames])
        if name == "findings":
            rows = rows.unique(maintain_order=True)
        dated = checked(name, spec, rows).with_columns(as_of=pl.lit(as_of)).select("as_of", *spec.columns)
        whole[name] = workspace.save_table(dated)
    return Tables(tables=whole)
