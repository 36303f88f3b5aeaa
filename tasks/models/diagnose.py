"""The evidence on a developed model, and the development report."""

from datetime import date

import polars as pl

from ...report.development.context import Chapter, CohortRows, Development, Origin, OutOfTime
from ...risk.development import PdModel, assess, review
from ...risk.records import ModelError, Record
from ...risk.validation.settings import MonitoringSettings
from ...schemas.rules import Sampling
from ...store.models import Model
from ...store.workspace import Blob, Workspace
from ..book import Cohort, Sample
from ..runtime.cache import step
from ..score.accounts import Rater
from .pd import OUTCOME, Fitted, Recipe, long_run_cohorts, test_rows


class Page(Record):
    html: Blob


@step("diagnose {sample.segment} to {sample.data_end:%Y-%m}")
def diagnose_model(
    workspace: Workspace, sample: Sample, cohorts: tuple[Cohort, ...], recipe: Recipe, sampling: Sampling, rater: Rater
) -> Chapter:
    """The first three arguments are those that the rater's model was developed with."""
    assert rater.model
    model, rows = workspace.record(rater.model, Model), workspace.table(sample.development)
    test, exposure = test_rows(rows, recipe.scorecard), rows["_exposure"].cast(pl.Float64).to_numpy()
    counts = rows.group_by(date="snapshot_date").agg(rows=pl.len(), defaults=pl.col(OUTCOME).sum()).sort("date")
    return Chapter(
        name=sample.segment,
        model_id=rater.model_id,
        model=PdModel(scorecard=model.scorecard, calibration=model.calibration, assessments=model.assessments),
        review=review(model.scorecard, rows, test, exposure, rater.terms, rater.regime, recipe.calibration),
        origin=Origin(
            sampling=sampling,
            default=model.default,
            features=model.features,
            share=sample.share,
            cohorts=tuple(CohortRows(**each) for each in counts.to_dicts()),
            rates=long_run_cohorts(cohorts, recipe.min_cohort_size),
            floor=rater.floor,
        ),
    )


@step("out-of-time test of {sample.segment} {cohort:%Y-%m}")
def try_out_of_time(
    workspace: Workspace, sample: Sample, cohort: date, twin: Fitted, settings: MonitoringSettings
) -> OutOfTime:
    """`sample` holds whole cohorts, and `twin` was developed on the data up to `cohort`."""
    if twin.model is None:
        return OutOfTime(cohort=cohort, reason=f"The data up to {cohort:%Y-%m} gives no model. {twin.reason}")
    model = workspace.record(twin.model, Model)
    rows = workspace.table(sample.development).filter(pl.col("snapshot_date") == cohort)
    try:
        assessment = assess("out_of_time", rows[OUTCOME], model.scorecard.score(rows), model.calibration, settings)
    except ModelError as error:
        return OutOfTime(cohort=cohort, reason=str(error))
    return OutOfTime(cohort=cohort, drivers=model.scorecard.drivers, assessment=assessment)


@step("render development report")
def render_development(workspace: Workspace, development: Blob) -> Page:
    # The charting library is slow to import, and a cached run does not need it.
    from ...report.development.page import development_page

    page = development_page(workspace.record(development, Development))
    return Page(html=workspace.save_bytes(page.encode(), ".html"))
