"""The economy that followed each past origin, and the engines' projections held against the outcomes."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from typing import Any

from ...readers.series.economy import Published
from ...risk.forecast.hindcast import REALISED, Pair, Spreads, compare, score, spreads
from ...risk.macro.data import MacroPath
from ...risk.macro.history import published
from ...risk.macro.judge import Trial
from ...risk.macro.rates import realised_rates
from ...risk.macro.scenarios import realised_path
from ...risk.macro.settings import StressSettings
from ...risk.records import Record
from ...store.workspace import Blob, Workspace
from ..book import Cohort
from ..runtime.cache import step
from ..runtime.tables import Tables, save_tables


class Aftermath(Record):
    """What had followed the origins by the as-of date."""

    economy: dict[date, Blob]
    """A `MacroPath` from each origin. Once its three years have passed, its file no longer changes."""
    outcomes: dict[str, dict[date, float]]


class TrackRecord(Record):
    spreads: Spreads
    tables: Tables


@step("what followed, to {as_of:%Y-%m}")
def find_aftermath(
    workspace: Workspace,
    as_of: date,
    series: Blob,
    origins: dict[date, Blob],
    cohorts: dict[str, tuple[Cohort, ...] | None],
    settings: StressSettings,
) -> Aftermath:
    """`origins` gives the macro history as known at each. A segment whose `cohorts` are None is a published series."""
    files = workspace.record(series, Published)
    known = {variable.name: published(files.series, variable, as_of) for variable in files.variables}
    economy = {
        origin: workspace.save_record(realised_path(workspace.record(macro, MacroPath), known, files.interpolation))
        for origin, macro in origins.items()
    }
    outcomes = {}
    for name, own in cohorts.items():
        counts = [(each.date, each.performing, each.defaults) for each in own or ()]
        outcomes[name] = realised_rates(name, counts, as_of, settings, files.borrowed[name] if own is None else None)
    return Aftermath(economy=economy, outcomes=outcomes)


@step("score the engines")
def score_hindcast(
    workspace: Workspace,
    trials: dict[date, tuple[Trial, ...]],
    aftermath: Aftermath,
    yearly: tuple[date, ...],
    shown: tuple[date, ...],
) -> TrackRecord:
    """The tables hold the `shown` origins. Ranges always rest on the `yearly` ones."""
    every = compare(trials, aftermath.outcomes, yearly)
    pairs = [pair for pair in every if pair.origin in shown]
    skips = [
        dict(trial) | {"origin": origin, "reason": trial.failure or trial.no_path[REALISED]}
        for origin in shown
        for trial in trials[origin]
        if REALISED not in trial.paths
    ]
    return TrackRecord(
        spreads=spreads(pair for pair in every if pair.origin in yearly),
        tables=save_tables(workspace, hindcast=map(dict, pairs), hindcast_scores=_scores(pairs), hindcast_skips=skips),
    )


def _scores(pairs: list[Pair]) -> Iterator[dict[str, Any]]:
    grouped: dict[tuple[str, str | None, int | None], list[Pair]] = defaultdict(list)
    for pair in pairs:
        for segment in (None, pair.segment):
            for year in (None, pair.year):
                grouped[pair.engine, segment, year].append(pair)
    for engine, segment, year in sorted(grouped, key=lambda key: (key[0], key[1] or "", key[2] or 0)):
        yield {"engine": engine, "segment": segment, "year": year, **dict(score(grouped[engine, segment, year]))}
