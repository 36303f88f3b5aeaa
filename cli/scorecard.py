"""`downturn scorecard`: a model from one flat sample, with options in place of a config."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import get_args

import numpy as np
import polars as pl

from ..readers.sample import FlatSample, read_sample
from ..report.development.context import Chapter, Development
from ..risk.calibration.settings import CalibrationSettings
from ..risk.capital.settings import ProjectionSettings, Terms
from ..risk.development import calibrated, review
from ..risk.scorecard.develop import develop_scorecard
from ..risk.scorecard.sampling import hold_out
from ..risk.scorecard.settings import Direction, Estimator, ScorecardSettings, Transform
from ..risk.validation.settings import MonitoringSettings
from ..schemas.findings import InputError
from ..schemas.names import key, quoted, suggestion
from ..store.files import digest_of, file_digest, write_whole
from ..store.models import ID_LENGTH
from ..store.versions import code_digest, sum_in_one_order, versions
from .console import printable, progress_line
from .develop import print_summary
from .options import file_options, in_terms_of_options, pairs, remedies_as_options, require_file, settings_from

SAMPLE_TERMS = Terms(asset_class="other_retail")
"""A flat sample names no asset class. The report states this assumption beside each figure that rests on it."""


@dataclass(frozen=True)
class Options:
    """The command's options, as they were typed."""

    target: str
    bad: Sequence[str]
    ignore: Sequence[str]
    force: Sequence[str]
    declare: Sequence[str]
    special: Sequence[str]
    read: Sequence[str]
    settings: Sequence[str]
    transform: Transform | None
    estimator: Estimator


def develop_sample(file: Path, options: Options, workspace: Path) -> None:
    require_file(file)
    with progress_line() as show, remedies_as_options():
        show(f"reading {file.name}")
        # Ignored columns are read as text, so that a bad cell in one stops nothing.
        as_text = [*options.ignore, *(name for each in options.ignore for name in each.split(","))]
        as_text += [name for name, direction in pairs("--declare", options.declare) if direction == "category"]
        sample = read_sample(file, options.target, file_options(options.read), as_text, options.bad)
        ignored = _columns("--ignore", options.ignore, sample.rows.columns, options.target)
        show("developing the model")
        chapter = _develop(file.name, sample._replace(rows=sample.rows.drop(pl.selectors.by_name(*ignored))), options)
        development = Development(
            title=f"Scorecard for {options.target}",
            as_of=None,
            chapters=(chapter,),
            findings=tuple(in_terms_of_options(each) for each in sample.findings if each.column not in ignored),
            ignored=ignored,
            bad=tuple(options.bad),
            inputs={file.name: file_digest(file)},
            versions=versions(),
            code=code_digest(),
        )
        show("writing the report")
        folder = _write(development, workspace.resolve() / "reports" / "scorecard" / _stem(file))
    print_summary(development)
    for finding in development.findings:
        if finding.severity == "warning":
            print(printable(f"warning: {finding}"))
    print(f"The model is in {folder / 'model.json'}")
    print(folder / "report.html")


def _columns(option: str, typed: Sequence[str], columns: Sequence[str], target: str) -> tuple[str, ...]:
    """The columns meant, however they are spelled. A comma separates names unless it is part of one."""
    known = {key(name): name for name in columns}
    names = [name for each in typed for name in ([each] if key(each) in known else each.split(",")) if name.strip()]
    for name in names:
        if key(name) == key(target):
            raise InputError(f"{option} {quoted(name, 200)}: it is the target, which is never a driver.", "usage")
        if key(name) not in known:
            problem = f"there is no such column{'' if option == '--ignore' else ', or it is ignored'}."
            raise InputError(f"{option} {quoted(name, 200)}: {problem}{suggestion(name, columns)}", "usage")
    return tuple(dict.fromkeys(known[key(name)] for name in names))


def _directions(options: Options, columns: Sequence[str]) -> dict[str, Direction | None]:
    """Every column stays a candidate, whether or not it is declared."""
    directions: dict[str, Direction | None] = {name: None for name in columns if name != options.target}
    for typed, text in pairs("--declare", options.declare):
        direction = next((each for each in get_args(Direction) if each == text), None)
        if direction is None:
            raise InputError(f"--declare {quoted(typed, 200)}: give +, -, any or category after the =.", "usage")
        directions |= dict.fromkeys(_columns("--declare", [typed], columns, options.target), direction)
    return directions


def _codes(options: Options, columns: Sequence[str]) -> dict[str, list[float]]:
    codes: dict[str, list[float]] = {}
    for typed, text in pairs("--special", options.special):
        values = pl.Series(text.split(",")).str.strip_chars().cast(pl.Float64, strict=False)
        if values.has_nulls() or not values.is_finite().all():
            raise InputError(f"--special {quoted(typed, 200)}: give numbers after the =, such as -1,999.", "usage")
        for name in _columns("--special", [typed], columns, options.target):
            codes.setdefault(name, []).extend(values)
    return codes


def _develop(name: str, sample: FlatSample, options: Options) -> Chapter:
    """The sample is its own population, so its default rate stands for the long-run rate."""
    sum_in_one_order()
    rows, target, settings = sample.rows, options.target, settings_from(ScorecardSettings, "--set", options.settings)
    test, rate = hold_out(rows[target], settings=settings), float(rows[target].to_numpy().mean())
    scorecard = develop_scorecard(
        rows,
        target,
        options.transform,
        drivers=_directions(options, rows.columns),
        estimator=options.estimator,
        special_values=_codes(options, rows.columns),
        force=_columns("--force", options.force, rows.columns, target),
        test=test,
        settings=settings,
    )
    scorecard = scorecard.model_copy(update={"spellings": {each: sample.spellings[each] for each in scorecard.drivers}})
    calibration, regime = CalibrationSettings(), ProjectionSettings().regime
    model = calibrated(scorecard, rows, test, rows, None, rate, calibration, MonitoringSettings())
    reviewed = review(scorecard, rows, test, np.ones(len(rows)), SAMPLE_TERMS, regime, calibration)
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
