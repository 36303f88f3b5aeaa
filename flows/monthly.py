"""The monthly flow."""

from datetime import date

from prefect import flow

from ..readers.project import Project
from ..risk.months import parse_month
from ..risk.records import Record
from ..store.runs import Runs
from ..tasks.publish import Publication
from .ingest import ingest, known_at
from .month import compute_month, publish_month
from .plan import planned


class Outcome(Record):
    publication: Publication
    stale: tuple[date, ...]
    """Published months whose snapshots have since been restated."""


@flow(persist_result=False)
def monthly(config: str, workspace: str | None = None, as_of: str | None = None) -> Outcome:
    """Score, monitor and stress one month, and publish its report.

    Args:
        config: The path of the config file.
        workspace: The folder that receives store/ and reports/. By default the config's.
        as_of: The month, as YYYY-MM. By default the latest snapshot.
    """
    with planned(Project.load(config, workspace)) as plan:
        inputs = ingest(plan)
        known = known_at(plan, inputs, parse_month(as_of) if as_of else inputs.book.as_of)
        publication = publish_month(plan, compute_month(plan, known))
    stale = Runs(plan.workspace).stale(inputs.book.snapshots.digests)
    return Outcome(publication=publication, stale=tuple(stale))
