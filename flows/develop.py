"""The development flow."""

from pathlib import Path

import polars as pl
from prefect import flow

from ..readers.project import Project
from ..report.development.context import Chapter, Development, LgdChapter, OutOfTime
from ..risk.records import Record
from ..risk.survival.model import CoxModel
from ..schemas.findings import InputError
from ..store.files import write_whole
from ..store.models import LgdModel, Model, Models, model_id
from ..store.versions import code_digest, versions
from ..tasks.book import Sample, draw_samples
from ..tasks.engines import cox
from ..tasks.models.diagnose import diagnose_model, render_development, try_out_of_time
from ..tasks.models.pd import Fitted
from .runtime.announce import announce_failure, name_run, show_table
from .runtime.plan import Pending, Plan, planned
from .runtime.progress import stage
from .runtime.schedule import LATEST, month_asked
from .stages.book import BookToDate, cut_book, describe_book
from .stages.engines import EvidenceAt
from .stages.ingest import ingest
from .stages.models import columns_read, develop_lgds, develop_segments, recipe, samples
from .stages.score import rater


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
    """Develop each segment's PD, LGD and Cox models on all data up to a month, and write the development report.

    Args:
        config: The path of the config file.
        workspace: The folder that receives store/ and reports/. If empty, the config's folder.
        as_of: The month as YYYY-MM, or "latest" for the latest snapshot.
    """
    with planned(Project.load(config, workspace)) as plan:
        asked = month_asked(as_of, plan.config.schedule)
        book = cut_book(plan, ingest(plan), asked)
        month = book.as_of
        name_run(f"develop {month:%Y-%m}")
        findings = tuple(each for part in describe_book(plan, book).tables for each in part.findings(plan.workspace))
        development = Development(
            title=plan.config.title,
            as_of=book.as_of,
            chapters=_chapters(plan, book),
            findings=findings,
            inputs=book.inputs,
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


@stage("models")
def _chapters(plan: Plan, book: BookToDate) -> tuple[Chapter, ...]:
    config, names = plan.config, book.segments(plan.config)
    own = [name for name in names if config.segments[name].estimator != "supplied"]
    models = dict.fromkeys(names, Fitted()) | develop_segments(plan, book, own)
    diagnosed = {}
    for name, fitted in models.items():
        if fitted.model:
            Models(plan.workspace).keep(fitted.model)
            diagnosed[name] = _diagnose(plan, book, name, fitted)
    out_of_time = _out_of_time(plan, book, {name: models[name] for name in diagnosed})
    cox_models = _cox_models(plan, book, {name: fitted for name, fitted in models.items() if not fitted.reason})
    lgd = {name: _lgd_chapter(plan, name, fitted) for name, fitted in develop_lgds(plan, book, names).items()}
    chapters = []
    for name in names:
        chapter = diagnosed[name].result() if name in diagnosed else Chapter(name=name, failure=models[name].reason)
        survival = cox_models.get(
            name, Fitted(reason=f"{name} has no Cox model, because it has no PD model to grade it.")
        )
        rest = {
            "pinned": config.segments[name].model,
            "out_of_time": out_of_time[name].result() if name in out_of_time else None,
            "cox": plan.workspace.record(survival.model, CoxModel) if survival.model else None,
            "cox_reason": survival.reason,
            "lgd": lgd.get(name),
        }
        chapters.append(chapter.model_copy(update=rest))
    return tuple(chapters)


def _lgd_chapter(plan: Plan, name: str, fitted: Fitted) -> LgdChapter:
    if fitted.model is None:
        return LgdChapter(reason=fitted.reason)
    Models(plan.workspace).keep(fitted.model)
    own, model = plan.config.segments[name], plan.workspace.record(fitted.model, LgdModel)
    return LgdChapter(model_id=model_id(fitted.model), model=model, typed=own.lgd, pinned=own.lgd_model_id)


def _cox_models(plan: Plan, book: BookToDate, models: dict[str, Fitted]) -> dict[str, Fitted]:
    """On all data up to the date, with grades from the PD `models`."""
    known = EvidenceAt(plan, book, tuple(models), book.as_of, rated_by=models)
    chosen = cox.choices(plan.config, models)
    return plan.run(cox.fit_cox_models, known.panels, known.period, known.macro, chosen, diagnosed=True).segments


def _diagnose(plan: Plan, book: BookToDate, name: str, fitted: Fitted) -> Pending[Chapter]:
    sample, cohorts = samples(plan, book).segments[name], book.rates.segments[name]
    return plan.submit(
        diagnose_model, sample, cohorts, recipe(plan, book, name), plan.config.sample, rater(plan, name, fitted.model)
    )


def _out_of_time(plan: Plan, book: BookToDate, models: dict[str, Fitted]) -> dict[str, Pending[OutOfTime]]:
    """A twin is the model that a refit at the last cohort's date gives, so it knows nothing that came later."""
    last = {name: plan.workspace.record(each.model, Model).cohorts[-1] for name, each in models.items() if each.model}
    twins: dict[str, Fitted] = {}
    for cohort in sorted(set(last.values())):
        twins |= develop_segments(plan, book.until(cohort), [name for name in last if last[name] == cohort])
    return {
        name: plan.submit(try_out_of_time, _whole_cohorts(plan, book)[name], last[name], twin, plan.config.monitoring)
        for name, twin in twins.items()
    }


def _whole_cohorts(plan: Plan, book: BookToDate) -> dict[str, Sample]:
    """One row for each customer, defaults first, would overstate the default rate of a cohort."""
    config, drawn = plan.config, samples(plan, book).segments
    if config.sample.method == "cohorts":
        return drawn
    sampling, columns = config.sample.model_copy(update={"method": "cohorts"}), columns_read(plan, book, drawn)
    return plan.run(draw_samples, book.snapshots, config.definitions, config.features, columns, sampling).segments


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
