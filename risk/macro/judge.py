"""Which engines count: each one's trial on a segment, and the choice of the band and the headline, once in a run."""

from collections.abc import Collection, Iterable, Mapping
from datetime import date
from itertools import takewhile
from typing import Self

import numpy as np
from scipy.special import logit

from ..months import months_between
from ..records import ModelError, Record, Vector
from .data import MODEL_ERROR, Coefficient, Engine, MacroPath, RateHistory
from .episodes import episodes
from .paths import RatePath, is_shrunk, projected, stress_path
from .settings import COMBINED, COMBINED_PARTS, StressSettings

_BORROW = "Borrow a longer history (segments.NAME.history)"


class Replay(Record):
    """The worst episode in a history, and what an engine makes of the economy of those years. Rises are in log-odds."""

    start: date
    end: date
    start_rate: float
    observed: float
    """The rate at `end`."""
    projected: Vector
    """The engine's rate in each year of the episode."""
    spread: float = 0.0
    """The engine's own standard deviation, in log-odds, at the end of the episode."""

    @property
    def rise(self) -> float:
        return float(logit(self.observed) - logit(self.start_rate))

    @property
    def share(self) -> float:
        return float(logit(self.projected.max()) - logit(self.start_rate)) / self.rise

    def is_near(self, share: float) -> bool:
        """Whether the engine comes within its own error of reproducing this `share` of the rise."""
        return (share - self.share) * self.rise <= max(self.spread, MODEL_ERROR)


class Trial(Record):
    """One engine on one segment. One that could not be fitted is `Trial(engine=, segment=, failure=str(error))`."""

    engine: str
    segment: str
    failure: str | None = None
    coefficients: tuple[Coefficient, ...] = ()
    wrong_signs: tuple[str, ...] = ()
    replay: Replay | None = None
    parts: tuple[str, ...] = ()
    """The engines that it is the mean of."""
    shrunk: bool = False
    """Whether the engine has priors, and so can stress a history that holds no episode."""
    paths: dict[str, RatePath] = {}
    """By scenario."""
    no_path: dict[str, str] = {}
    """Why the engine cannot follow each other scenario."""
    doubts: tuple[str, ...] = ()
    """What a reader must know if this engine gives the headline."""

    def widened(self, spread: Vector | None) -> Self:
        return self.model_copy(update={"paths": {name: path.widened(spread) for name, path in self.paths.items()}})

    def passes_replay(self, settings: StressSettings) -> bool:
        return self.replay is not None and self.replay.share >= settings.min_replay_share

    def objections(self, settings: StressSettings) -> list[str]:
        """Why the engine does not qualify on this segment. No scenario enters."""
        if self.failure is not None:
            return [self.failure]
        reasons, segment, replay = [], self.segment, self.replay
        if self.wrong_signs:
            reasons.append(f"For {segment}, the effect of {' and '.join(self.wrong_signs)} has the wrong sign.")
        if replay is None and not self.shrunk:
            reasons.append(f"The history of {segment} holds no rise in defaults, beyond chance, to test it on.")
        # Priors shrink on purpose, so a miss within its own error leaves such an engine untested, not refuted.
        excused = self.shrunk and replay and replay.is_near(settings.min_replay_share)
        if replay and not (excused or self.passes_replay(settings)):
            reasons.append(
                f"For {segment}, it reproduces {np.floor(100 * max(replay.share, 0)):.0f}% of the rise in defaults "
                f"from {replay.start:%Y-%m} to {replay.end:%Y-%m}, and {settings.min_replay_share:.0%} is required."
            )
        return reasons


