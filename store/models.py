"""Developed models of each kind, kept as JSON under the start of their SHA-256."""

import json
from datetime import date
from pathlib import Path
from typing import Literal, TypeVar, overload

from ..risk.calibration.calibrate import Calibration
from ..risk.lgd.estimate import LgdEstimate
from ..risk.lgd.settings import Discounting, LgdChoices
from ..risk.records import Record
from ..risk.scorecard.model import Scorecard
from ..risk.validation.monitor import Assessment
from ..risk.validation.stability import Baseline
from ..schemas.findings import InputError
from ..schemas.rules import DefaultRule
from .files import digest_of, write_whole
from .workspace import FORMAT, Blob, Workspace, require_format

ID_LENGTH = 12


class StoredModel(Record):
    """What every kind of model has. None holds an account's row."""

    format: int = FORMAT
    kind: str
    segment: str
    data_end: date

    @property
    def method(self) -> str:
        raise NotImplementedError

    @property
    def test_gini(self) -> float | None:
        return None


class Model(StoredModel):
    """A PD model: all that scoring and monitoring need."""

    kind: Literal["pd"] = "pd"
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
    def method(self) -> str:
        return self.scorecard.estimator

    @property
    def test_gini(self) -> float | None:
        return next((each.auc.gini for each in self.assessments if each.sample == "test" and each.auc), None)


class LgdModel(StoredModel):
    """An LGD model: the estimates from a segment's recoveries, and the choices behind them."""

    kind: Literal["lgd"] = "lgd"
    choices: LgdChoices
    discounting: Discounting
    default: DefaultRule
    estimate: LgdEstimate

    @property
    def method(self) -> str:
        return self.choices.kind


KINDS: dict[str, type[StoredModel]] = {"pd": Model, "lgd": LgdModel}

M = TypeVar("M", bound=StoredModel)


def model_id(blob: Blob) -> str:
    return blob.digest[:ID_LENGTH]


class Models:
    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace
        self.root = workspace.models

    def ids(self) -> list[str]:
        return sorted(path.stem for path in self.root.glob(f"{'[0-9a-f]' * ID_LENGTH}.json"))

    def keep(self, blob: Blob) -> None:
        path, content = self._path(model_id(blob)), self.workspace.path(blob).read_bytes()
        if not path.is_file() or path.read_bytes() != content:
            write_whole(path, content)

    @overload
    def load(self, identifier: str) -> StoredModel: ...
    @overload
    def load(self, identifier: str, expected: type[M]) -> M: ...
    def load(self, identifier: str, expected: type[StoredModel] = StoredModel) -> StoredModel:
        content = self._content(identifier)
        # Format 1 had only PD models, and did not say so.
        model = KINDS[json.loads(content).get("kind", "pd")].model_validate_json(content)
        if not isinstance(model, expected):
            needed = expected.model_fields["kind"].default.upper()
            raise InputError(f"{identifier} is a model of {model.kind.upper()}, not of {needed}.", "model")
        return model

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
