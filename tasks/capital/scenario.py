"""One scenario: every engine's losses and capital, and the verdict."""

from dataclasses import replace
from functools import cache, cached_property
from typing import Any

from ...risk.calibration.scale import MasterScale
from ...risk.capital.bank import Bank, LowPoint, clears, ratio_range
from ...risk.capital.projection import Outlook, Stress
from ...risk.capital.settings import Profit
from ...risk.macro.data import MacroPath
from ...risk.macro.judge import Selection
from ...risk.macro.settings import BY_ACCOUNT
from ...risk.records import Record
from ...store.workspace import Blob, Workspace
from ..runtime.cache import step
from ..runtime.tables import Tables, notes, save_tables
from . import rows
from .bank import Balance, Case, baseline_outlook, load_bank, stresses

Row = dict[str, Any]

PLAUSIBLE_RATIOS = (0.02, 1.0)
"""A starting CET1 ratio outside these suggests own funds in other units than the book."""


_MILDER = (
    "The low point is that of a milder path: the rules would reward this scenario's further losses with a higher "
    "ratio, and no verdict may gain by that."
)


class Variant(Case):
    """The scenario at another severity, or with one variable alone, on the headline engine."""

    severity: float | None = None
    variable: str | None = None


class Exercise(Record):
    """What the bank must pass in one scenario."""

    scenario: str
    hurdle: float
    lgd_multiplier: float = 1.0
    profit: Profit = Profit()
    case: Case | None = None
    no_figure: str | None = None
    """Why there is no `case`, or why the headline engine has no path in it."""
    no_pass: str | None = None
    """Why the book can show a breach, but no pass."""
    baseline: Case | None = None
    """What provisions return to after the last year."""
    account_pds: dict[str, Blob] = {}
    variations: tuple[Variant, ...] = ()


@step("{exercise.scenario} {balance.as_of:%Y-%m}")
def project_scenario(
    workspace: Workspace,
    balance: Balance,
    exercise: Exercise,
    selection: Selection,
    scale: MasterScale,
    observed_migration: tuple[Blob, ...],
) -> Tables:
    run = _Run(workspace, balance, exercise, selection)
    verdict = run.verdict()
    tables: dict[str, list[Row]] = {"verdicts": [verdict], "engines": [], "projection": [], "capital": []}
    for engine in (*selection.band, *selection.left_out) if exercise.case else ():
        paths, reason = run.paths.get(engine), selection.left_out.get(engine)
        lowest = run.low_point(engine).ratio if paths else None
        tables["engines"].append({"engine": engine, "in_band": not reason, "lowest_ratio": lowest, "reason": reason})
        if paths:
            bank, headline = run.bank(engine), engine == selection.headline
            projections = bank.project(run.stresses(engine))
            confirmed = verdict["passed"] is not None if headline else not any(p.held_up for p in paths.values())
            place = {"engine": engine, "in_band": not reason, "headline": headline}
            tables["projection"] += [place | row for row in rows.projection(projections, paths)]
            capital = rows.capital(bank, bank.capital(projections), paths, exercise.hurdle, confirmed)
            tables["capital"] += [place | row for row in capital]
    if "engine" in verdict:
        engine = verdict["engine"]
        bank, paths = run.bank(engine), run.paths[engine]
        projections = bank.project(run.stresses(engine))
        observed = {moves["segment"][0]: moves for moves in map(workspace.table, observed_migration)}
        tables |= {
            "waterfall": rows.waterfall(bank.capital(projections), run.low_point(engine)),
            "requirements": rows.requirements(bank, run.low_point(engine).path),
            "stage_projection": rows.stages(projections),
            "stress_migration": rows.migration(bank, projections, scale),
            "grade_transitions": rows.grade_transitions(bank, paths, observed, scale),
            "sensitivity": [run.varied(engine, each) for each in exercise.variations],
        }
    named = {name: [{"scenario": exercise.scenario, **row} for row in each] for name, each in tables.items()}
    return save_tables(workspace, notes("own_funds", _doubts(verdict["starting_ratio"]), "warning"), **named)


