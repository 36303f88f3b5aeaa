"""`downturn develop` and `downturn scorecard`."""

import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl

from ..readers.project import Project
from ..readers.sample import read_sample
from ..report.development.context import Chapter, Development
from ..risk.calibration.settings import CalibrationSettings
from ..risk.capital.settings import ProjectionSettings, Terms
from ..risk.development import calibrated, review
from ..risk.scorecard.develop import develop_scorecard
from ..risk.scorecard.sampling import hold_out
from ..risk.scorecard.settings import Estimator, Transform
from ..risk.validation.settings import MonitoringSettings
from ..schemas.findings import InputError
from ..schemas.names import key, quoted, suggestion
from ..store.files import digest_of, file_digest, write_whole
from ..store.models import ID_LENGTH
from ..store.versions import code_digest, sum_in_one_order, versions
from .console import print_table, printable, progress_line
from .session import flow_session, month_option

WARNINGS_SHOWN = 5
SAMPLE_TERMS = Terms(asset_class="other_retail")
"""A flat sample names no asset class. The report states this assumption beside each figure that rests on it."""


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
    _print_summary(developed.development)
    for chapter in failed:
        print(printable(f"error: {chapter.name} has no PD model. {chapter.failure}"), file=sys.stderr)
    print(developed.report)
    return 2 if failed else 0


def develop_sample(
    file: Path, target: str, ignore: Sequence[str], transform: Transform, estimator: Estimator, workspace: Path
) -> None:
    if not file.is_file():
        raise InputError(f"{file} is not a file. Give a table with a row for each borrower.", check="missing_file")
    with progress_line() as show:
        show(f"reading {file.name}")
        # As text, so that a bad cell in a column that is left out stops nothing.
        rows, findings = read_sample(
            file, target, categories=[*ignore, *(n for each in ignore for n in each.split(","))]
        )
        ignored = _ignored(rows.columns, target, ignore)
        show("developing the model")
        chapter = _develop(file.name, rows.drop(pl.selectors.by_name(*ignored)), target, transform, estimator)
        development = Development(
            title=f"Scorecard for {target}",
            as_of=None,
            chapters=(chapter,),
            findings=tuple(each for each in findings if each.column not in ignored),
            ignored=ignored,
            inputs={file.name: file_digest(file)},
            versions=versions(),
            code=code_digest(),
        )
        show("writing the report")
        folder = _write(development, workspace.resolve() / "reports" / "scorecard" / _stem(file))
    _print_summary(development)
    for finding in development.findings:
        if finding.severity == "warning":
            print(printable(f"warning: {finding}"))
    print(f"The model is in {folder / 'model.json'}")
    print(folder / "report.html")


def _ignored(columns: Sequence[str], target: str, ignore: Sequence[str]) -> tuple[str, ...]:
    """The columns meant, however they are spelled. A comma separates names unless it is part of one."""
    known = {key(name): name for name in columns}
    names = [name for each in ignore for name in ([each] if key(each) in known else each.split(",")) if name.strip()]
    for name in names:
        if key(name) == key(target):
            raise InputError(f"--ignore {quoted(name, 200)}: it is the target, which is never a driver.", "usage")
        if key(name) not in known:
            raise InputError(
                f"--ignore {quoted(name, 200)}: there is no such column.{suggestion(name, columns)}", "usage"
            )
    return tuple(dict.fromkeys(known[key(name)] for name in names))


def _develop(name: str, rows: pl.DataFrame, target: str, transform: Transform, estimator: Estimator) -> Chapter:
    """The sample is its own population, so its default rate stands for the long-run rate."""
    sum_in_one_order()
    settings, regime = CalibrationSettings(), ProjectionSettings().regime
    test, rate = hold_out(rows[target]), float(rows[target].to_numpy().mean())
    scorecard = develop_scorecard(rows, target, transform, estimator=estimator, test=test)
    model = calibrated(scorecard, rows, test, rows, None, rate, settings, MonitoringSettings())
    reviewed = review(scorecard, rows, test, np.ones(len(rows)), SAMPLE_TERMS, regime, settings)
    return Chapter(name=name, model_id=digest_of(model.model_dump_json())[:ID_LENGTH], model=model, review=reviewed)


def _stem(file: Path) -> str:
    """The name without its extension, or both extensions of a compressed file."""
    bare = file.with_suffix("") if file.suffix.lower() in (".gz", ".zip", ".bz2", ".xz", ".zst") else file
    return bare.stem.strip(".") or "sample"


def _write(development: Development, folder: Path) -> Path:
    from ..report.development.page import development_page

    model, page = development.chapters[0].model, development_page(development)
    assert model
    try:
        write_whole(folder / "model.json", model.model_dump_json())
        write_whole(folder / "report.html", page)
    except (PermissionError, NotADirectoryError, FileExistsError) as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Choose a folder with -w.") from None
    return folder


def _print_summary(development: Development) -> None:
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
                print(printable(f"warning: {where}{warning.message}"))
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
