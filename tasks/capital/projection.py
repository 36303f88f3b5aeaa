"""From the engines' default-rate paths to losses, capital, and a verdict on each scenario."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from ...risk.calibration.scale import MasterScale
from ...risk.capital.migration import grade_migration
from ...risk.capital.path import CapitalPath, waterfall
from ...risk.capital.projection import Projection
from ...risk.macro.judge import Selection, Trial, select_engines
from ...risk.macro.paths import RatePath
from ...risk.macro.settings import StressSettings
from ...risk.records import Record
from ...store.workspace import Workspace
from ..runtime.cache import step
from ..runtime.tables import Tables, notes, save_tables
from .bank import Balance, Bank

Row = dict[str, Any]

PLAUSIBLE_RATIOS = (0.02, 1.0)
"""A starting CET1 ratio outside these suggests own funds in other units than the book."""


class Hurdle(Record):
    """What the bank must pass in one scenario. With a `reason`, the scenario has no path."""

    scenario: str
    hurdle: float
    lgd_multiplier: float
    reason: str | None


@step("capital {balance.as_of:%Y-%m}")
def project_capital(
    workspace: Workspace,
    balance: Balance,
    tests: tuple[Hurdle, ...],
    trials: tuple[Trial, ...],
    settings: StressSettings,
    scale: MasterScale,
) -> Tables:
    bank = Bank(workspace, balance)
    tables: dict[str, list[Row]] = defaultdict(list)
    verdict = select_engines(trials, settings)
    for test in tests:
        if test.reason:
            tables["verdicts"].append(_summary(bank, test) | {"message": test.reason})
            continue
        for name, row in _scenario_rows(bank, test, verdict, trials, settings, scale):
            tables[name].append({"scenario": test.scenario, **row})
    doubts = []
    if not PLAUSIBLE_RATIOS[0] <= bank.starting_ratio <= PLAUSIBLE_RATIOS[1]:
        doubts.append(
            f"The starting CET1 ratio is {bank.starting_ratio:.2%}. Check that own funds are in the units of the "
            "balances, and that other_rwa covers the rest of the bank."
        )
    return save_tables(workspace, notes("own_funds", doubts, "warning"), **tables)


def _summary(bank: Bank, test: Hurdle) -> Row:
    return dict(test) | {"starting_ratio": bank.starting_ratio, "engines": 0}


def _scenario_rows(
    bank: Bank,
    test: Hurdle,
    verdict: Selection,
    trials: tuple[Trial, ...],
    settings: StressSettings,
    scale: MasterScale,
) -> Iterator[tuple[str, Row]]:
    segments = {trial.segment for trial in trials}
    paths: dict[str, CapitalPath] = {}
    doubt = None
    for engine in settings.engines:
        own = [each for each in trials if each.engine == engine and test.scenario in each.paths]
        rates = {each.segment: each.paths[test.scenario] for each in own}
        if engine == verdict.headline:
            breaching = [name for name, path in paths.items() if not _clears(path.lowest_ratio, test.hurdle)]
            breaching += [each.engine for each in trials if (at := each.paths.get(test.scenario)) and at.held_up]
            doubt = verdict.unconfirmed(rates, breaching)
        projections = bank.project({segment: path.rates for segment, path in rates.items()}, test.lgd_multiplier)
        yield from (("projection", {"engine": engine, **row}) for row in _projection_rows(projections, rates, segments))
        if rates and rates.keys() == segments:
            paths[engine] = bank.capital(projections)
            yield from (("capital", row) for row in _capital_rows(engine, paths[engine], test.hurdle, verdict, rates))
        if engine == verdict.headline:
            yield from (("stress_migration", row) for row in _migration_rows(bank, projections, scale))
        lowest = paths[engine].lowest_ratio if engine in paths else None
        reason = verdict.left_out.get(engine)
        yield "engines", {"engine": engine, "in_band": reason is None, "lowest_ratio": lowest, "reason": reason}
    figures = {"message": verdict.sentence} | _figures(verdict, paths, test.hurdle)
    if doubt and figures.get("passed"):
        figures |= {"passed": None, "message": doubt}
    yield "verdicts", _summary(bank, test) | figures
    if verdict.headline in paths:
        path = paths[verdict.headline]
        bridge = waterfall(path, path.lowest_year or 1 + int(path.cet1_ratio[1:].argmin()))
        yield from (("waterfall", dict(each) | {"year": bridge.year, "step": each.kind}) for each in bridge.steps)


def _figures(verdict: Selection, paths: Mapping[str, CapitalPath], hurdle: float) -> Row:
    edges = verdict.edges({engine: path.lowest_ratio for engine, path in paths.items()})
    if verdict.headline not in paths or edges is None:
        return {}
    path, (low, high) = paths[verdict.headline], edges
    return {
        "engine": verdict.headline,
        "lowest_ratio": path.lowest_ratio,
        "lowest_year": path.lowest_year,
        "passed": _clears(path.lowest_ratio, hurdle),
        "surplus": path.cet1[path.lowest_year] - hurdle * path.rwa[path.lowest_year],
        "band_low": paths[low].lowest_ratio,
        "band_low_engine": low,
        "band_high": paths[high].lowest_ratio,
        "band_high_engine": high,
        "engines": verdict.models,
    }


def _clears(ratio: float, hurdle: float) -> bool:
    """A ratio that was set to the hurdle itself must not fail on its last bit."""
    return bool(ratio >= hurdle - 1e-12)


def _projection_rows(projections: list[Projection], rates: Mapping[str, RatePath], stressed: set[str]) -> Iterator[Row]:
    for projection in projections:
        path = rates.get(projection.segment)
        if path is None and (projection.segment in stressed or not rates):
            continue
        yearly = [path.last_rate, *path.rates] if path else [0.0] * len(projection.loss)
        for year, (rate, loss, rwa) in enumerate(zip(yearly, projection.loss, projection.rwa, strict=True)):
            row = {"segment": projection.segment, "year": year, "default_rate": rate, "loss": loss, "rwa": rwa}
            yield row | {"extrapolation": bool(path and path.extrapolation)}


def _capital_rows(
    engine: str, path: CapitalPath, hurdle: float, verdict: Selection, rates: Mapping[str, RatePath]
) -> Iterator[Row]:
    columns = ("cet1", "rwa", "cet1_ratio", "unfloored_rwa", "standardised_rwa", "output_floor")
    extrapolation = any(each.extrapolation for each in rates.values())
    for year, ratio in enumerate(path.cet1_ratio):
        yield {name: getattr(path, name)[year] for name in columns} | {
            "engine": engine,
            "year": year,
            "hurdle": hurdle,
            "passed": None
            if _clears(ratio, hurdle) and any(each.held_up for each in rates.values())
            else _clears(ratio, hurdle),
            "extrapolation": extrapolation,
            "in_band": engine in verdict.band,
            "headline": engine == verdict.headline,
        }


def _migration_rows(bank: Bank, projections: list[Projection], scale: MasterScale) -> Iterator[Row]:
    for projection in projections:
        for move in grade_migration(bank.accounts[projection.segment], projection, scale.grade).moves:
            grade = move.to_grade or scale.default_grade
            yield dict(move) | {"segment": projection.segment, "to_grade": grade, "ead": move.exposure}