class _Run:
    """A scenario's figures, each computed once."""

    def __init__(self, workspace: Workspace, balance: Balance, exercise: Exercise, selection: Selection) -> None:
        self._workspace, self._balance, self._exercise, self._selection = workspace, balance, exercise, selection
        self.paths = exercise.case.paths if exercise.case else {}
        self.low_point, self._outlook = cache(self._low_point), cache(self._baseline_outlook)

    @cached_property
    def _bank(self) -> Bank:
        return load_bank(self._workspace, self._balance).earning(self._exercise.profit)

    @cached_property
    def _bank_by_account(self) -> Bank:
        return load_bank(self._workspace, self._balance, self._exercise.account_pds).earning(self._exercise.profit)

    def bank(self, engine: str | None) -> Bank:
        return self._bank_by_account if self._exercise.account_pds and engine in BY_ACCOUNT else self._bank

    def _baseline_outlook(self, engine: str) -> dict[str, Outlook]:
        baseline, bank = self._exercise.baseline, self.bank(engine)
        last_rates = {segment: path.last_rate for segment, path in self.paths[engine].items()}
        return baseline_outlook(self._workspace, self._balance, bank, baseline, engine, last_rates)

    def stresses(self, engine: str, case: Case | None = None) -> dict[str, Stress]:
        case = case or self._exercise.case
        assert case
        macro = self._workspace.record(case.macro, MacroPath)
        return stresses(self._balance, case.paths[engine], macro, case.lgd_multiplier, self._outlook(engine))

    def _low_point(self, engine: str) -> LowPoint:
        """The search among milder paths is for the engines that can decide the verdict."""
        bank, own = self.bank(engine), self.stresses(engine)
        if engine == self._selection.headline or engine in self._selection.passed_over:
            return bank.low_point(own, self._exercise.hurdle)
        return LowPoint(bank.capital(bank.project(own)), milder=False)

    def verdict(self) -> Row:
        exercise, selection, engine = self._exercise, self._selection, self._selection.headline
        starting_ratio = float(self.bank(engine).at_rest.cet1_ratio[0])
        row = exercise.model_dump(include={"hurdle", "lgd_multiplier"}) | {"starting_ratio": starting_ratio}
        if engine is None or not self.paths.get(engine):
            return row | {"engines": 0, "message": exercise.no_figure or selection.sentence}
        low, paths = self.low_point(engine), self.paths[engine]
        lowest = {name: self.low_point(name).ratio for name in selection.band if self.paths.get(name)}
        worst, best = selection.edges(lowest) or (engine, engine)
        breaching = [name for name in selection.passed_over if not self._shows_a_pass(name)]
        doubt = exercise.no_pass or selection.unconfirmed(paths, breaching)
        passed, year = clears(low.ratio, exercise.hurdle), low.path.lowest_year
        return row | {
            "engine": engine,
            "lowest_ratio": low.ratio,
            "lowest_year": year,
            "at_most": any(path.held_up for path in paths.values()),
            "passed": None if passed and doubt else passed,
            "surplus": low.path.cet1[year] - exercise.hurdle * low.path.rwa[year],
            "band_low": lowest[worst],
            "band_low_engine": worst,
            "band_high": lowest[best],
            "band_high_engine": best,
            "engines": selection.models - (len(selection.band) - len(lowest)),
            "unconfirmed": doubt if passed else None,
            "message": " ".join(filter(None, [doubt if passed else None, selection.sentence, _MILDER * low.milder])),
            **self._range(engine),
        }

    def _shows_a_pass(self, engine: str) -> bool:
        paths = self.paths.get(engine)
        held = not paths or any(path.held_up for path in paths.values())
        return not held and clears(self.low_point(engine).ratio, self._exercise.hurdle)

    def _range(self, engine: str) -> Row:
        """None if a segment has no range: holding it at its path would understate the whole."""
        paths, central = self.paths[engine], self.stresses(engine)
        if any(path.spread is None for path in paths.values()):
            return {}

        def at_quantile(level: float) -> dict[str, Stress]:
            return central | {name: replace(central[name], rates=path.quantile(level)) for name, path in paths.items()}

        found = ratio_range(self.bank(engine), at_quantile, self.low_point(engine), self._exercise.hurdle)
        return {"range_low": found.low, "range_high": found.high, "breach_chance": found.breach_chance}

    def varied(self, engine: str, variation: Variant) -> Row:
        bank, varied = self.bank(engine), self.stresses(engine, variation)
        low = self.low_point(engine) if variation.severity == 1 else bank.low_point(varied)
        return {
            "severity": variation.severity,
            "variable": variation.variable,
            "lowest_ratio": low.ratio,
            "lowest_year": low.path.lowest_year,
            "at_most": any(path.held_up for path in variation.paths[engine].values()),
            "loss": sum(each.loss.sum() for each in bank.project(varied)),
        }


def _doubts(starting_ratio: float) -> list[str]:
    if PLAUSIBLE_RATIOS[0] <= starting_ratio <= PLAUSIBLE_RATIOS[1]:
        return []
    return [
        f"The starting CET1 ratio is {starting_ratio:.2%}. Check that own funds are in the units of the balances, "
        "and that other_rwa covers the rest of the bank."
    ]