class Selection(Record):
    """The engines that count in a run, under every scenario. Without a `headline`, no scenario has a figure."""

    band: tuple[str, ...]
    """The headline comes first."""
    left_out: dict[str, str]
    """Why, for each other engine."""
    passed_over: tuple[str, ...] = ()
    """The engines ahead of the headline, or part of it, that have the right signs but failed their replay."""
    untested: tuple[str, ...] = ()
    """The segments with no episode that could show the headline to be right or wrong."""
    sentence: str

    @property
    def headline(self) -> str | None:
        return self.band[0] if self.band else None

    @property
    def models(self) -> int:
        return _separate(self.band)

    def unconfirmed(self, paths: Mapping[str, RatePath], breaching: Collection[str] = ()) -> str | None:
        """Why the headline's `paths`, by segment, can show a breach but not a pass. None if they can show both.

        `breaching` names the engines that give no pass in this scenario: they fall short, or are held on the way up.
        """
        if held := [segment for segment, path in paths.items() if path.held_up]:
            return (
                f"The history cannot confirm a pass: the default rate of {' and '.join(held)} rises further than it "
                f"supports, and is held at the limit. {_BORROW}, or raise stress.extrapolation_limit."
            )
        if self.untested:
            return (
                f"The history cannot confirm a pass: no downturn in that of {' and '.join(self.untested)} shows that "
                f"{self.headline} responds enough. {_BORROW}."
            )
        # Otherwise a bank could turn a breach into a pass by having its engine fail a test.
        if harsher := [engine for engine in self.passed_over if engine in breaching]:
            return (
                f"No pass can be confirmed: {harsher[0]} is left out for failing its replay, and gives no pass here. "
                f"{_BORROW}, or name in stress.engine the engine that you rely on."
            )
        return None

    def edges(self, figures: Mapping[str, float]) -> tuple[str, str] | None:
        """The engines of the band with the lowest and the highest of `figures`."""
        ranked = sorted((engine for engine in self.band if engine in figures), key=lambda engine: figures[engine])
        return (ranked[0], ranked[-1]) if ranked else None

    def __str__(self) -> str:
        return "\n".join([self.sentence, *(f"{engine}: {reason}" for engine, reason in self.left_out.items())])


def replay_test(engine: Engine, history: RateHistory, macro: MacroPath) -> Replay | None:
    """Project the worst real episode that the engine can start from. `history` holds realised default rates."""
    rates = dict(zip(history.dates, history.rates, strict=True))
    # An engine always projects three years. Those past the as-of date are padding, and are never read.
    padded = macro.held_flat()
    for start, end, _ in episodes(history, macro):
        then, years = (history.until(start), padded.seen_from(start)), months_between(start, end) // 12
        try:
            path = projected(engine, *then)[:years]
        except ModelError:
            continue
        spread = engine.spread(*then)[years - 1] if hasattr(engine, "spread") else 0.0
        return Replay(start=start, end=end, start_rate=rates[start], observed=rates[end], projected=path, spread=spread)
    return None


def try_engine(
    name: str,
    engine: Engine,
    history: RateHistory,
    macro: MacroPath,
    scenarios: Mapping[str, MacroPath],
    settings: StressSettings,
) -> Trial:
    """All that a run needs to know of a fitted engine. `macro` is the history, without a scenario."""
    paths, no_path = {}, {}
    for scenario, path in scenarios.items():
        try:
            paths[scenario] = stress_path(engine, history, path, settings)
        except ModelError as error:
            no_path[scenario] = str(error)
    if not paths:
        try:
            projected(engine, history, macro.held_flat())
        except ModelError as error:
            return Trial(engine=name, segment=history.segment, failure=str(error), coefficients=engine.coefficients())
    return Trial(
        engine=name,
        segment=history.segment,
        coefficients=engine.coefficients(),
        wrong_signs=engine.wrong_signs(),
        replay=replay_test(engine, history, macro),
        shrunk=is_shrunk(engine),
        paths=paths,
        no_path=no_path,
        doubts=getattr(engine, "doubts", ()),
    )


