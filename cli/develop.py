"""`downturn develop`, and the summary that it shares with `downturn scorecard`."""

import sys
from pathlib import Path

from ..readers.project import Project
from ..report.development.context import Chapter, Development
from .console import print_table, printable
from .options import as_options
from .session import flow_session, month_option

WARNINGS_SHOWN = 5


def develop_book(config: Path, workspace: Path | None, as_of: str | None) -> int:
    month = month_option(as_of)
    project = Project.load(config, workspace)
    with flow_session(project.workspace):
        from ..flows.develop import DevelopmentError, develop

        try:
            developed = develop(str(project.path), str(project.workspace.root), month)
        except DevelopmentError as error:
            developed = error.developed
    failed = [chapter for chapter in developed.development.chapters if chapter.failure]
    print_summary(developed.development)
    for chapter in failed:
        print(printable(f"error: {chapter.name} has no PD model. {chapter.failure}"), file=sys.stderr)
    print(developed.report)
    return 2 if failed else 0


def print_summary(development: Development) -> None:
    as_of = development.as_of
    samples = {"train": "Train Gini", "test": "Test Gini"} | ({"out_of_time": "Out-of-time Gini"} if as_of else {})
    print(f"\n{printable(development.title)}{f', developed to {as_of:%Y-%m}' if as_of else ''}\n")
    print_table(
        ("Segment" if as_of else "Sample", "Model", "Rows", "Defaults", "Drivers", *samples.values()),
        (
            (each.name, *_sizes(each), *("" if (g := each.gini(name)) is None else f"{g:.3f}" for name in samples))
            for each in development.chapters
        ),
    )
    print()
    for chapter in development.chapters:
        if chapter.model:
            scorecard, where = chapter.model.scorecard, f"{chapter.name}: " if as_of else ""
            print(printable(f"{where}{scorecard.estimator.upper()} on {', '.join(scorecard.drivers)}."))
            ranked = sorted(scorecard.warnings, key=lambda each: each.check != "leak")
            shown = max(WARNINGS_SHOWN, sum(each.check == "leak" for each in ranked))
            for warning in ranked[:shown]:
                print(printable(f"warning: {where}{warning.message if as_of else as_options(warning.message)}"))
            if others := len(ranked[shown:]):
                print(printable(f"{where}Other warnings on the model, in the report: {others}."))
        if chapter.cox_reason and not chapter.failure:
            print(printable(chapter.cox_reason))


def _sizes(chapter: Chapter) -> tuple[str, ...]:
    if chapter.model is None:
        return ("FAILED" if chapter.failure else "supplied", "", "", "")
    scorecard = chapter.model.scorecard
    sample = scorecard.sample
    return (
        chapter.model_id or "",
        f"{sample.train_rows + sample.test_rows:,}",
        f"{sample.train_defaults + sample.test_defaults:,}",
        f"{len(scorecard.drivers)} of {len(scorecard.funnel)}",
    )
