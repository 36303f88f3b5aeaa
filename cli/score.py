"""`downturn score` and `downturn export`: a finished model, put to use."""

import json
import re
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

import polars as pl
from pydantic import ValidationError

from ..readers.sample import read_applicants
from ..risk.development import PdModel
from ..risk.scorecard.model import Scorecard
from ..schemas.findings import InputError
from ..store.files import write_whole
from ..store.models import ID_LENGTH, Model, Models
from ..store.workspace import require_format
from .console import printable
from .options import file_options, in_terms_of_options, remedies_as_options, require_file
from .query import workspace_of

MOSTLY = 0.5
FEWEST_TO_JUDGE = 20


def score_file(named: str, file: Path, out: Path | None, read: Sequence[str], config: Path, root: Path | None) -> None:
    model = _load(named, config, root)
    require_file(file)
    _refuse_to_replace(out, file, Path(named))
    with remedies_as_options():
        cells, drivers, findings = read_applicants(file, model.scorecard, file_options(read))
    results = model.rate(drivers, beside=cells.columns)
    scored = cells.with_columns(pl.col(pl.String).replace("", None)).hstack(results)
    _emit(scored.write_csv(), out)
    notes = [f"{each.severity}: {in_terms_of_options(each)}" for each in findings]
    notes += [f"warning: {doubt}" for doubt in _doubts(model.scorecard, drivers)]
    mean = results[:, 0].to_numpy().mean()
    notes.append(
        f"Rows scored: {len(scored):,}. Their mean PD, before any regulatory floor, is {mean:.2%}."
        f" The new columns are {', '.join(results.columns)}."
    )
    print(printable("\n".join(notes)), file=sys.stderr)


def export_model(named: str, table: str, out: Path | None, config: Path, root: Path | None) -> None:
    model = _load(named, config, root)
    _refuse_to_replace(out, Path(named))
    _emit(model.sql(table), out)


def _load(named: str, config: Path, root: Path | None) -> PdModel:
    path = Path(named) / "model.json" if Path(named).is_dir() else Path(named)
    if path.is_file():
        return _from_file(path)
    if not re.fullmatch(f"[0-9a-f]{{{ID_LENGTH}}}", named):
        raise InputError(f"{named} is neither a model file nor an id from `downturn models`.", "model")
    return _rating_part(Models(workspace_of(config, root)).load(named, Model))


def _from_file(path: Path) -> PdModel:
    """One that `downturn scorecard` wrote, or one from a workspace's store."""
    content = path.read_bytes()
    try:
        fields = json.loads(content)
        if isinstance(fields, dict) and isinstance(fields.get("format"), int):
            require_format(fields["format"], path)
            return _rating_part(Model.model_validate_json(content))
        return PdModel.model_validate_json(content)
    except (ValueError, ValidationError):
        message = f"{path} is not a PD model. Give the model.json that `downturn scorecard` wrote, and then the file."
        raise InputError(message, "model") from None


def _rating_part(model: Model) -> PdModel:
    return PdModel(scorecard=model.scorecard, calibration=model.calibration, assessments=model.assessments)


def _doubts(scorecard: Scorecard, drivers: pl.DataFrame) -> Iterator[str]:
    for name, count in scorecard.unseen(drivers).items():
        yield f"{name}: levels, codes or blanks that the model has not seen score as the average. Rows: {count:,}."
    for name, count in scorecard.imputed(drivers).items():
        yield f"{name}: blanks and special codes were filled in. Rows: {count:,}."
    for name, count in scorecard.beyond(drivers).items():
        if count >= FEWEST_TO_JUDGE and count > MOSTLY * drivers[name].count():
            yield f"{name}: {count:,} values are outside the range that the model knows. Check the column's unit."
    for each in scorecard.warnings:
        if each.check == "leak" and each.driver in (None, *scorecard.drivers):
            yield each.message


def _refuse_to_replace(out: Path | None, *inputs: Path) -> None:
    if out and out.exists() and any(each.exists() and out.samefile(each) for each in inputs):
        raise InputError(f"--out {out} would replace an input. Choose another name.", "usage")


def _emit(text: str, out: Path | None) -> None:
    if out is None:
        sys.stdout.flush()
        sys.stdout.buffer.write(text.encode())
        return
    try:
        write_whole(out, text)
    except (PermissionError, NotADirectoryError, FileExistsError, IsADirectoryError) as error:
        raise InputError(f"Cannot write to {out}: {error.strerror}. Choose another --out.") from None