def paths_of(trials: Iterable[Trial], engine: str, scenario: str) -> dict[str, RatePath]:
    """An engine's path for each segment. Empty if it lacks one, since a part of the book would flatter the whole."""
    trials = list(trials)
    paths = {each.segment: each.paths[scenario] for each in trials if each.engine == engine and scenario in each.paths}
    return paths if paths.keys() == {each.segment for each in trials} else {}


def select_engines(trials: Iterable[Trial], settings: StressSettings) -> Selection:
    """An engine is in the band if it qualifies in every segment, and is no copy. The first gives the headline."""
    trials = list(trials)
    segments = list(dict.fromkeys(trial.segment for trial in trials))
    band: dict[str, dict[str, Trial]] = {}
    left_out = {}
    for engine in settings.engines:
        own = {trial.segment: trial for trial in trials if trial.engine == engine}
        reasons = [f"It was not run for {segment}." for segment in segments if segment not in own]
        reasons += [reason for trial in own.values() for reason in trial.objections(settings)]
        if reason := " ".join(dict.fromkeys(reasons)) or (_copy(engine, own, band) if own else "It was not run."):
            left_out[engine] = reason
        else:
            band[engine] = own
    headline = next(iter(band.values()), {})
    ahead = list(takewhile(lambda engine: engine not in band, settings.engines))
    ahead += [
        part for part in COMBINED_PARTS if any(each.parts and part not in each.parts for each in headline.values())
    ]
    unsound = {trial.engine for trial in trials if trial.failure or trial.wrong_signs}
    return Selection(
        band=tuple(band),
        left_out=left_out,
        passed_over=tuple(engine for engine in dict.fromkeys(ahead) if engine not in unsound),
        untested=tuple(segment for segment, trial in headline.items() if not trial.passes_replay(settings)),
        sentence=_sentence(tuple(band), trials, settings),
    )


def _copy(engine: str, own: Mapping[str, Trial], band: Mapping[str, Mapping[str, Trial]]) -> str | None:
    """Why the engine adds nothing to the band. Two that replay alike are one model, as cpv-ar2 and cpv-base are."""
    if engine == COMBINED and any(part in band for part in COMBINED_PARTS):
        return f"It is made of {' and '.join(COMBINED_PARTS)}, and would count them twice."
    for other, theirs in band.items():
        if all(_alike(trial, theirs[segment]) for segment, trial in own.items()):
            return f"Given a scenario it is the same model as {other}, so the two count once."
    return None


def _alike(first: Trial, second: Trial) -> bool:
    a, b = first.replay, second.replay
    if a is None or b is None:
        return first.parts == (second.engine,) or second.parts == (first.engine,)
    return (a.start, a.end) == (b.start, b.end) and np.allclose(a.projected, b.projected, rtol=1e-9, atol=0)


def _separate(band: tuple[str, ...]) -> int:
    """The mean of two models is not a third."""
    return len(band) - (COMBINED in band and set(COMBINED_PARTS) <= set(band))


def _sentence(band: tuple[str, ...], trials: list[Trial], settings: StressSettings) -> str:
    if not band:
        remedies = f"{_BORROW}, use fewer macro variables, or lower stress.min_replay_share."
        cause = _shared_failure(trials) or f"No engine passes its tests. {remedies}"
        return f"The history cannot support a stress test, so no figure is given. {cause}"
    size = f"Of {len(settings.engines)} engines run, the band counts {_separate(band)} as separate models."
    if band[0] == settings.engine:
        return f"The headline comes from {band[0]}. {size}"
    return f"The headline passes to {band[0]}, because {settings.engine} is left out. {size}"


def _shared_failure(trials: Iterable[Trial]) -> str | None:
    """Where every engine fails on a segment for one reason, that reason is the thing to mend."""
    failures: dict[str, set[str | None]] = {}
    for trial in trials:
        failures.setdefault(trial.segment, set()).add(trial.failure)
    return next((reason for reasons in failures.values() if len(reasons) == 1 for reason in reasons if reason), None)
