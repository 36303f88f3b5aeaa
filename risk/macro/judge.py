"""Which engines may speak: the extrapolation flag, the replay test, and the rule for the band and the headline."""

from collections.abc import Callable, Iterable, Mapping
from datetime import date

import numpy as np
from scipy.special import logit

from ..months import add_months, months_between
from ..records import ModelError, Record, Vector
from .data import YEARS, Engine, MacroPath, RateHistory
from .links import inside
from .settings import StressSettings

_REMEDIES = "Borrow a longer history (segments.NAME.history), use fewer macro variables, or"


class RatePath(Record):
    """The default rate of each projected year. `move` and `limit` are in log-odds, from the last observed rate."""

    last_rate: float
    rates: Vector
    move: float
    limit: float

    @property
    def extrapolation(self) -> bool:
        return self.move > self.limit + 1e-12


class Replay(Record):
    """The worst episode in a history, and what an engine makes of the economy of those years. Rises are in log-odds."""

    start: date
    end: date
    start_rate: float
    observed: float
    """The rate at `end`."""
    projected: Vector
    """The engine's rate in each year of the episode."""
    rise: float
    reproduced: float

    @property
    def share(self) -> float:
        return self.reproduced / self.rise


class Trial(Record):
    """One engine on one segment. One that could not be fitted is `Trial(engine=, segment=, failure=str(error))`."""

    engine: str
    segment: str
    failure: str | None = None
    wrong_signs: tuple[str, ...] = ()
    replay: Replay | None = None
    paths: dict[str, RatePath] = {}
    """By scenario."""


class Verdict(Record):
    """The engines that count under one scenario. Without a `headline`, the scenario has no figure."""

    scenario: str
    headline: str | None
    band: tuple[str, ...]
    left_out: dict[str, str]
    """Why, for each other engine."""
    extrapolations: tuple[str, ...]
    """Engines whose path stays in the tables, but can neither pass nor fail a hurdle."""
    sentence: str

    def edges(self, figures: Mapping[str, float]) -> tuple[str, str] | None:
        """The engines of the band with the lowest and the highest of `figures`."""
        ranked = sorted(self.band, key=lambda engine: figures[engine])
        return (ranked[0], ranked[-1]) if ranked else None

    def __str__(self) -> str:
        return "\n".join([self.sentence, *(f"{engine}: {reason}" for engine, reason in self.left_out.items())])


def stress_path(engine: Engine, history: RateHistory, scenario: MacroPath, settings: StressSettings) -> RatePath:
    rates = _projected(engine, history, scenario)
    move = np.abs(logit(rates) - logit(history.last_rate)).max()
    limit = settings.extrapolation_limit * np.ptp(logit(history.rates))
    return RatePath(last_rate=history.last_rate, rates=rates, move=move, limit=limit)


