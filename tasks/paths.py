"""Trying each stress engine on the scenarios and on its own history, and choosing the engines that count."""

from collections.abc import Iterable, Iterator
from typing import Any

from ..risk.forecast.combined import with_combined
from ..risk.forecast.hindcast import Spreads
from ..risk.macro.data import YEARS, MacroPath, RateHistory
from ..risk.macro.judge import Selection, Trial, select_engines, try_engine
from ..risk.macro.paths import RANGE, beyond_the_record
from ..risk.macro.settings import StressSettings
from ..risk.records import Record
from ..store.workspace import Blob, Workspace
from .economy import Histories
from .engines.fitted import Engines
from .engines.table import ENGINES
from .runtime.cache import step
from .runtime.tables import Tables, notes, save_tables


class Trials(Record):
    trials: tuple[Trial, ...]


class Chosen(Record):
    selection: Selection
    trials: tuple[Trial, ...]
    tables: Tables


@step("try the engines")
def try_engines(
    workspace: Workspace,
    engines: tuple[Engines, ...],
    histories: Histories,
    macro: Blob,
    scenarios: dict[str, Blob],
    settings: StressSettings,
) -> Trials:
    past = workspace.record(macro, MacroPath)
    paths = {name: workspace.record(blob, MacroPath) for name, blob in scenarios.items()}
    trials = []
    for each in engines:
        for segment, fitted in sorted(each.segments.items()):
            if fitted.model and segment in histories.segments:
                engine = ENGINES[each.name].load(workspace, fitted.model, segment)
                trials.append(try_engine(each.name, engine, histories.segments[segment], past, paths, settings))
            else:
                failure = histories.reasons.get(segment) or fitted.reason
                trials.append(Trial(engine=each.name, segment=segment, failure=failure))
    return Trials(trials=with_combined(trials, settings))


@step("choose the headline")
def choose_engines(
    workspace: Workspace, tried: Trials, histories: Histories, spreads: Spreads, settings: StressSettings
) -> Chosen:
    """Also widens each path's range to the engine's errors in the hindcast."""
    trials = tuple(trial.widened(spreads.get(trial.engine, {}).get(trial.segment)) for trial in tried.trials)
    selection, known = select_engines(trials, settings), histories.segments
    findings = [
        *notes("history", (note for each in known.values() for note in each.notes)),
        *notes("history", (doubt for each in known.values() for doubt in each.doubts), "warning"),
    ]
    for trial in (trial for trial in trials if trial.engine == selection.headline):
        findings += notes("beyond_record", _beyond_the_record(trial, known[trial.segment]), "warning")
        findings += notes("engine", trial.doubts, "warning")
    tables = save_tables(
        workspace,
        findings,
        paths=_path_rows(trials, selection),
        replays=_replay_rows(trials),
        coefficients=[
            {"segment": trial.segment, "model": trial.engine, **dict(term)}
            for trial in trials
            for term in trial.coefficients
        ],
    )
    return Chosen(selection=selection, trials=trials, tables=tables)


def _beyond_the_record(trial: Trial, history: RateHistory) -> list[str]:
    """The highest first."""
    peaks = {scenario: float(path.rates.max()) for scenario, path in trial.paths.items()}
    beyond = sorted((name for name in peaks if beyond_the_record(peaks[name], history)), key=lambda name: -peaks[name])
    return [
        f"Under {name}, the default rate of {trial.segment} reaches {peaks[name]:.1%}, over twice the worst on record "
        f"({history.worst_rate:.1%}). No model has been tested that far out."
        for name in beyond
    ]


def _path_rows(trials: Iterable[Trial], selection: Selection) -> Iterator[dict[str, Any]]:
    for trial in trials:
        for scenario, path in trial.paths.items():
            low, high = ([None] * YEARS if path.spread is None else path.quantile(level) for level in RANGE)
            row: dict[str, Any] = {"scenario": scenario, "engine": trial.engine, "segment": trial.segment}
            row |= {"extrapolation": path.extrapolation, "in_band": trial.engine in selection.band}
            for year, rate in enumerate(path.rates):
                yield row | {"year": year + 1, "default_rate": rate, "low": low[year], "high": high[year]}


def _replay_rows(trials: Iterable[Trial]) -> Iterator[dict[str, Any]]:
    for trial in trials:
        if replay := trial.replay:
            yield dict(trial) | dict(replay) | {"projected": replay.projected.max(), "share": replay.share}
