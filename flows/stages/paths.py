"""The `paths` stage: each engine's default rates under each scenario, and the tests that it must pass."""

from dataclasses import dataclass

from ...risk.macro.judge import Trial
from ...store.workspace import Blob
from ...tasks.engines.cox import lifetime_pd
from ...tasks.paths import Trials, try_engines
from ...tasks.runtime.tables import Tables, WithTables
from ..runtime.plan import Plan, gathered
from ..runtime.progress import stage
from .economy import Economy
from .engines import FittedEngines
from .score import ScoredBook


@dataclass(frozen=True)
class Paths(WithTables):
    trials: tuple[Trial, ...]


@stage("paths")
def project_paths(plan: Plan, score: ScoredBook, economy: Economy, engines: FittedEngines) -> Paths:
    tried = try_scenarios(plan, engines, economy.scenarios.paths)
    return Paths(
        trials=tuple(trial for each in tried for trial in each.trials),
        tables=(*_lifetime_pds(plan, score, economy, engines), *(each.tables for each in tried)),
    )


def try_scenarios(plan: Plan, engines: FittedEngines, scenarios: dict[str, Blob]) -> tuple[Trials, ...]:
    """The hindcast comes through here too, with the economy that followed as its scenario."""
    evidence = engines.evidence
    if evidence.macro is None:
        return ()
    return gathered(
        plan.submit(try_engines, each, evidence.histories, evidence.macro, scenarios, plan.config.stress)
        for each in engines.by_name.values()
    )


def _lifetime_pds(plan: Plan, score: ScoredBook, economy: Economy, engines: FittedEngines) -> tuple[Tables, ...]:
    fitted = engines.by_name["cox"].segments if "cox" in engines.by_name else {}
    return gathered(
        plan.submit(lifetime_pd, segment, score.date, cox.model, accounts, economy.scenarios.paths)
        for segment, cox in fitted.items()
        if cox.model and (accounts := score.scored[segment].accounts)
    )
