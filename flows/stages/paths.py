"""The `paths` stage: each engine's default rates under each scenario, and which engines count."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field

from ...risk.forecast.hindcast import Spreads
from ...risk.macro.judge import Selection, Trial, paths_of, select_engines
from ...risk.macro.settings import COMBINED, COMBINED_PARTS
from ...store.workspace import Blob
from ...tasks.economy import Variation, vary_scenario
from ...tasks.engines.cox import lifetime_pd
from ...tasks.engines.hazards import account_pds
from ...tasks.paths import Trials, choose_engines, try_engines
from ...tasks.runtime.tables import Tables, WithTables
from ..runtime.plan import Plan, gathered, results
from ..runtime.progress import stage
from .economy import Economy
from .engines import FittedEngines
from .score import ScoredBook


@dataclass(frozen=True)
class Paths(WithTables):
    selection: Selection
    trials: tuple[Trial, ...] = ()
    """Their ranges are already as wide as the hindcast's errors."""
    variations: tuple[Variation, ...] = ()
    """Each adverse scenario at other severities, and one variable at a time, with the headline's paths."""
    account_pds: Mapping[str, Mapping[str, Blob]] = field(default_factory=dict)
    """By segment and scenario, where `loan-level` qualifies: how it spreads each year's defaults over the accounts."""


@stage("paths")
def project_paths(
    plan: Plan, score: ScoredBook | None, economy: Economy, engines: FittedEngines, spreads: Spreads
) -> Paths:
    """Without a `score` there is no capital to project, and so no variations and no lifetime PDs."""
    settings = plan.config.stress
    if economy.macro is None:
        return Paths(selection=select_engines((), settings))
    tried = try_scenarios(plan, engines, economy.scenarios.paths)
    chosen = plan.run(choose_engines, tried, engines.evidence.histories, spreads, settings)
    headline = chosen.selection.headline
    return Paths(
        selection=chosen.selection,
        trials=chosen.trials,
        variations=_variations(plan, economy, engines, headline) if score and headline else (),
        account_pds=pds_by_account(plan, score, economy.scenarios.paths, engines, chosen.trials) if score else {},
        tables=(*(_lifetime_pds(plan, score, economy, engines) if score else ()), chosen.tables),
    )


def try_scenarios(
    plan: Plan, engines: FittedEngines, scenarios: dict[str, Blob], only: Collection[str] | None = None
) -> Trials:
    """The hindcast comes through here too, with the economy that followed as its scenario."""
    evidence = engines.evidence
    if evidence.macro is None:
        return Trials(trials=())
    fitted = tuple(each for name, each in engines.by_name.items() if only is None or name in only)
    return plan.run(try_engines, fitted, evidence.histories, evidence.macro, scenarios, plan.config.stress)


def pds_by_account(
    plan: Plan, score: ScoredBook, macros: Mapping[str, Blob], engines: FittedEngines, trials: Iterable[Trial]
) -> dict[str, dict[str, Blob]]:
    steps = {}
    for trial in trials:
        if trial.engine == "loan-level" and trial.paths and not trial.objections(plan.config.stress):
            name, scenarios = trial.segment, {each: macros[each] for each in trial.paths}
            model, scored = engines.by_name[trial.engine].segments[name].model, score.scored[name].accounts
            assert model and scored and score.accounts
            steps[name] = plan.submit(account_pds, name, model, score.accounts.segments[name], scored, scenarios)
    return {name: each.scenarios for name, each in results(steps).items()}


def _variations(plan: Plan, economy: Economy, engines: FittedEngines, headline: str) -> tuple[Variation, ...]:
    adverse = {name: path for name, path in economy.scenarios.paths.items() if plan.config.is_varied(name)}
    made = gathered(plan.submit(vary_scenario, name, path) for name, path in adverse.items())
    varied = {str(at): each for at, each in enumerate(each for some in made for each in some.variations)}
    if not varied:
        return ()
    needed = COMBINED_PARTS if headline == COMBINED else (headline,)
    tried = try_scenarios(plan, engines, {key: each.macro for key, each in varied.items()}, needed)
    paths = {key: paths_of(tried.trials, headline, key) for key in varied}
    return tuple(each.model_copy(update={"paths": paths[key]}) for key, each in varied.items() if paths[key])


def _lifetime_pds(plan: Plan, score: ScoredBook, economy: Economy, engines: FittedEngines) -> tuple[Tables, ...]:
    fitted = engines.by_name["cox"].segments if "cox" in engines.by_name else {}
    return gathered(
        plan.submit(lifetime_pd, segment, score.date, cox.model, accounts, economy.scenarios.paths)
        for segment, cox in fitted.items()
        if cox.model and (accounts := score.scored[segment].accounts)
    )
