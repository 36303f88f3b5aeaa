"""The `provisions` stage: each account's stage and expected credit loss, and the movement since the snapshot before.

The opening provision is worked out again from the earlier month's data, by the same functions and under today's
config. It never comes from a published run.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date

from ...risk.macro.judge import Trial, select_engines
from ...risk.months import add_months
from ...risk.provisions.settings import ProvisionSettings
from ...risk.provisions.term import StageMoves
from ...schemas.findings import InputError
from ...store.workspace import Blob
from ...tasks.models.pd import Fitted
from ...tasks.provisions.behaviour import Behaviours, observe_behaviour
from ...tasks.provisions.change import EarlierModels, explain_provision, observe_moves
from ...tasks.provisions.describe import describe_stages, list_accounts, vary_provision
from ...tasks.provisions.forecasts import Forecasts, caveats, segment_sources
from ...tasks.provisions.provide import CHECK, Policy, Provided, provide_segment
from ...tasks.provisions.records import Provisions
from ...tasks.provisions.staging import PdSource, Rows, find_triggers, first_rows, first_rows_until
from ...tasks.runtime.tables import Tables, WithTables, notes, save_tables
from ..runtime.plan import Pending, Plan, gathered, results
from ..runtime.progress import stage
from .book import BookToDate
from .economy import Economy, known_economy
from .engines import engines_at
from .models import columns_read, models_in_force, samples
from .paths import Paths, pds_by_account, try_scenarios
from .score import ScoredBook, accounts_at, score_at, under_earlier_models


@dataclass(frozen=True)
class ProvidedBook(WithTables):
    provisions: Provisions | None = None
    """None without [provisions]."""


@stage("provisions")
def provide(plan: Plan, book: BookToDate, score: ScoredBook, economy: Economy, paths: Paths) -> ProvidedBook:
    """Its tables include `accounts`, which is whole only now."""
    provided = ProvidedBook()
    if settings := plan.config.provisions:
        provided = _Month(plan, settings, book, score, _first_rows(plan, book)).described(economy, paths)
    segments = provided.provisions.segments if provided.provisions else {}
    accounts = gathered(plan.submit(list_accounts, each, segments.get(name)) for name, each in score.scored.items())
    return replace(provided, tables=(*accounts, *provided.tables))


@dataclass(frozen=True)
class _Month:
    plan: Plan
    settings: ProvisionSettings
    book: BookToDate
    score: ScoredBook
    firsts: dict[date, Rows]

    @property
    def weights(self) -> dict[str, float]:
        return self.settings.scenario_weights(self.plan.config.scenario_names)

    def described(self, economy: Economy, paths: Paths) -> ProvidedBook:
        plan, settings = self.plan, self.settings
        forecasts = _forecasts(plan, economy, paths.trials, paths.account_pds)
        now = self.provided(forecasts, self.weights)
        others = [name for name in plan.config.scenario_names if name not in self.weights and forecasts.supports(name)]
        alone = self.provided(forecasts, dict.fromkeys(others, 0.0)) if others else {}
        moves = self._moves(now)
        described = results(
            {
                name: plan.submit(describe_stages, each, alone.get(name), moves.get(name), engine, settings.standard)
                for name, each in now.items()
                for engine in [forecasts.source(name).engine]
            }
        )
        overlays = sum(settings.overlays_in(f"{self.book.as_of:%Y-%m}").values())
        if overlays + (modelled := sum(each.amount for each in described.values())) < 0:
            raise InputError(
                f"provisions.overlays take {-overlays:,.0f} off a provision of {modelled:,.0f} in "
                f"{self.book.as_of:%Y-%m}, and a provision cannot be negative. Check their amounts, `start` and `end`.",
                check=CHECK,
            )
        return ProvidedBook(
            provisions=Provisions(
                standard=settings.standard,
                overlays=overlays,
                segments={name: each.provision for name, each in described.items()},
            ),
            tables=(
                save_tables(plan.workspace, caveats(forecasts, self.weights), provision_overlays=self._overlays()),
                *(each.tables for each in described.values()),
                plan.run(vary_provision, tuple(now.values()), settings.standard, settings.rules),
                *self._movement(now),
            ),
        )

    def provided(self, forecasts: Forecasts, weights: dict[str, float]) -> dict[str, Provided]:
        plan, settings, book, accounts = self.plan, self.settings, self.book, self.score.accounts
        assert accounts
        first = add_months(book.as_of, -settings.probation_months)
        *probation, signs = gathered(self._signs(day) for day in book.tape.dates if day >= first and self._held(day))
        histories = engines_at(plan, book, self.score.performing_segments, ()).evidence.histories.segments
        behaviours = _behaviours(plan, settings, book).segments
        return results(
            {
                name: plan.submit(
                    provide_segment,
                    scored,
                    accounts.segments[name],
                    signs,
                    tuple(probation),
                    behaviours[name],
                    histories.get(name),
                    {scenario: forecasts.of(scenario, name) for scenario in weights},
                    Policy.of(settings, name, weights, plan.config.own_figures),
                )
                for name, scored in self.score.scored.items()
            }
        )

    def _held(self, day: date) -> bool:
        """Whether there is a snapshot with any exposure."""
        return day in self.book.tape.dates and bool(accounts_at(self.plan, self.book.until(day)).segments)

    def _signs(self, day: date) -> Pending[Rows]:
        """What that snapshot says, under the models then in force."""
        plan, config, book = self.plan, self.plan.config, self.book.until(day)
        accounts, sources = accounts_at(plan, book).segments, _sources(plan, models_in_force(plan, book).pd)
        lives = _behaviours(plan, self.settings, book).segments if self.settings.compare == "lifetime" else {}
        behaviours = {name: each.behaviour for name, each in lives.items()}
        firsts = tuple(rows for last, rows in self.firsts.items() if last <= day)
        if day not in self.firsts:
            firsts += (plan.run(first_rows_until, list(self.firsts.values())[len(firsts)], day),)
        return plan.submit(
            find_triggers, day, accounts, sources, firsts, self.settings.rules, config.own_figures, behaviours
        )

    def _moves(self, now: dict[str, Provided]) -> dict[str, StageMoves | None]:
        year_ago = add_months(self.book.as_of, -12)
        if not self._held(year_ago):
            return {}
        assert self.score.accounts
        signs, defaults = self._signs(year_ago).result(), self.score.accounts.recent_defaults
        return self.plan.run(observe_moves, signs, tuple(now.values()), defaults, self.settings.rules).segments

    def _overlays(self) -> list[dict[str, str | float | None]]:
        *earlier, now = (self.settings.overlays_in(f"{day:%Y-%m}") for day in self.book.tape.dates[-2:])
        then = earlier[0] if earlier else {}
        return [
            {"overlay": name, "opening": then.get(name, 0.0) if earlier else None, "amount": now.get(name, 0.0)}
            for name in then | now
        ]

    def _movement(self, now: dict[str, Provided]) -> tuple[Tables, ...]:
        plan, dates = self.plan, self.book.tape.dates
        if len(dates) < 2:
            return ()
        earlier = replace(self, book=self.book.until(dates[-2]), score=score_at(plan, self.book, dates[-2]))
        try:
            before = earlier._on_its_own()
        except InputError as error:
            reason = f"The provision has no movement, since there is none for {dates[-2]:%Y-%m}. {error}"
            return (save_tables(plan.workspace, notes(CHECK, [reason])),)
        changed = {name: each for name in now if (each := self._earlier_models(name, earlier.score))}
        return (plan.run(explain_provision, before, tuple(now.values()), changed, self.settings.standard),)

    def _on_its_own(self) -> tuple[Provided, ...]:
        """As that month's own run has it, but with no engine fitted that it can do without."""
        plan, config = self.plan, self.plan.config
        reasons = [each.reason for each in self.score.scored.values() if each.reason]
        if reasons or not self.score.scored:
            raise InputError(reasons[0] if reasons else "No account had any exposure.")
        economy = known_economy(plan, self.book)
        scenarios = {name: path for name, path in economy.scenarios.paths.items() if name in self.weights}
        for names in (config.stress.model_copy(update={"challengers": ()}).engines, config.stress.engines):
            engines = engines_at(plan, self.book, self.score.performing_segments, names)
            trials = try_scenarios(plan, engines, scenarios).trials
            if select_engines(trials, config.stress).headline == config.stress.engine:
                break
        forecasts = _forecasts(
            plan, economy, trials, pds_by_account(plan, self.score, economy.scenarios.paths, engines, trials)
        )
        return tuple(self.provided(forecasts, self.weights).values())

    def _earlier_models(self, segment: str, before: ScoredBook) -> EarlierModels | None:
        scored = under_earlier_models(self.plan, segment, before, self.score)
        if scored is None or scored.reason:
            return None
        assert self.score.accounts
        source = _sources(self.plan, before.models)[segment]
        return EarlierModels(rows=self.score.accounts.segments[segment], source=source, scored=scored)