def replay_test(engine: Engine, history: RateHistory, macro: MacroPath) -> Replay | None:
    """Project the largest rise over one to three years that the macro history covers. None if there is none."""
    rates = dict(zip(history.dates, history.rates, strict=True))
    episodes = [
        (float(logit(rates[end]) - logit(rate)), start, end)
        for start, rate in rates.items()
        for end in (add_months(start, 12 * year) for year in range(1, YEARS + 1))
        if end in rates and rates[end] > rate
    ]
    # An engine always projects three years. Those past the as-of date are padding, and are never read.
    now = months_between(macro.start, macro.as_of)
    padded = macro.followed_by({name: np.full(12 * YEARS, levels[now]) for name, levels in macro.levels.items()})
    for rise, start, end in sorted(episodes, reverse=True):
        try:
            path = _projected(engine, history.until(start), padded.seen_from(start))[: months_between(start, end) // 12]
        except ModelError:
            continue
        return Replay(
            start=start,
            end=end,
            start_rate=rates[start],
            observed=rates[end],
            projected=path,
            rise=rise,
            reproduced=logit(path.max()) - logit(rates[start]),
        )
    return None


def try_engine(
    name: str,
    engine: Engine,
    history: RateHistory,
    macro: MacroPath,
    scenarios: Mapping[str, MacroPath],
    settings: StressSettings,
) -> Trial:
    """All that `judge` needs to know of a fitted engine. `macro` is the history, without a scenario."""
    try:
        paths = {scenario: stress_path(engine, history, path, settings) for scenario, path in scenarios.items()}
    except ModelError as error:
        return Trial(engine=name, segment=history.segment, failure=str(error))
    replay = replay_test(engine, history, macro)
    return Trial(engine=name, segment=history.segment, wrong_signs=engine.wrong_signs(), replay=replay, paths=paths)


def judge(scenario: str, trials: Iterable[Trial], settings: StressSettings) -> Verdict:
    """An engine is in the band if it passes every test in every segment. The first that is gives the headline."""
    found = {(trial.engine, trial.segment): trial for trial in trials}
    segments = list(dict.fromkeys(segment for _, segment in found))
    left_out, extrapolations = {}, []
    for engine in settings.engines:
        own = [found[engine, segment] for segment in segments if (engine, segment) in found]
        reasons = [f"It was not run for {segment}." for segment in segments if (engine, segment) not in found]
        reasons += [reason for trial in own for reason in _objections(trial, scenario, settings)]
        if reasons or not own:
            left_out[engine] = " ".join(dict.fromkeys(reasons)) or "It was not run."
        if any(trial.paths[scenario].extrapolation for trial in own if trial.failure is None):
            extrapolations.append(engine)
    band = tuple(engine for engine in settings.engines if engine not in left_out)
    return Verdict(
        scenario=scenario,
        headline=band[0] if band else None,
        band=band,
        left_out=left_out,
        extrapolations=tuple(extrapolations),
        sentence=_shared_failure(scenario, found.values()) or _sentence(scenario, band, extrapolations, settings),
    )


def cross_examine(
    verdict: Verdict,
    others: Iterable[Verdict],
    trials: Iterable[Trial],
    clears: Callable[[Mapping[str, Vector]], bool],
    settings: StressSettings,
) -> Verdict:
    """Withholds a pass that a milder scenario contradicts. `clears` says if each segment's rates leave the bank safe.

    Leaving out the engines that extrapolate leaves the mildest ones. Without this, a bank could fail its baseline under
    the configured engine and pass its adverse scenario under a challenger.
    """
    if verdict.headline is None or settings.engine not in verdict.extrapolations:
        return verdict
    tried = [trial for trial in trials if trial.paths]

    def rates(engine: str, scenario: str) -> dict[str, Vector]:
        return {trial.segment: trial.paths[scenario].rates for trial in tried if trial.engine == engine}

    if not clears(rates(verdict.headline, verdict.scenario)):
        return verdict
    beyond = rates(settings.engine, verdict.scenario)
    for other in (other for other in others if settings.engine in other.band):
        supported = rates(settings.engine, other.scenario)
        if all((path <= beyond[segment]).all() for segment, path in supported.items()) and not clears(supported):
            conflict = (
                f"{settings.engine} extrapolates, and already breaches this hurdle in the milder {other.scenario}, "
                f"while {verdict.headline} clears it"
            )
            sentence = (
                f"The history cannot support the scenario {verdict.scenario}: {conflict}, so no figure is given. "
                f"{_REMEDIES} raise stress.extrapolation_limit."
            )
            left_out = verdict.left_out | dict.fromkeys(verdict.band, f"The engines disagree: {conflict}.")
            return verdict.model_copy(update={"headline": None, "band": (), "left_out": left_out, "sentence": sentence})
    return verdict


def _projected(engine: Engine, history: RateHistory, macro: MacroPath) -> Vector:
    rates = engine.project(history, macro)
    if np.isnan(rates).any():
        raise ModelError(f"The macro path is too short to project {history.segment} from {macro.as_of:%Y-%m}.")
    return inside(rates)


def _objections(trial: Trial, scenario: str, settings: StressSettings) -> list[str]:
    if trial.failure is not None:
        return [trial.failure]
    reasons, segment, replay, path = [], trial.segment, trial.replay, trial.paths[scenario]
    if trial.wrong_signs:
        reasons.append(f"For {segment}, the effect of {' and '.join(trial.wrong_signs)} has the wrong sign.")
    if replay is None:
        reasons.append(f"The history of {segment} holds no rise in defaults to test it on.")
    elif replay.share < settings.min_replay_share:
        reasons.append(
            f"For {segment}, it reproduces {np.floor(100 * max(replay.share, 0)):.0f}% of the rise in defaults from "
            f"{replay.start:%Y-%m} to {replay.end:%Y-%m}, and {settings.min_replay_share:.0%} is required."
        )
    if path.extrapolation:
        furthest = path.rates[np.abs(logit(path.rates) - logit(path.last_rate)).argmax()]
        reasons.append(
            f"For {segment}, it extrapolates: from {path.last_rate:.2%} to {furthest:.2%} is a move of "
            f"{path.move:.2f} in log-odds, and the history supports {path.limit:.2f}."
        )
    return reasons


def _shared_failure(scenario: str, trials: Iterable[Trial]) -> str | None:
    """Where every engine fails on a segment for one reason, that reason is the thing to mend."""
    failures: dict[str, set[str | None]] = {}
    for trial in trials:
        failures.setdefault(trial.segment, set()).add(trial.failure)
    shared = [reason for reasons in failures.values() if len(reasons) == 1 for reason in reasons if reason]
    return f"The history cannot support the scenario {scenario}, so no figure is given. {shared[0]}" if shared else None


def _sentence(scenario: str, band: tuple[str, ...], extrapolations: list[str], settings: StressSettings) -> str:
    if not band:
        setting = "raise stress.extrapolation_limit" if extrapolations else "lower stress.min_replay_share"
        return (
            f"The history cannot support the scenario {scenario}: no engine passes its tests, so no figure is given. "
            f"{_REMEDIES} {setting}."
        )
    size = f"Of {len(settings.engines)} engines run, the band holds {len(band)}."
    if band[0] == settings.engine:
        return f"The headline for {scenario} comes from {band[0]}. {size}"
    if settings.engine in extrapolations:
        return (
            f"The history cannot support the scenario {scenario} under {settings.engine}, which extrapolates and gives "
            f"no verdict. The headline passes to {band[0]}: treat it with caution, or borrow a longer history. {size}"
        )
    return f"The headline for {scenario} passes to {band[0]}, because {settings.engine} is left out. {size}"
