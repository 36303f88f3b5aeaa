"""Which default rates each scenario's provision rests on, and what a reader must be told about them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from ...risk.macro.paths import RatePath
from ...schemas.findings import Finding
from ...store.workspace import Blob
from ..runtime.tables import notes
from .provide import CHECK, Forecast

_FLOOR = "the last observed default rate or the accounts' mean PD, whichever is higher"


@dataclass(frozen=True)
class Forecasts:
    configured: str
    headline: str | None
    paths: Mapping[str, Mapping[str, RatePath]]
    """By scenario and segment: the headline engine's, or without one, any that the configured engine gave."""
    macro: Mapping[str, Blob]
    multipliers: Mapping[str, float]
    has_macro: bool
    account_pds: Mapping[str, Mapping[str, Blob]] = field(default_factory=dict)
    """By segment and scenario."""

    def supports(self, scenario: str) -> bool:
        return bool(self.headline and self.paths[scenario])

    def of(self, scenario: str, segment: str) -> Forecast:
        path = self.paths[scenario].get(segment)
        return Forecast(
            basis="fallback" if not (path and self.headline) else "held" if path.held_up else "engine",
            rates=path.rates if path else None,
            account_pds=self.account_pds.get(segment, {}).get(scenario),
            macro=self.macro.get(scenario),
            lgd_multiplier=self.multipliers.get(scenario, 1.0),
        )


def caveats(forecasts: Forecasts, weights: Mapping[str, float]) -> list[Finding]:
    stand_in = forecasts.headline not in (None, forecasts.configured)
    remarks = [f"The provision comes from {forecasts.headline}, because {forecasts.configured} is left out."] * stand_in
    return [*notes(CHECK, _warnings(forecasts, weights), "warning"), *notes(CHECK, remarks)]


def _warnings(forecasts: Forecasts, weights: Mapping[str, float]) -> Iterator[str]:
    if not forecasts.has_macro:
        yield f"The provision does not look ahead, since there is no [macro]. It takes {_FLOOR}."
    elif forecasts.headline is None:
        yield (
            f"No engine qualifies, so the provision may be too low for the scenarios. It takes {_FLOOR}. Any higher "
            f"rate that {forecasts.configured} projects still counts."
        )
    for name, weight in weights.items() if forecasts.headline else ():
        share = f"{name}, which has {100 * weight:.4g}% of the weight,"
        if not forecasts.supports(name):
            yield (
                f"The provision may be too low: {share} has no path. In each year it takes the highest default rate "
                f"of the other scenarios, and at least {_FLOOR}."
            )
        elif held := [segment for segment, path in forecasts.paths[name].items() if path.held_up]:
            yield (
                f"The provision is a lower bound: under {share} the default rate of {' and '.join(held)} rises "
                "further than the history supports, and is held at the limit."
            )
