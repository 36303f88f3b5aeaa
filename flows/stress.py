"""The stress test: engines, their paths, capital, and the model-risk variants."""

from dataclasses import dataclass

from ..risk.calibration.scale import master_scale
from ..risk.cpv.variants import BASE, ENGINES, VARIANTS
from ..store.workspace import Blob
from ..tasks.capital.bank import Balance
from ..tasks.capital.projection import Test, project_capital
from ..tasks.economy import Histories, Scenarios, build_scenarios, known_macro, rate_histories
from ..tasks.engines.cox import develop_cox, lifetime_pd
from ..tasks.engines.fit import Engines, Trials, fit_satellites, fit_variant, try_engines
from ..tasks.model_risk import assess_variant, compare_variants, find_breaking_point
from ..tasks.models.pd import Fitted
from ..tasks.runtime.tables import Tables
from ..tasks.score.accounts import ScoredPanel, score_panel
from .accounts import Month, rater
from .models import Known, at_last_refit, samples
from .runtime.plan import Pending, Plan, results

Parts = list[Pending[Tables] | Tables]


@dataclass(frozen=True)
class Evidence:
    """What every engine learns from."""

    macro: Blob
    histories: Histories


def stress_test(plan: Plan, known: Known, now: Month, balance: Balance) -> Parts:
    config = plan.config
    macro = plan.run(known_macro, known.economy, known.as_of)
    scenarios = plan.run(build_scenarios, known.as_of, known.economy, macro, config.scenarios)
    tests = _tests(plan, scenarios)
    parts: Parts = [scenarios.tables]
    trials: list[Trials] = []
    if macro.model:
        segments = [name for name, scored in now.scored.items() if scored.performing]
        evidence = Evidence(macro.model, histories(plan, known, segments))
        variants = fit_variants(plan, evidence) if set(ENGINES) & set(config.stress.engines) else {}
        trials = _trials(plan, known, now, evidence, scenarios, variants, parts)
        if variants:
            parts.append(assess_variants(plan, evidence, variants))
            hurdle = min(test.hurdle for test in tests)
            base = variants[BASE].result()
            parts.append(
                plan.submit(find_breaking_point, balance, base, evidence.histories, macro.model, hurdle, config.cpv)
            )
    tried = tuple(trial for each in trials for trial in each.trials)
    capital = plan.submit(project_capital, balance, tests, tried, config.stress, master_scale(config.calibration))
    return [capital, *parts, *(each.tables for each in trials)]


def histories(plan: Plan, known: Known, segments: list[str], panels: dict[str, ScoredPanel] | None = None) -> Histories:
    cohorts = {name: known.rates.segments.get(name, ()) for name in segments}
    mean_pds = {name: panel.mean_pd for name, panel in panels.items()} if panels else None
    return plan.run(rate_histories, known.as_of, known.economy, cohorts, plan.config.stress, mean_pds)


def fit_variants(plan: Plan, evidence: Evidence) -> dict[str, Pending[Engines]]:
    settings = plan.config.cpv
    return {name: plan.submit(fit_variant, name, evidence.histories, evidence.macro, settings) for name in VARIANTS}


def assess_variants(plan: Plan, evidence: Evidence, variants: dict[str, Pending[Engines]]) -> Pending[Tables]:
    assessed = {
        name: plan.submit(assess_variant, fitted.result(), evidence.histories, evidence.macro, plan.config.cpv)
        for name, fitted in variants.items()
    }
    return plan.submit(compare_variants, tuple(results(assessed).values()))


def cox_models(plan: Plan, known: Known, models: dict[str, Fitted]) -> dict[str, Fitted]:
    """Developed on all that `known` holds, with grades from the PD `models`."""
    segments = plan.config.segments
    skipped = {name: Fitted(reason=f"{name} had no snapshot by the last refit date.") for name in models}
    if not known.book.parts:
        return skipped
    macro, period = plan.run(known_macro, known.economy, known.as_of), known.book.snapshots.period
    fits = {
        name: plan.submit(develop_cox, panel, period, macro.model, segments[name].cox, segments[name].special_values)
        for name, panel in _panels(plan, known, models).items()
    }
    return skipped | results(fits)


def _panels(plan: Plan, known: Known, models: dict[str, Fitted]) -> dict[str, ScoredPanel]:
    drawn = samples(plan, known).result().segments
    raters = {name: rater(plan, name, fitted.model) for name, fitted in models.items() if name in drawn}
    return results({name: plan.submit(score_panel, drawn[name], each) for name, each in raters.items()})


def _trials(
    plan: Plan,
    known: Known,
    now: Month,
    evidence: Evidence,
    scenarios: Scenarios,
    variants: dict[str, Pending[Engines]],
    parts: Parts,
) -> list[Trials]:
    """Fits and tries each configured engine. The tables that come with fitting go into `parts`."""
    config, pending = plan.config, {}
    models = {name: now.models[name] for name in sorted([*evidence.histories.segments, *evidence.histories.reasons])}
    for name in config.stress.engines:
        learnt_from = evidence.histories
        if name == "satellite":
            if config.satellite.response == "mean_pd":
                learnt_from = histories(plan, known, list(models), _panels(plan, known, models))
            satellites = plan.run(fit_satellites, learnt_from, evidence.macro, config.satellite)
            engines = satellites.engines
            parts.append(satellites.tables)
        elif name == "cox":
            engines = Engines(name=name, segments=cox_models(plan, at_last_refit(known, config), models))
            parts += [
                plan.submit(lifetime_pd, segment, now.date, cox.model, accounts, scenarios.paths)
                for segment, cox in engines.segments.items()
                if cox.model and (accounts := now.scored[segment].accounts)
            ]
        else:
            engines = variants[name].result()
        pending[name] = plan.submit(try_engines, engines, learnt_from, evidence.macro, scenarios.paths, config.stress)
    return list(results(pending).values())


def _tests(plan: Plan, scenarios: Scenarios) -> tuple[Test, ...]:
    configured = plan.config.scenarios
    return tuple(
        Test(
            scenario=name,
            hurdle=plan.config.hurdle(name),
            lgd_multiplier=configured[name].lgd_multiplier if configured else 1.0,
            reason=scenarios.reasons.get(name),
        )
        for name in (*scenarios.paths, *scenarios.reasons)
    )
