"""Developed PD models, kept as JSON under the start of their SHA-256."""

import json
from datetime import date
from pathlib import Path

from ..risk.calibration.calibrate import Calibration
from ..risk.records import Record
from ..risk.scorecard.model import Scorecard
from ..risk.validation.monitor import Assessment
from ..risk.validation.stability import Baseline
from ..schemas.findings import InputError
from ..schemas.rules import DefaultRule
from .files import digest_of, write_whole
from .workspace import FORMAT, Blob, Workspace, require_format

ID_LENGTH = 12


class Model(Record):
    """All that scoring and monitoring need. It holds no account's row."""

    format: int = FORMAT
    segment: str
    data_end: date
    cohorts: tuple[date, ...]
    sample_share: float
    """The share of the book's accounts that it was developed on."""
    default: DefaultRule
    features: dict[str, str]
    """The user's expressions behind its drivers, as they were written then."""
    scorecard: Scorecard
    calibration: Calibration
    baseline: Baseline
    assessments: tuple[Assessment, ...]

    @property
    def test_gini(self) -> float | None:
        return next((each.auc.gini for each in self.assessments if each.sample == "test" and each.auc), None)


def model_id(blob: Blob) -> str:
    return blob.digest[:ID_LENGTH]


class Models:
    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace
        self.root = workspace.store / "models"

    def ids(self) -> list[str]:
        return sorted(path.stem for path in self.root.glob(f"{'[0-9a-f]' * ID_LENGTH}.json"))

    def keep(self, blob: Blob) -> None:
        path, content = self._path(model_id(blob)), self.workspace.path(blob).read_bytes()
        if not path.is_file() or path.read_bytes() != content:
            write_whole(path, content)

    def load(self, identifier: str) -> Model:
        return Model.model_validate_json(self._content(identifier))

    def receipt(self, identifier: str) -> Blob:
        """A stored model as tasks take it."""
        return self.workspace.save_bytes(self._content(identifier), ".json")

    def _path(self, identifier: str) -> Path:
        return self.root / f"{identifier}.json"

    def _content(self, identifier: str) -> bytes:
        path = self._path(identifier)
        if not path.is_file():
            raise InputError(f"There is no model {identifier} in {self.root}. `downturn models` lists them.", "model")
        content = path.read_bytes()
        if not digest_of(content).startswith(identifier):
            raise InputError(f"{path} has been changed or damaged. Restore it from a back-up.", "store")
        require_format(json.loads(content)["format"], path)
        return content
