"""Recomputing a published month from the input files, in an empty workspace."""

import shutil

from prefect import flow

from ..readers.project import Project
from ..risk.records import Record
from ..store.compare import causes, damage, differences
from ..store.files import unfinished
from ..store.models import Models
from ..store.prune import in_use
from ..store.runs import Manifest, Runs
from ..store.workspace import Workspace
from .month import compute_month
from .runtime.plan import planned
from .stages.book import cut_book
from .stages.ingest import ingest


class Verification(Record):
    differences: tuple[str, ...]
    causes: tuple[str, ...]


@flow(persist_result=False, flow_run_name="verify {manifest.as_of:%Y-%m}")
def verify(config: str, workspace: str, manifest: Manifest) -> Verification:
    project = Project.load(config, workspace)
    runs = Runs(project.workspace)
    if found := list(damage(runs, manifest)):
        return Verification(differences=tuple(found), causes=())
    with in_use(project.workspace), unfinished(project.workspace.store) as folder:
        empty = Workspace(root=folder).created()
        if any(segment.model for segment in project.config.segments.values()):
            shutil.copytree(Models(project.workspace).root, Models(empty).root)
        with planned(project.model_copy(update={"workspace": empty})) as plan:
            again = compute_month(plan, cut_book(plan, ingest(plan), manifest.as_of))
        for name in manifest.tables:
            found += differences(name, runs.table(manifest, name), empty.table(again.tables.tables[name]))
    return Verification(differences=tuple(found), causes=tuple(causes(manifest, again.lineage)))
