"""Which default rates each scenario's provision rests on, and what a reader must be told about them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ...risk.macro.judge import Trial, select_engines
from ...risk.macro.paths import RatePath
from ...risk.macro.settings import BY_ACCOUNT, StressSettings
from ...schemas.findings import Finding
from ...store.workspace import Blob
from ..runtime.tables import notes
from .provide import CHECK, Forecast

_FLOOR = "the last observed default rate or the accounts' mean PD, whichever is higher"


class Source(NamedTuple):
    """Where a segment's default rates come from."""

    engine: str | None
    """None if no engine qualifies."""
    paths: Mapping[str, RatePath]
    """By scenario: that engine's, or without one, any that the configured engine gave."""


def segment_sources(trials: Sequence[Trial], settings: StressSettings) -> dict[str, Source]:
    """The headline engine, or where the whole book has none, the one that each segment would have on its own.

    A verdict needs every segment, but a provision is a sum. A new product must not take the scenarios out of the rest.
    """
    headline, found = select_engines(trials, settings).headline, {}
    for segment in dict.fromkeys(trial.segment for trial in trials):
        own = {trial.engine: trial for trial in trials if trial.segment == segment}
        engine = headline or select_engines(own.values(), settings).headline
        chosen = own.get(engine or settings.engine)
        found[segment] = Source(engine, chosen.paths if chosen else {})
    return found


@dataclass(frozen=True)
class Forecasts:
    configured: str
    sources: Mapping[str, Source]
    """For each segment that has a performing account."""
    macro: Mapping[str, Blob]
    multipliers: Mapping[str, float]
    has_macro: bool
    account_pds: Mapping[str, Mapping[str, Blob]] = field(default_factory=dict)
    """By segment and scenario."""

    def source(self, segment: str) -> Source:
        return self.sources.get(segment, Source(None, {}))

    def supports(self, scenario: str) -> bool:
        return bool(self.sources) and all(each.engine and scenario in each.paths for each in self.sources.values())

    def of(self, scenario: str, segment: str) -> Forecast:
        engine, paths = self.source(segment)
        path = paths.get(scenario)
        return Forecast(
            basis="fallback" if not (path and engine) else "held" if path.held_up else "engine",
            rates=path.rates if path else None,
            account_pds=self.account_pds.get(segment, {}).get(scenario) if engine in BY_ACCOUNT else None,
            macro=self.macro.get(scenario),
            lgd_multiplier=self.multipliers.get(scenario, 1.0),
        )


def caveats(forecasts: Forecasts, weights: Mapping[str, float]) -> list[Finding]:
    remarks = [
        f"The provision of {segment} comes from {each.engine}, because {forecasts.configured} is left out."
        for segment, each in forecasts.sources.items()
        if each.engine not in (None, forecasts.configured)
    ]
    return [*notes(CHECK, _warnings(forecasts, weights), "warning"), *notes(CHECK, remarks)]


def _warnings(forecasts: Forecasts, weights: Mapping[str, float]) -> Iterator[str]:
    served = {segment: each.paths for segment, each in forecasts.sources.items() if each.engine}
    if not forecasts.has_macro:
        yield f"The provision does not look ahead, since there is no [macro]. It takes {_FLOOR}."
    elif unserved := _named(segment for segment in forecasts.sources if segment not in served):
        yield (
            f"No engine qualifies for {unserved}, so the provision may be too low for the scenarios. It takes "
            f"{_FLOOR}. Any higher rate that {forecasts.configured} projects still counts."
        )
    for name, weight in weights.items():
        share = f"{name}, which has {100 * weight:.4g}% of the weight,"
        if lacking := _named(segment for segment, paths in served.items() if name not in paths):
            yield (
                f"The provision may be too low: {share} has no path for {lacking}. In each year it takes the highest "
                f"default rate of the other scenarios, and at least {_FLOOR}."
            )
        if held := _named(segment for segment, paths in served.items() if name in paths and paths[name].held_up):
            yield (
                f"The provision is a lower bound: under {share} the default rate of {held} rises "
                "further than the history supports, and is held at the limit."
            )


def _named(segments: Iterable[str]) -> str:
    return " and ".join(segments)
