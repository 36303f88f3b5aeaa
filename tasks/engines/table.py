"""The stress engines. Adding one takes a module with its fit, and a row here."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from typing import Any, Protocol

from ...risk.cpv.variants import ENGINES as CPV_ENGINES
from ...risk.macro.data import Engine
from ...schemas.config import Config
from ...store.workspace import Blob, Workspace
from ..book import Sample
from ..economy import Histories
from ..models.pd import Fitted
from ..runtime.cache import Step
from ..score.accounts import ScoredPanel
from . import cox, cpv, dynamic, hazards, satellite
from .fitted import Engines


class Evidence(Protocol):
    """All that an engine may learn from, cut at one date."""

    @property
    def config(self) -> Config: ...
    @property
    def as_of(self) -> date: ...
    @property
    def segments(self) -> tuple[str, ...]: ...
    @property
    def period(self) -> int:
        """The months between two snapshots."""

    @property
    def macro(self) -> Blob | None:
        """The monthly macro history, as a `MacroPath`."""

    @property
    def histories(self) -> Histories:
        """Each segment's default rates, its own or borrowed."""

    @property
    def mean_pd_histories(self) -> Histories: ...
    @property
    def pd_models(self) -> dict[str, Fitted]: ...
    @property
    def samples(self) -> dict[str, Sample]:
        """A bounded sample of each segment's accounts at every date. A segment without snapshots has none."""

    @property
    def sampled_columns(self) -> dict[str, tuple[str, ...]]:
        """For each of those, the columns that could be drivers."""

    @property
    def panels(self) -> dict[str, ScoredPanel]:
        """The samples with their PDs and grades."""

    @property
    def at_last_refit(self) -> "Evidence":
        """For an engine that is frozen between refits."""

    def fitted(self, engine: str) -> Engines:
        """For an engine that is built from others."""


@dataclass(frozen=True)
class EngineKind:
    fit: Step[..., Engines]
    needs: Callable[[Evidence], tuple[Any, ...]]
    """The arguments of `fit`. They are its cache key, so pass no more than it reads."""
    load: Callable[[Workspace, Blob, str], Engine]
    """From the file that `fit` saved for a segment, and the segment's name."""


def _satellite_needs(known: Evidence) -> tuple[Any, ...]:
    settings = known.config.satellite
    return known.mean_pd_histories if settings.response == "mean_pd" else known.histories, known.macro, settings


def _cox_needs(known: Evidence) -> tuple[Any, ...]:
    frozen = known.at_last_refit
    return frozen.panels, frozen.period, frozen.macro, cox.choices(known.config, known.segments)


def _panels(known: Evidence) -> hazards.Panels:
    panels = {name: known.samples[name].panel if name in known.samples else None for name in known.segments}
    left_out = known.config.stress.left_out
    return hazards.Panels(segments=panels, period=known.period, macro=known.macro, left_out=left_out)


def _loan_level_needs(known: Evidence) -> tuple[Any, ...]:
    return _panels(known), {
        name: hazards.Choices.of(known.config.segments[name], columns, known.pd_models[name].model)
        for name, columns in known.sampled_columns.items()
    }


def _cpv(variant: str) -> EngineKind:
    return EngineKind(
        cpv.fit_variant, lambda known: (variant, known.histories, known.macro, known.config.cpv), cpv.load
    )


ENGINES: dict[str, EngineKind] = {
    "satellite": EngineKind(satellite.fit_satellites, _satellite_needs, satellite.load),
    "cox": EngineKind(cox.fit_cox_models, _cox_needs, cox.load),
    "loan-level": EngineKind(hazards.fit_loan_levels, _loan_level_needs, hazards.load),
    "vintage": EngineKind(hazards.fit_vintages, lambda known: (_panels(known),), hazards.load),
    **{variant: _cpv(variant) for variant in CPV_ENGINES},
    "dynamic": EngineKind(dynamic.fit_dynamics, lambda known: (known.histories, known.macro), dynamic.load),
}
