"""All that the development report is drawn from. It holds no account's row."""

from datetime import date

from ...risk.development import PdModel, Review
from ...risk.records import Record
from ...risk.survival.model import CoxModel
from ...risk.validation.monitor import Assessment
from ...schemas.findings import Finding
from ...schemas.rules import DefaultRule, Sampling
from ...store.models import LgdModel


class CohortRows(Record):
    """One cohort's part in the development sample."""

    date: date
    rows: int
    defaults: int


class Origin(Record):
    """How a sample was drawn from a book."""

    sampling: Sampling
    default: DefaultRule
    features: dict[str, str]
    share: float
    cohorts: tuple[CohortRows, ...]
    rates: dict[date, float]
    """The default rate of each cohort that counts in the long-run rate."""
    floor: float
    """The regime's lowest PD."""


class OutOfTime(Record):
    """The last cohort, scored by a twin that knew only what was known at its date. Or why there is no such test."""

    cohort: date
    drivers: tuple[str, ...] = ()
    """Those that the twin chose."""
    assessment: Assessment | None = None
    reason: str | None = None


class LgdChapter(Record):
    """A segment's LGD model, or the `reason` why its recoveries give none."""

    model_id: str | None = None
    model: LgdModel | None = None
    reason: str | None = None
    typed: float | None = None
    pinned: str | None = None


class Chapter(Record):
    """One segment, or the flat sample. It has no `model` if the bank supplies the PD, or else for a `failure`."""

    name: str
    model_id: str | None = None
    model: PdModel | None = None
    review: Review | None = None
    failure: str | None = None
    pinned: str | None = None
    """The model that the config keeps in force."""
    origin: Origin | None = None
    """None for a flat sample, which has no dates."""
    out_of_time: OutOfTime | None = None
    cox: CoxModel | None = None
    cox_reason: str | None = None
    lgd: LgdChapter | None = None

    @property
    def assessments(self) -> dict[str, Assessment]:
        """Those of "train", "test" and "out_of_time" that exist."""
        later = self.out_of_time.assessment if self.out_of_time else None
        return {each.sample: each for each in (*(self.model.assessments if self.model else ()), later) if each}

    def gini(self, sample: str) -> float | None:
        found = self.assessments.get(sample)
        return found.auc.gini if found and found.auc else None


class Development(Record):
    title: str
    as_of: date | None
    """None for a flat sample."""
    chapters: tuple[Chapter, ...]
    findings: tuple[Finding, ...]
    ignored: tuple[str, ...] = ()
    """The columns of a flat sample that the user left out."""
    bad: tuple[str, ...] = ()
    """The values of a flat sample's target that the user named as defaults."""
    inputs: dict[str, str]
    """Each file's SHA-256."""
    versions: dict[str, str]
    code: str
