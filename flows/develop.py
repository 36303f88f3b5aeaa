"""The development flow."""

from pathlib import Path

import polars as pl
from prefect import flow

from ..readers.project import Project
from ..readers.snapshots.book import against_config, stop_on_errors
from ..readers.snapshots.read import combine
from ..report.development.context import Chapter, Development, OutOfTime
from ..risk.records import Record
from ..risk.survival.model import CoxModel
from ..schemas.findings import InputError
from ..store.files import write_whole
from ..store.models import Model, Models
from ..store.versions import code_digest, versions
from ..tasks.book import Sample, draw_samples
from ..tasks.models.diagnose import diagnose_model, render_development, try_out_of_time
from ..tasks.models.pd import Fitted
from .accounts import rater
from .ingest import describe_history, known_at
from .models import Known, columns_read, develop_segments, recipe, samples
from .runtime.announce import announce_failure, name_run, show_table
from .runtime.plan import Pending, Plan, planned, results
from .runtime.schedule import LATEST, inputs_for
from .stress import cox_models


class Developed(Record):
    development: Development
    report: Path


class DevelopmentError(InputError):
    """Some segments have no model. The others are stored, and the report is written."""

    def __init__(self, developed: Developed) -> None:
        failed = (each for each in developed.development.chapters if each.failure)
        super().__init__(" ".join(f"{each.name} has no PD model. {each.failure}" for each in failed), check="model")
        self.developed = developed


@flow(persist_result=False, on_failure=[announce_failure], on_crashed=[announce_failure])
def develop(config: str, workspace: str = "", as_of: str = LATEST) -> Developed:
    """Develop each segment's PD and Cox models on all data up to a month, and write the development report.

    Args:
        config: The path of the config file.
        workspace: The folder that receives store/ and reports/. If empty, the config's folder.
        as_of: The month as YYYY-MM, or "latest" for the latest snapshot.
    """
    with planned(Project.load(config, workspace)) as plan:
        inputs, month = inputs_for(plan, as_of)
        name_run(f"develop {month:%Y-%m}")
        known = known_at(plan, inputs, month)
        findings = (*combine(known.book.findings), *against_config(known.book, plan.config))
        stop_on_errors(findings)
        oddities = describe_history(plan, known).result().findings(plan.workspace)
        development = Development(
            title=plan.config.title,
            as_of=known.as_of,
            chapters=_chapters(plan, known),
            findings=(*findings, *oddities),
            inputs=known.inputs,
            versions=versions(),
            code=code_digest(),
        )
        page = plan.run(render_development, plan.workspace.save_record(development))
        report = plan.workspace.reports / "development" / f"{month:%Y-%m}" / "report.html"
        write_whole(report, plan.workspace.path(page.html).read_bytes())
    show_table(f"development-{month:%Y-%m}", f"Models developed, {month:%Y-%m}", _overview(development))
    developed = Developed(development=development, report=report)
    if any(chapter.failure for chapter in development.chapters):
        raise DevelopmentError(developed)
    return developed


def _chapters(plan: Plan, known: Known) -> tuple[Chapter, ...]:
    config, names = plan.config, known.segments(plan.config)
    own = [name for name in names if config.segments[name].estimator != "supplied"]
    models = dict.fromkeys(names, Fitted()) | results(develop_segments(plan, known, own))
    diagnosed = {}
    for name, fitted in models.items():
        if fitted.model:
            Models(plan.workspace).keep(fitted.model)
            diagnosed[name] = _diagnose(plan, known, name, fitted)
    out_of_time = _out_of_time(plan, known, {name: models[name] for name in diagnosed})
    cox = cox_models(plan, known, {name: fitted for name, fitted in models.items() if not fitted.reason})
    chapters = []
    for name in names:
        chapter = diagnosed[name].result() if name in diagnosed else Chapter(name=name, failure=models[name].reason)
        survival = cox.get(name, Fitted(reason=f"{name} has no Cox model, because it has no PD model to grade it."))
        rest = {
            "pinned": config.segments[name].model,
            "out_of_time": out_of_time[name].result() if name in out_of_time else None,
            "cox": plan.workspace.record(survival.model, CoxModel) if survival.model else None,
            "cox_reason": survival.reason,
        }
        chapters.append(chapter.model_copy(update=rest))
    return tuple(chapters)


def _diagnose(plan: Plan, known: Known, name: str, fitted: Fitted) -> Pending[Chapter]:
    sample, cohorts = samples(plan, known).result().segments[name], known.rates.segments[name]
    return plan.submit(
        diagnose_model, sample, cohorts, recipe(plan, known, name), plan.config.sample, rater(plan, name, fitted.model)
    )


def _out_of_time(plan: Plan, known: Known, models: dict[str, Fitted]) -> dict[str, Pending[OutOfTime]]:
    """A twin is the model that a refit at the last cohort's date gives, so it knows nothing that came later."""
    last = {name: plan.workspace.record(each.model, Model).cohorts[-1] for name, each in models.items() if each.model}
    twins: dict[str, Pending[Fitted] | Fitted] = {}
    for cohort in sorted(set(last.values())):
        twins |= develop_segments(plan, known.until(cohort), [name for name in last if last[name] == cohort])
    return {
        name: plan.submit(try_out_of_time, _whole_cohorts(plan, known)[name], last[name], twin, plan.config.monitoring)
        for name, twin in results(twins).items()
    }


def _whole_cohorts(plan: Plan, known: Known) -> dict[str, Sample]:
    """One row for each customer, defaults first, would overstate the default rate of a cohort."""
    config, drawn = plan.config, samples(plan, known).result().segments
    if config.sample.method == "cohorts":
        return drawn
    sampling, columns = config.sample.model_copy(update={"method": "cohorts"}), columns_read(plan, known, drawn)
    return plan.run(draw_samples, known.book.snapshots, config.definitions, config.features, columns, sampling).segments


def _overview(development: Development) -> pl.DataFrame:
    return pl.DataFrame(
        {
            "segment": each.name,
            "model_id": each.model_id,
            "drivers": ", ".join(each.model.scorecard.drivers) if each.model else None,
            **{f"{sample}_gini": each.gini(sample) for sample in ("train", "test", "out_of_time")},
            "message": each.failure or (None if each.model else "The bank supplies the PD."),
        }
        for each in development.chapters
    )
