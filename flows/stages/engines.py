"""The `engines` stage: fitting each stress engine on what it needs, as `tasks/engines/table.py` lists it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

from ...risk.cpv.variants import ENGINES as CPV_ENGINES
from ...risk.cpv.variants import VARIANTS
from ...risk.macro.settings import COMBINED
from ...schemas.config import Config
from ...store.workspace import Blob
from ...tasks.book import Sample
from ...tasks.economy import Histories, known_macro, rate_histories
from ...tasks.engines.cpv import assess_variant, compare_variants, fit_variant
from ...tasks.engines.fitted import Engines
from ...tasks.engines.table import ENGINES
from ...tasks.models.pd import Fitted
from ...tasks.runtime.tables import Tables, WithTables
from ...tasks.score.accounts import ScoredPanel, score_panel
from ..runtime.plan import Pending, Plan, gathered, results
from ..runtime.progress import stage
from .book import BookToDate
from .models import columns_read, models_in_force, samples
from .score import rater


@dataclass(frozen=True)
class EvidenceAt:
    """What the engines may learn from at a date: the table's `Evidence`. A part is computed when an engine asks."""

    plan: Plan
    book: BookToDate
    segments: tuple[str, ...]
    as_of: date
    rated_by: dict[str, Fitted] | None = None
    """The PD models behind the panels, if they are not those in force at the book's date."""

    @property
    def config(self) -> Config:
        return self.plan.config

    @property
    def period(self) -> int:
        return self.book.tape.snapshots.period if self.book.tape.parts else 1

    @cached_property
    def macro(self) -> Blob | None:
        return self.plan.run(known_macro, self.book.series, self.as_of).model

    @cached_property
    def histories(self) -> Histories:
        return self._histories(None)

    @cached_property
    def mean_pd_histories(self) -> Histories:
        return self._histories({name: panel.mean_pd for name, panel in self.panels.items()})

    @cached_property
    def pd_models(self) -> dict[str, Fitted]:
        if self.rated_by is not None:
            return self.rated_by
        return models_in_force(self.plan, self.book).pd if self.config.has_book else {}

    @cached_property
    def samples(self) -> dict[str, Sample]:
        drawn = samples(self.plan, self.book).segments if self.book.tape.parts else {}
        return {name: drawn[name] for name in self.segments if name in drawn}

    @cached_property
    def sampled_columns(self) -> dict[str, tuple[str, ...]]:
        return columns_read(self.plan, self.book, self.samples)

    @cached_property
    def panels(self) -> dict[str, ScoredPanel]:
        drawn = self.samples
        raters = {name: rater(self.plan, name, self.pd_models[name].model) for name in drawn}
        return results({name: self.plan.submit(score_panel, drawn[name], each) for name, each in raters.items()})

    @cached_property
    def at_last_refit(self) -> "EvidenceAt":
        book = self.book.at_last_refit(self.config)
        return replace(self, book=book, as_of=book.as_of if book.tape.parts else self.as_of, rated_by=self.pd_models)

    def fitted(self, engine: str) -> Engines:
        return self.fit(engine).result()

    def fit(self, engine: str) -> Pending[Engines]:
        return self.plan.submit(ENGINES[engine].fit, *ENGINES[engine].needs(self))

    def _histories(self, mean_pds: dict[str, dict[date, float]] | None) -> Histories:
        cohorts = {
            name: self.book.rates.segments.get(name, ()) if self.config.has_book else None for name in self.segments
        }
        return self.plan.run(rate_histories, self.as_of, self.book.series, cohorts, self.config.stress, mean_pds)


@dataclass(frozen=True)
class FittedEngines(WithTables):
    evidence: EvidenceAt
    by_name: dict[str, Engines]
    """Empty where there is no macro history."""


@stage("engines")
def fit_engines(plan: Plan, book: BookToDate, segments: Iterable[str], *, always_study: bool = False) -> FittedEngines:
    """The configured engines, and where they include CreditPortfolioView, the study of its twelve variants."""
    engines = engines_at(plan, book, segments, plan.config.stress.engines)
    if not (always_study or engines.by_name.keys() & CPV_ENGINES):
        return engines
    return replace(engines, tables=(*engines.tables, study_variants(plan, engines.evidence)))


def engines_at(plan: Plan, book: BookToDate, segments: Iterable[str], names: Iterable[str]) -> FittedEngines:
    evidence = EvidenceAt(plan, book, tuple(sorted(segments)), book.as_of)
    fitted = results({name: evidence.fit(name) for name in names if name != COMBINED}) if evidence.macro else {}
    return FittedEngines(evidence=evidence, by_name=fitted, tables=tuple(each.tables for each in fitted.values()))


def study_variants(plan: Plan, evidence: EvidenceAt) -> Tables:
    assert evidence.macro
    inputs = (evidence.histories, evidence.macro, plan.config.cpv)
    fitted = gathered(plan.submit(fit_variant, name, *inputs) for name in VARIANTS)
    return plan.run(compare_variants, gathered(plan.submit(assess_variant, each, *inputs) for each in fitted))
