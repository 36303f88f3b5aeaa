"""`downturn hindcast` and `downturn model-risk`. Neither needs a loan tape."""

import json
from pathlib import Path

import polars as pl

from ..readers.project import Project
from ..report.kit.formats import percent
from ..schemas.months import month_parameter
from .console import print_table
from .session import flow_session, month_option


def run_hindcast(config: Path, workspace: Path | None, as_of: str | None, first: str | None, as_json: bool) -> None:
    month, since = month_option(as_of), f"{month_parameter('--from', first):%Y-%m}" if first else ""
    project = Project.load(config, workspace, needs_book=False)
    with flow_session(project.workspace):
        from ..flows.hindcast import hindcast

        study = hindcast(str(project.path), str(project.workspace.root), month, since)
    pairs, scores, skips = (
        project.workspace.table(study.tables[name]) for name in ("hindcast", "hindcast_scores", "hindcast_skips")
    )
    if as_json:
        print(json.dumps(pairs.to_dicts(), indent=1, default=str))
        return
    print_table(
        ("Segment", "Engine", "Origins", "Skipped", "Separate years", "Error", "No change", "Bias", "Range held"),
        (
            (
                row["segment"],
                row["engine"],
                str(row["origins"]),
                str(len(skips.filter(segment=row["segment"], engine=row["engine"]))),
                str(row["separate_years"]),
                *(f"{row[name]:.2f}" for name in ("error", "no_change_error", "bias")),
                "" if row["coverage"] is None else percent(row["coverage"], 0),
            )
            for row in scores.filter(pl.col("year").is_null()).drop_nulls("segment").sort("segment", "error").to_dicts()
        ),
    )
    print("\nErrors are mean differences in log-odds." if len(pairs) else "\nNo engine could be tested.")
    print(study.report)


def run_model_risk(config: Path, workspace: Path | None, as_of: str | None) -> None:
    month, project = month_option(as_of), Project.load(config, workspace, needs_book=False)
    with flow_session(project.workspace):
        from ..flows.model_risk import model_risk

        study = model_risk(str(project.path), str(project.workspace.root), month)
    paths = project.workspace.table(study.tables["paths"]).partition_by("scenario", "segment", "engine", as_dict=True)
    print_table(
        ("Scenario", "Segment", "Engine", "Year 1", "Year 2", "Year 3", "In the band"),
        (
            (*map(str, key), *map(percent, path["default_rate"]), "yes" if path["in_band"][0] else "no")
            for key, path in paths.items()
        ),
    )
    print(study.report)
