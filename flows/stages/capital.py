"""The `capital` stage: from default-rate paths to losses, the CET1 ratio and a verdict on each scenario."""

from dataclasses import dataclass

from ...readers.series.funds import own_funds
from ...risk.calibration.scale import master_scale
from ...risk.cpv.variants import BASE, ENGINES
from ...tasks.capital.bank import Balance
from ...tasks.capital.projection import Hurdle, project_capital
from ...tasks.capital.reverse import find_breaking_point
from ...tasks.economy import Scenarios
from ...tasks.ingest import InputFile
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
def stress_capital(plan: Plan, score: ScoredBook, economy: Economy, engines: FittedEngines, paths: Paths) -> Capital:
    config, funds = plan.config, own_funds(plan.project.root, plan.config.capital, score.date)
    accounts = {name: scored.accounts for name, scored in score.scored.items() if scored.accounts}
    balance = Balance(as_of=score.date, accounts=accounts, settings=config.capital.projection, **funds.amounts)
    hurdles, scale = _hurdles(plan, economy.scenarios), master_scale(config.calibration)
    steps = [plan.submit(project_capital, balance, hurdles, paths.trials, config.stress, scale)]
    if economy.macro and engines.by_name.keys() & ENGINES:
        base, histories = engines.evidence.fitted(BASE), engines.evidence.histories
        lowest = min(each.hurdle for each in hurdles)
        steps.append(plan.submit(find_breaking_point, balance, base, histories, economy.macro, lowest, config.cpv))
    return Capital(
        files=(InputFile.at(plan.project.root, funds.path),) if funds.path else (),
        tables=(save_tables(plan.workspace, funds.findings), *gathered(steps)),
    )


def _hurdles(plan: Plan, scenarios: Scenarios) -> tuple[Hurdle, ...]:
    configured = plan.config.scenarios
    return tuple(
        Hurdle(
            scenario=name,
            hurdle=plan.config.hurdle(name),
            lgd_multiplier=configured[name].lgd_multiplier if configured else 1.0,
            reason=scenarios.reasons.get(name),
        )
        for name in (*scenarios.paths, *scenarios.reasons)
    )
