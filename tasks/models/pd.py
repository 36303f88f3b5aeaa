"""Developing a segment's PD model from its sample."""

from collections.abc import Mapping
from datetime import date

import numpy as np
import polars as pl

from ...risk.calibration.settings import CalibrationSettings
from ...risk.development import calibrated
from ...risk.obligors import riskiest_account
from ...risk.records import ModelError, Record
from ...risk.scorecard.develop import develop_scorecard
from ...risk.scorecard.model import Scorecard
from ...risk.scorecard.sampling import hold_out
from ...risk.scorecard.settings import ScorecardSettings
from ...risk.validation.settings import MonitoringSettings
from ...risk.validation.stability import baseline
from ...schemas.config import Specification
from ...schemas.rules import DefaultRule
from ...store.models import Model
from ...store.workspace import Blob, Workspace
from ..book import Cohort, Sample, performing
from ..runtime.cache import step

OUTCOME = "_defaults_within_year"


class Recipe(Record):
    """All of the config that a segment's PD model depends on, besides its sample."""

    specification: Specification
    candidates: tuple[str, ...]
    default: DefaultRule
    features: dict[str, str]
    min_cohort_size: int
    scorecard: ScorecardSettings
    calibration: CalibrationSettings
    monitoring: MonitoringSettings


class Fitted(Record):
    """A model, or why the data cannot give one."""

    model: Blob | None = None
    reason: str | None = None


@step("develop {sample.segment} to {sample.data_end:%Y-%m}")
def develop_model(workspace: Workspace, sample: Sample, cohorts: tuple[Cohort, ...], recipe: Recipe) -> Fitted:
    try:
        rates = long_run_cohorts(cohorts, recipe.min_cohort_size)
        model = build_model(sample, workspace.table(sample.development), workspace.table(sample.panel), rates, recipe)
    except ModelError as error:
        return Fitted(reason=str(error))
    return Fitted(model=workspace.save_record(model))


def long_run_cohorts(cohorts: tuple[Cohort, ...], smallest: int) -> dict[date, float]:
    if not cohorts:
        raise ModelError("No cohort has been followed for 12 months. Supply snapshots that go back further.")
    if not (rates := {each.date: each.rate for each in cohorts if each.performing >= smallest}):
        raise ModelError(f"No cohort has {smallest:,} accounts. Merge segments, or lower sample.min_cohort_size.")
    return rates


def test_rows(rows: pl.DataFrame, settings: ScorecardSettings) -> np.ndarray:
    return hold_out(rows[OUTCOME], rows["customer_id"].fill_null(rows["account_id"]), settings)


def build_model(
    sample: Sample, rows: pl.DataFrame, panel: pl.DataFrame, rates: Mapping[date, float], recipe: Recipe
) -> Model:
    """`rates` holds the default rate of each cohort that counts in the long-run rate."""
    test = test_rows(rows, recipe.scorecard)
    scorecard = _scorecard(rows, test, recipe)
    population = panel.filter(performing(), pl.col("snapshot_date").is_in(list(rates)))
    weight = population.select(pl.col("_weight") / pl.col("_weight").sum().over("snapshot_date")).to_series()
    if recipe.default.one_pd:
        # The level is set on the PDs that the accounts will carry, or sharing the highest would lift it.
        population = population[riskiest_account(population, scorecard.score(population))]
    long_run_rate = float(np.mean(list(rates.values())))
    settings = (recipe.calibration, recipe.monitoring)
    rated = calibrated(scorecard, rows, test, population, weight, long_run_rate, *settings, enriched=sample.enriched)
    held_out = rated.assessments[-1].auc
    declared = recipe.specification.drivers or {}
    return Model(
        segment=sample.segment,
        data_end=sample.data_end,
        cohorts=tuple(rows["snapshot_date"].unique().sort()),
        sample_share=sample.share,
        default=recipe.default,
        features=recipe.features,
        scorecard=scorecard,
        calibration=rated.calibration,
        baseline=baseline(
            pl.DataFrame([rows[name] for name in scorecard.drivers]),
            scorecard.score(rows),
            held_out.value if held_out else None,
            recipe.monitoring,
            categorical=[name for name in scorecard.drivers if declared.get(name) == "category"],
            special_values=recipe.specification.special_values,
        ),
        assessments=rated.assessments,
    )


def _scorecard(rows: pl.DataFrame, test: np.ndarray, recipe: Recipe) -> Scorecard:
    choices = recipe.specification
    assert choices.estimator != "supplied"
    return develop_scorecard(
        pl.DataFrame([rows[name] for name in (*recipe.candidates, OUTCOME, "snapshot_date")]),
        OUTCOME,
        choices.transform,
        drivers=choices.drivers and {name: choices.drivers[name] for name in recipe.candidates},
        estimator=choices.estimator,
        special_values={name: codes for name, codes in choices.special_values.items() if name in recipe.candidates},
        force=choices.force,
        period="snapshot_date",
        test=test,
        settings=recipe.scorecard,
    )
