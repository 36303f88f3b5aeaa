"""From a scorecard to a PD model, and the evidence on it that a validator asks for."""

from collections.abc import Collection
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from .calibration.calibrate import Calibration, calibrate
from .calibration.challengers import Capital
from .calibration.examine import examine
from .calibration.results import Diagnostics
from .calibration.settings import CalibrationSettings
from .capital.price import price
from .capital.regimes import RegimeName
from .capital.settings import Terms
from .records import ModelError, Record, Vector
from .scorecard.export import to_sql
from .scorecard.model import Scorecard
from .scorecard.settings import Estimator
from .validation.discrimination import AucComparison, compare_auc
from .validation.monitor import Assessment, assess_sample
from .validation.settings import MonitoringSettings

REASONS = 3
ASSUMED_LGD = 0.45
"""Where none is given. RWA is proportional to it, so it has no effect on a relative change."""


class PdModel(Record):
    """A scorecard with its calibration, and its results on the training and test rows."""

    scorecard: Scorecard
    calibration: Calibration
    assessments: tuple[Assessment, ...]

    def pd(self, frame: Any) -> Vector:
        """Calibrated, and before any regulatory floor."""
        return self.calibration.pd(self.scorecard.score(frame))

    def rate(self, frame: Any, beside: Collection[str] = ()) -> pl.DataFrame:
        """For each row `pd`, `grade`, and as `reason_1` and so on the drivers that raise its risk most, if any do.

        A name that one of the columns `beside` already has gets "model_" before it.
        """
        pd, costs, scale = self.pd(frame), self.scorecard.costs(frame), self.calibration.scale
        columns = {"pd": pl.Series(pd), "grade": pl.Series(scale.labels).gather(scale.grade(pd) - 1)}
        for place, driver in enumerate(np.argsort(-costs, axis=1, kind="stable").T[:REASONS], start=1):
            harmless = pl.Series(costs[np.arange(len(costs)), driver] <= 0)
            columns[f"reason_{place}"] = pl.Series(self.scorecard.drivers).gather(driver).set(harmless, None)
        return pl.DataFrame({_free(name, beside): column for name, column in columns.items()})

    def sql(self, table: str = "loans") -> str:
        """A SELECT that adds `pd` and `grade` to the rows of `table`, named as `rate` would beside the candidates."""
        names = [each.name for each in self.scorecard.funnel]
        return to_sql(self.scorecard, self.calibration, table, _free("pd", names), _free("grade", names))


class Duel(Record):
    """The paired DeLong test of the champion (`a`) against another estimator (`b`), or why there is none."""

    challenger: Estimator
    result: AucComparison | None = None
    failure: str | None = None


class Review(Record):
    """What is learnt about a model after it is frozen. With a `failure`, there are no `diagnostics`."""

    terms: Terms
    """Those under which RWA was computed."""
    regime: RegimeName
    lgd_assumed: bool
    duels: tuple[Duel, ...]
    diagnostics: Diagnostics | None = None
    failure: str | None = None


def calibrated(
    scorecard: Scorecard,
    rows: pl.DataFrame,
    test: NDArray[np.bool_],
    population: pl.DataFrame,
    weight: Any,
    long_run_rate: float,
    settings: CalibrationSettings,
    monitoring: MonitoringSettings,
    *,
    enriched: bool = False,
) -> PdModel:
    """The curvature is learnt on the training `rows`, and the level is set on the weighted `population`.

    `enriched` rows hold more defaults than the population. Correct PDs would fail there, so only ranking is tested.
    """
    score, outcome = scorecard.score(rows), rows[scorecard.target].to_numpy()
    calibration = calibrate(score[~test], outcome[~test], scorecard.score(population), weight, long_run_rate, settings)
    assessments = tuple(
        assess(name, outcome[part], score[part], calibration, monitoring)
        for name, part in (("train", ~test), ("test", test))
        if part.any()
    )
    assessments = tuple(map(_ranking_only, assessments)) if enriched else assessments
    return PdModel(scorecard=scorecard, calibration=calibration, assessments=assessments)


def assess(
    sample: str, outcome: Any, score: Vector, calibration: Calibration, settings: MonitoringSettings
) -> Assessment:
    pd, scale = calibration.pd(score), calibration.scale
    return assess_sample(sample, outcome, pd, scale.grade(pd), scale, settings, score=score)


def review(
    scorecard: Scorecard,
    rows: pl.DataFrame,
    test: NDArray[np.bool_],
    exposure: Vector,
    terms: Terms,
    regime: RegimeName,
    settings: CalibrationSettings,
) -> Review:
    """`rows` and `test` are those that the scorecard was developed with, and `exposure` has a value for each row."""
    train, priced = rows.filter(~test), terms.model_copy(update={"lgd": ASSUMED_LGD} if terms.lgd is None else {})
    design = pl.DataFrame(dict(zip(scorecard.drivers, scorecard.design(train).T, strict=True)))
    rwa = _rwa(exposure[~test], priced, regime)
    diagnostics = failure = None
    try:
        diagnostics = examine(design, train[scorecard.target], scorecard.score(train), rwa, settings)
    except ModelError as error:
        failure = str(error)
    challengers = [name for name in scorecard.fits if name != scorecard.estimator]
    return Review(
        terms=priced,
        regime=regime,
        lgd_assumed=terms.lgd is None,
        duels=tuple(_duel(scorecard, name, rows.filter(test)) for name in challengers if test.any()),
        diagnostics=diagnostics,
        failure=failure,
    )


def _free(name: str, taken: Collection[str]) -> str:
    return _free(f"model_{name}", taken) if name in map(str.lower, taken) else name


def _ranking_only(assessment: Assessment) -> Assessment:
    return assessment.model_copy(update={"checks": tuple(c for c in assessment.checks if c.test in ("auc", "ks"))})


def _rwa(exposure: Vector, terms: Terms, regime: RegimeName) -> Capital:
    accounts = pl.DataFrame({"ead": exposure}).with_columns(segment=pl.lit("sample"), in_default=False)
    return lambda pd: float(price(accounts.with_columns(pd=pd), {"sample": terms}, regime)["rwa"].to_numpy().sum())


def _duel(scorecard: Scorecard, challenger: Estimator, rows: pl.DataFrame) -> Duel:
    try:
        result = compare_auc(rows[scorecard.target], scorecard.score(rows), scorecard.score(rows, challenger))
    except ModelError as error:
        return Duel(challenger=challenger, failure=str(error))
    return Duel(challenger=challenger, result=result)
