"""Which models are in force at a date, and the steps that develop them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date
from typing import Self

from ..readers.snapshots.book import Book, long_list
from ..risk.months import add_months
from ..schemas.config import Config
from ..schemas.findings import InputError
from ..sql.expressions import features_behind
from ..store.models import Model, Models
from ..store.workspace import Blob
from ..tasks.book import DefaultRates, Samples, draw_samples
from ..tasks.ingest import InputFile
from ..tasks.models.pd import Fitted, Recipe, develop_model
from .runtime.plan import Pending, Plan


@dataclass(frozen=True)
class Known:
    """All that was known at a date."""

    book: Book
    rates: DefaultRates
    economy: Blob
    files: tuple[tuple[InputFile, date], ...]
    """Each input file, and the first month that it bears on."""

    @property
    def inputs(self) -> dict[str, str]:
        return {file.name: file.digest for file, first in self.files if first <= self.as_of}

    @property
    def as_of(self) -> date:
        return self.book.as_of

    def until(self, as_of: date) -> Self:
        return replace(self, book=self.book.until(as_of), rates=self.rates.until(as_of))

    def segments(self, config: Config) -> list[str]:
        """Those of the latest snapshot."""
        return sorted(config.segments.keys() & self.book.parts[-1].segments.keys())


def at_last_refit(known: Known, config: Config) -> Known:
    if config.model.refit == "monthly":
        return known
    return known.until(add_months(known.as_of, -((known.as_of.month - config.model.refit_month) % 12)))


def models_in_force(plan: Plan, known: Known) -> dict[str, Pending[Fitted] | Fitted]:
    """For each segment, its pinned model, or the one of the last refit. A supplied PD has neither model nor reason."""
    config, refit = plan.config, at_last_refit(known, plan.config)
    chosen: dict[str, Pending[Fitted] | Fitted] = {}
    for name in known.segments(config):
        pin = config.segments[name].model
        if config.segments[name].estimator == "supplied":
            chosen[name] = Fitted()
        elif pin and pinned_model(plan, name).data_end <= known.as_of:
            chosen[name] = Fitted(model=Models(plan.workspace).receipt(pin))
    return chosen | develop_segments(plan, refit, [name for name in known.segments(config) if name not in chosen])


def develop_segments(plan: Plan, known: Known, segments: list[str]) -> dict[str, Pending[Fitted] | Fitted]:
    drawn = samples(plan, known).result().segments if segments and known.book.parts else {}
    return {
        name: plan.submit(develop_model, drawn[name], known.rates.segments.get(name, ()), recipe(plan, known, name))
        if name in drawn
        else Fitted(reason="The segment had no snapshot by the last refit date.")
        for name in segments
    }


def samples(plan: Plan, known: Known) -> Pending[Samples]:
    config = plan.config
    seen = sorted({name for part in known.book.parts for name in part.segments} & config.segments.keys())
    columns = columns_read(plan, known, seen)
    return plan.submit(draw_samples, known.book.snapshots, config.definitions, config.features, columns, config.sample)


def columns_read(plan: Plan, known: Known, segments: Iterable[str]) -> dict[str, tuple[str, ...]]:
    columns = {}
    for name in segments:
        segment = plan.config.segments[name]
        drivers = pinned_model(plan, name).scorecard.drivers if segment.model else ()
        supplied = ("pd",) if segment.own_pds else ()
        names = (*long_list(known.book, plan.config, name), *drivers, *segment.cox_columns, *supplied)
        columns[name] = tuple(dict.fromkeys(names))
    return columns


def recipe(plan: Plan, known: Known, segment: str) -> Recipe:
    config, candidates = plan.config, long_list(known.book, plan.config, segment)
    return Recipe(
        specification=config.segments[segment].specification,
        candidates=candidates,
        default=config.default,
        features=features_behind(config.features, candidates),
        min_cohort_size=config.sample.min_cohort_size,
        scorecard=config.scorecard,
        calibration=config.calibration,
        monitoring=config.monitoring,
    )


def pinned_model(plan: Plan, segment: str) -> Model:
    pin = plan.config.segments[segment].model
    assert pin
    model = Models(plan.workspace).load(pin)
    drivers = model.scorecard.drivers
    if model.segment != segment:
        problem = f'it was developed for the segment "{model.segment}"'
    elif features_behind(model.features, drivers) != features_behind(plan.config.features, drivers):
        problem = f"it was developed with other [features]: {features_behind(model.features, drivers)}"
    elif model.default != plan.config.default:
        problem = "it was developed under another [default] definition"
    else:
        return model
    raise InputError(f"segments.{segment}.model: {pin} cannot be used, because {problem}.", check="model")


def refuse_pins_from_the_future(plan: Plan, known: Known) -> None:
    for name in known.segments(plan.config):
        pin = plan.config.segments[name].model
        if pin and (end := pinned_model(plan, name).data_end) > known.as_of:
            raise InputError(
                f"segments.{name}.model: the data of {pin} ends in {end:%Y-%m}, after {known.as_of:%Y-%m}. "
                "Pin an earlier model, or remove the pin.",
                check="model",
            )
