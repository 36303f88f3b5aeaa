"""The monthly flow."""

from datetime import date

from prefect import flow, get_run_logger

from ..readers.files import find_files
from ..readers.project import Project
from ..risk.months import months_between
from ..risk.records import Record
from ..store.runs import Runs
from ..tasks.ingest import InputFile
from ..tasks.publish import Figures, Publication, file_month
from .runtime.announce import announce, announce_failure, name_run
from .runtime.plan import Plan, planned
from .runtime.progress import stage
from .runtime.schedule import LATEST, PREVIOUS, month_asked, retry_later
from .stages.ingest import Inputs, ingest
from .stages.publish import publish_month


class Outcome(Record):
    publication: Publication
    stale: tuple[date, ...]
    """Published months whose snapshots have since been restated."""


@flow(persist_result=False, on_failure=[announce_failure], on_crashed=[announce_failure])
def monthly(config: str, workspace: str = "", as_of: str = LATEST) -> Outcome | None:
    """Score, monitor and stress one month, and publish its report.

    Args:
        config: The path of the config file.
        workspace: The folder that receives store/ and reports/. If empty, the config's folder.
        as_of: The month as YYYY-MM, "latest" for the latest snapshot, or "previous" for the month before the run's.
    """
    with planned(Project.load(config, workspace)) as plan:
        asked = month_asked(as_of, plan.config.schedule)
        inputs = ingest(plan)
        month, latest = asked or inputs.book.as_of, inputs.book.as_of
        name_run(f"monthly {month:%Y-%m}")
        if as_of == PREVIOUS and months_between(latest, month) % inputs.book.snapshots.period:
            get_run_logger().info(f"The book is quarterly, and no snapshot is due for {month:%Y-%m}.")
            return None
        if as_of == PREVIOUS and month > latest:
            retry_later(month, latest, plan.config.schedule)
        publication = publish_month(plan, _figures(plan, inputs, month))
    announce(plan.workspace, publication)
    stale = Runs(plan.workspace).stale(inputs.book.snapshots.digests)
    if stale:
        get_run_logger().warning(f"Stale since a restatement: {', '.join(f'{day:%Y-%m}' for day in stale)}.")
    return Outcome(publication=publication, stale=tuple(stale))


def _figures(plan: Plan, inputs: Inputs, month: date) -> Figures:
    """Those of the last run, if nothing that a month can read has changed since."""
    config, root = plan.config, plan.project.root
    funds = [InputFile.at(root, path) for path in find_files(root, config.capital.file or ())]
    settings = config.model_dump(exclude={"compute", "schedule"})

    def read() -> object:
        # A run stores its models as it goes, so the key holds those that were there when it ended.
        return inputs, funds, settings, sorted(path.name for path in plan.workspace.models.glob("*.json"))

    if unchanged := plan.look_up(file_month, month, read()):
        return unchanged
    # The stages take a second to load, which an unchanged month is spared.
    from .month import compute_month
    from .stages.book import cut_book

    figures = compute_month(plan, cut_book(plan, inputs, month))
    stage("publish")(plan.run)(file_month, month, read(), figures)
    return figures
