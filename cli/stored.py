"""`downturn models`, `verify` and `prune`: commands about what a workspace holds."""

from pathlib import Path

from ..readers.project import Project
from ..schemas.findings import InputError
from ..schemas.months import month_parameter
from ..store.models import Models
from ..store.prune import prune
from ..store.runs import Runs
from .console import print_table, printable
from .query import workspace_of
from .session import flow_session


def list_models(config: Path, workspace: Path | None) -> None:
    """A model is in force if the latest published month used it."""
    opened = workspace_of(config, workspace)
    store, published = Models(opened), Runs(opened).published()
    models = sorted(((store.load(each), each) for each in store.ids()), key=lambda m: (m[0].segment, m[0].data_end))
    if not models:
        print(f"No model is stored in {opened.root}. `downturn run` and `downturn develop` store them.")
        return
    in_force = {*published[-1].models.values(), *published[-1].lgd_models.values()} if published else set()
    print_table(
        ("Id", "Segment", "Data end", "Estimator", "Test Gini", "Kind", "In force"),
        (
            (
                identifier,
                model.segment,
                f"{model.data_end:%Y-%m}",
                model.method,
                "" if model.test_gini is None else f"{model.test_gini:.3f}",
                model.kind.upper(),
                "yes" if identifier in in_force else "no",
            )
            for model, identifier in models
        ),
    )


def verify_month(config: Path, workspace: Path | None, as_of: str | None) -> int:
    project = Project.load(config, workspace)
    runs = Runs(project.workspace)
    month = month_parameter("--as-of", as_of) if as_of else max(runs.months(), default=None)
    if month is None or (manifest := runs.current(month)) is None:
        raise InputError(f"{as_of or 'No month'} is {'not ' if as_of else ''}published in {project.workspace.root}.")
    with flow_session(project.workspace):
        from ..flows.verify import verify

        result = verify(str(project.path), str(project.workspace.root), manifest)
    if not result.differences:
        print(f"{month:%Y-%m} is verified: all {len(manifest.tables)} tables of run {manifest.run_id} are reproduced.")
        return 0
    print(printable("\n".join((f"{month:%Y-%m} is NOT reproduced.", *result.differences, *result.causes))))
    return 1


def prune_cache(config: Path, workspace: Path | None, keep_days: float) -> None:
    opened = workspace_of(config, workspace)
    if not (opened.store / "format.json").is_file():
        raise InputError(f"{opened.root} is not a workspace. Name one with -w.")
    print(f"Freed {prune(opened, keep_days) / 1e6:,.1f} MB. Models, and all that is published, are untouched.")
