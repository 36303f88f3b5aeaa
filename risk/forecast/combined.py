"""The `combined` engine: the mean in log-odds of `dynamic` and `loan-level`, or the one of them that qualifies."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy.special import expit, logit

from ..macro.judge import Replay, Trial
from ..macro.paths import RatePath
from ..macro.settings import COMBINED, COMBINED_PARTS, StressSettings
from ..records import Vector


def with_combined(trials: Iterable[Trial], settings: StressSettings) -> tuple[Trial, ...]:
    """`trials`, and if the settings ask for it, that of `combined` on each segment where its parts were tried."""
    trials = tuple(trials)
    parts: dict[str, list[Trial]] = {}
    for trial in trials if COMBINED in settings.engines else ():
        if trial.engine in COMBINED_PARTS:
            parts.setdefault(trial.segment, []).append(trial)
    return (*trials, *(_combined(segment, own, settings) for segment, own in parts.items()))


def _combined(segment: str, parts: Sequence[Trial], settings: StressSettings) -> Trial:
    """Where neither part qualifies, their mean is still shown, and fails as they do."""
    fitted = [part for part in parts if part.failure is None]
    if not fitted:
        failure = " ".join(dict.fromkeys(part.failure or "" for part in parts))
        return Trial(engine=COMBINED, segment=segment, failure=failure)
    used = [part for part in fitted if not part.objections(settings)] or fitted
    names = [part.engine for part in used]
    lost = [
        f"For {segment}, combined is {names[0]} alone: {part.engine} is left out. {part.objections(settings)[0]}"
        for part in parts
        if part.engine not in names
    ]
    no_path = {scenario: reason for part in used for scenario, reason in part.no_path.items()}
    return Trial(
        engine=COMBINED,
        segment=segment,
        parts=tuple(names),
        wrong_signs=tuple(dict.fromkeys(name for part in used for name in part.wrong_signs)),
        replay=_mean_replay([part.replay for part in used if part.replay]),
        shrunk=True,
        paths={name: _mean_path([part.paths[name] for part in used]) for name in used[0].paths if name not in no_path},
        no_path=no_path,
        doubts=(*lost, *(doubt for part in used for doubt in part.doubts)),
    )


def _mean_path(paths: Sequence[RatePath]) -> RatePath:
    """Its range is as wide as its parts' on average: they learn from one history, so their errors do not cancel."""
    spreads = [path.spread for path in paths if path.spread is not None]
    cuts = [path.cut for path in paths if path.cut is not None]
    return RatePath(
        last_rate=paths[0].last_rate,
        rates=_mean([path.rates for path in paths]),
        extrapolation=any(path.extrapolation for path in paths),
        held_up=any(path.held_up for path in paths),
        spread=np.mean(spreads, axis=0) if spreads else None,
        cut=np.sum(cuts, axis=0) / len(paths) if cuts else None,
    )


def _mean_replay(replays: Sequence[Replay]) -> Replay | None:
    """Of the worst episode that a part replayed."""
    if not replays:
        return None
    worst = max(replays, key=lambda replay: replay.rise)
    same = [replay.projected for replay in replays if (replay.start, replay.end) == (worst.start, worst.end)]
    return worst.model_copy(update={"projected": _mean(same)})


def _mean(rates: Sequence[Vector]) -> Vector:
    return rates[0] if len(rates) == 1 else np.asarray(expit(np.mean(logit(rates), axis=0)))