def _forecasts(
    plan: Plan, economy: Economy, trials: tuple[Trial, ...], account_pds: Mapping[str, Mapping[str, Blob]]
) -> Forecasts:
    config = plan.config
    return Forecasts(
        configured=config.stress.engine,
        sources=segment_sources(trials, config.stress),
        macro=economy.scenarios.paths,
        multipliers={name: each.lgd_multiplier for name, each in config.scenarios.items()},
        has_macro=economy.macro is not None,
        account_pds=account_pds,
    )


def _behaviours(plan: Plan, settings: ProvisionSettings, book: BookToDate) -> Behaviours:
    config, segments = plan.config, book.segments(plan.config)
    lives = {name: settings.life(name, config.segments[name].asset_class) for name in segments}
    refit, sources = book.at_last_refit(config), _sources(plan, models_in_force(plan, book).pd)
    drawn = samples(plan, refit).segments if refit.tape.parts else {}
    panels = {name: (drawn[name].panel, sources[name]) for name in segments if name in drawn}
    year = book.snapshots.between(add_months(book.as_of, -12), book.as_of)
    return plan.run(observe_behaviour, year, config.definitions, lives, panels)


def _sources(plan: Plan, models: Mapping[str, Fitted]) -> dict[str, PdSource]:
    segments = plan.config.segments
    return {name: PdSource(model=each.model, own_pds=segments[name].own_pds) for name, each in models.items()}


def _first_rows(plan: Plan, book: BookToDate) -> dict[date, Rows]:
    """For each stretch of the history, by its last date."""
    config = plan.config
    seen = sorted({name for part in book.tape.parts for name in part.segments} & config.segments.keys())
    columns = tuple(dict.fromkeys(name for names in columns_read(plan, book, seen).values() for name in names))
    supplied = tuple(name for name in seen if config.segments[name].estimator == "supplied")
    found: dict[date, Rows] = {}
    for first, last in book.tape.stretches:
        stretch, earlier = book.snapshots.between(first, last), tuple(found.values())
        found[last] = plan.run(first_rows, stretch, config.definitions, config.features, columns, supplied, earlier)
    return found
