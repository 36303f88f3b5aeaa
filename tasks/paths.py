"""Trying each stress engine on the scenarios and on its own history."""

from collections.abc import Iterable, Iterator
from typing import Any

from ..risk.macro.data import MacroPath
from ..risk.macro.judge import Trial, try_engine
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
    tables: Tables


@step("try {engines.name}")
def try_engines(
    workspace: Workspace,
    engines: Engines,
    histories: Histories,
    macro: Blob,
    scenarios: dict[str, Blob],
    settings: StressSettings,
) -> Trials:
    history, histories = workspace.record(macro, MacroPath), engines.learnt_from or histories
    paths = {name: workspace.record(blob, MacroPath) for name, blob in scenarios.items()}
    trials, coefficients = [], []
    for segment, fitted in sorted(engines.segments.items()):
        engine = ENGINES[engines.name].load(workspace, fitted.model, segment) if fitted.model else None
        if engine is None or segment in histories.reasons:
            failure = histories.reasons.get(segment) or fitted.reason
            trials.append(Trial(engine=engines.name, segment=segment, failure=failure))
        else:
            trials.append(try_engine(engines.name, engine, histories.segments[segment], history, paths, settings))
        terms = engine.coefficients() if engine else ()
        coefficients += [{"segment": segment, "model": engines.name, **dict(term)} for term in terms]
    remarks = notes("history", (note for each in histories.segments.values() for note in each.notes))
    remarks += notes("history", (doubt for each in histories.segments.values() for doubt in each.doubts), "warning")
    tables = save_tables(workspace, remarks, coefficients=coefficients, replays=_replays(trials))
    return Trials(trials=tuple(trials), tables=tables)


def _replays(trials: Iterable[Trial]) -> Iterator[dict[str, Any]]:
    for trial in trials:
        if replay := trial.replay:
            yield dict(trial) | dict(replay) | {"projected": replay.projected.max(), "share": replay.share}
