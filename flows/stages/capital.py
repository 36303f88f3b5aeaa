"""The `capital` stage: from default-rate paths to losses, the CET1 ratio and a verdict on each scenario."""

from dataclasses import dataclass

from ...readers.series.funds import Funds, own_funds
from ...risk.calibration.scale import master_scale
from ...risk.capital.projection import Segment, Staging
from ...risk.capital.settings import Profit
from ...risk.cpv.variants import BASE, ENGINES
from ...risk.macro.judge import paths_of
from ...risk.provisions.settings import baselines
from ...schemas.config import Config
from ...store.workspace import Blob
from ...tasks.capital.bank import Balance, Case, Holding
from ...tasks.capital.reverse import find_breaking_point
from ...tasks.capital.scenario import Exercise, Variant, project_scenario
from ...tasks.ingest import InputFile
from ...tasks.provisions.records import Provisions
from ...tasks.runtime.tables import WithTables, save_tables
from ..runtime.plan import Plan, gathered
from ..runtime.progress import stage
from .economy import Economy
from .engines import FittedEngines
from .paths import Paths
from .score import ScoredBook


@dataclass(frozen=True)
class Capital(WithTables):
    files: tuple[InputFile, ...]
    """Those of own funds."""


@stage("capital")
def stress_capital(
    plan: Plan,
    history: WithTables,
    score: ScoredBook,
    monitor: WithTables,
    economy: Economy,
    engines: FittedEngines,
    paths: Paths,
    provisions: Provisions | None,
) -> Capital:
    config, funds = plan.config, own_funds(plan.project.root, plan.config.capital, score.date)
    balance, scale = _balance(config, score, provisions, funds), master_scale(config.calibration)
    exercises = _exercises(config, economy, paths, _no_pass(plan, history))
    selection, moves = paths.selection, _observed_migration(monitor)
    steps = [plan.submit(project_scenario, balance, each, selection, scale, moves) for each in exercises]
    if economy.macro and engines.by_name.keys() & ENGINES:
        easiest, evidence = min(exercises, key=lambda each: each.hurdle), engines.evidence
        model = (evidence.fitted(BASE), evidence.histories, economy.macro, config.cpv)
        steps.append(
            plan.submit(find_breaking_point, balance, *model, easiest.hurdle, easiest.profit, easiest.baseline)
        )
    return Capital(
        files=(InputFile.at(plan.project.root, funds.path),) if funds.path else (),
        tables=(save_tables(plan.workspace, funds.findings), *gathered(steps)),
    )


def _balance(config: Config, score: ScoredBook, provisions: Provisions | None, funds: Funds) -> Balance:
    holdings = {}
    for name, scored in score.scored.items():
        if scored.accounts:
            own, provided = config.segments[name], provisions.segments[name] if provisions else None
            staging = None
            if provisions and provided:
                staging = Staging(pools=provided.pools, moves=provided.moves, cecl=provisions.standard == "cecl")
            holdings[name] = Holding(
                segment=Segment(name=name, terms=own.terms, lgd=scored.lgd, staging=staging),
                accounts=scored.accounts,
                stages=provided.accounts if provided else None,
                price_index=own.collateral.index if own.collateral else None,
            )
    return Balance(
        as_of=score.date,
        holdings=holdings,
        settings=config.capital.projection,
        overlays=provisions.overlays if provisions else 0.0,
        profit=Profit(**{name: funds.amounts[name] for name in Profit.model_fields}),
        **{name: funds.amounts[name] for name in ("cet1", "starting_ratio", "other_rwa")},
    )


def _exercises(config: Config, economy: Economy, paths: Paths, no_pass: str | None) -> list[Exercise]:
    cases = {name: _case(config, name, macro, paths) for name, macro in economy.scenarios.paths.items()}
    calm = baselines(cases)
    exercises = []
    for name in (*cases, *economy.scenarios.reasons):
        own = config.scenarios.get(name)
        failures = (
            each.no_path[name]
            for each in paths.trials
            if name in each.no_path and each.engine == paths.selection.headline
        )
        exercises.append(
            Exercise(
                scenario=name,
                hurdle=config.hurdle(name),
                lgd_multiplier=own.lgd_multiplier if own else 1.0,
                profit=Profit(**own.model_dump(include=set(Profit.model_fields))) if own else Profit(),
                case=cases.get(name),
                no_figure=economy.scenarios.reasons.get(name) or next(failures, None),
                no_pass=no_pass,
                baseline=cases[calm[0]] if calm and config.provisions else None,
                account_pds={segment: each[name] for segment, each in paths.account_pds.items() if name in each},
                variations=_variations(paths, name, own.lgd_multiplier if own else 1.0),
            )
        )
    return exercises


def _case(config: Config, scenario: str, macro: Blob, paths: Paths) -> Case:
    return Case(
        macro=macro,
        paths={engine: paths_of(paths.trials, engine, scenario) for engine in config.stress.engines},
        lgd_multiplier=config.scenarios[scenario].lgd_multiplier if config.scenarios else 1.0,
    )


def _variations(paths: Paths, scenario: str, lgd_multiplier: float) -> tuple[Variant, ...]:
    return tuple(
        Variant(
            macro=each.macro,
            paths={paths.selection.headline: each.paths},
            lgd_multiplier=lgd_multiplier,
            severity=each.severity,
            variable=each.variable,
        )
        for each in paths.variations
        if each.scenario == scenario and each.paths and paths.selection.headline
    )


def _no_pass(plan: Plan, history: WithTables) -> str | None:
    """A book whose default rule cannot fire shows too few defaults for any pass to count."""
    findings = (each for part in history.tables for each in part.findings(plan.workspace))
    fault = next((each.message for each in findings if each.check == "default_rule_cannot_fire"), None)
    return fault and f"No pass can be confirmed. {fault}"


def _observed_migration(monitor: WithTables) -> tuple[Blob, ...]:
    return tuple(part.tables["migration"] for part in monitor.tables if "migration" in part.tables)
