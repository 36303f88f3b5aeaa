"""Fitting the stress engines, and trying each on the scenarios and on its own history."""

from collections.abc import Iterable, Iterator
from typing import Any

from ...risk.cpv.model import Cpv, fit_cpv
from ...risk.cpv.settings import CpvSettings
from ...risk.macro.data import Engine, MacroPath
from ...risk.macro.judge import Trial, try_engine
from ...risk.macro.satellite import Satellite, fit_satellite, residual_correlation
from ...risk.macro.settings import SatelliteSettings, StressSettings
from ...risk.records import ModelError, Record
from ...risk.survival.model import CoxModel
from ...store.workspace import Blob, Workspace
from ..economy import Histories
from ..models.pd import Fitted
from ..runtime.cache import step
from ..runtime.tables import Tables, notes, save_tables


class Engines(Record):
    """One engine for every segment."""

    name: str
    segments: dict[str, Fitted]


class Satellites(Record):
    engines: Engines
    tables: Tables


class Trials(Record):
    trials: tuple[Trial, ...]
    tables: Tables


@step("fit satellite")
def fit_satellites(workspace: Workspace, histories: Histories, macro: Blob, settings: SatelliteSettings) -> Satellites:
    path, reasons, models = workspace.record(macro, MacroPath), dict(histories.reasons), {}
    for segment, history in histories.segments.items():
        try:
            models[segment] = fit_satellite(history, path, settings)
        except ModelError as error:
            reasons[segment] = str(error)
    fitted = {segment: Fitted(model=workspace.save_record(model)) for segment, model in models.items()}
    fitted |= {segment: Fitted(reason=reason) for segment, reason in reasons.items()}
    tables = save_tables(
        workspace,
        [
            *notes("satellite", reasons.values(), "warning"),
            *notes("satellite", (note for model in models.values() for note in model.notes)),
        ],
        satellites=[
            dict(model) | {"observations": len(model.dates), "asset_correlation": model.asset_correlation}
            for model in models.values()
        ],
        residual_correlations=[
            {"segment": pair.first, "other_segment": pair.second, "correlation": pair.correlation}
            for pair in residual_correlation(models.values())
        ],
    )
    return Satellites(engines=Engines(name="satellite", segments=fitted), tables=tables)


@step("fit {variant}")
def fit_variant(
    workspace: Workspace, variant: str, histories: Histories, macro: Blob, settings: CpvSettings
) -> Engines:
    """The segments share one model, so each that has an equation names the same file."""
    reasons, fitted = dict(histories.reasons), {}
    try:
        model = fit_cpv(histories.segments, workspace.record(macro, MacroPath), variant, settings)
        fitted = dict.fromkeys(model.equations, Fitted(model=workspace.save_record(model)))
        reasons |= model.reasons
    except ModelError as error:
        reasons |= dict.fromkeys(histories.segments, str(error))
    return Engines(name=variant, segments=fitted | {name: Fitted(reason=why) for name, why in reasons.items()})


@step("try {engines.name}")
def try_engines(
    workspace: Workspace,
    engines: Engines,
    histories: Histories,
    macro: Blob,
    scenarios: dict[str, Blob],
    settings: StressSettings,
) -> Trials:
    history = workspace.record(macro, MacroPath)
    paths = {name: workspace.record(blob, MacroPath) for name, blob in scenarios.items()}
    trials, coefficients = [], []
    for segment, fitted in sorted(engines.segments.items()):
        engine = _loaded(workspace, engines.name, segment, fitted.model) if fitted.model else None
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


def _loaded(workspace: Workspace, name: str, segment: str, model: Blob) -> Engine:
    if name == "satellite":
        return workspace.record(model, Satellite)
    if name == "cox":
        return workspace.record(model, CoxModel)
    return workspace.record(model, Cpv).engine(segment)


def _replays(trials: Iterable[Trial]) -> Iterator[dict[str, Any]]:
    for trial in trials:
        if replay := trial.replay:
            yield dict(trial) | dict(replay) | {"projected": replay.projected.max(), "share": replay.share}
