"""The LGD steps of the `models`, `score` and `monitor` stages."""

from collections.abc import Iterable, Iterator, Mapping

from ...readers.snapshots.book import errors
from ...risk.lgd.accounts import LgdRule
from ...risk.lgd.settings import LgdChoices
from ...risk.months import add_months
from ...schemas.config import Segment
from ...schemas.findings import InputError
from ...store.models import LgdModel, Models
from ...store.workspace import Blob
from ...tasks.economy import known_macro
from ...tasks.models.lgd import LgdRecipe, develop_lgd
from ...tasks.models.pd import Fitted
from ...tasks.runtime.tables import Tables
from ...tasks.score.accounts import LgdSource, Scored
from ...tasks.score.lgd import LgdEvidence, backtest_lgd, describe_lgd
from ..runtime.plan import Pending, Plan, results
from .book import BookToDate, known_workouts


def lgd_in_force(plan: Plan, book: BookToDate) -> dict[str, Fitted]:
    """For each segment, its pinned model, or the one of the last refit. Without [recoveries], none."""
    config, names = plan.config, book.segments(plan.config)
    pinned = {
        name: Fitted(model=Models(plan.workspace).receipt(pin))
        for name in names
        if (pin := config.segments[name].lgd_model_id) and pinned_lgd(plan, name, pin).data_end <= book.as_of
    }
    return pinned | develop_lgds(plan, book.at_last_refit(config), [name for name in names if name not in pinned])


def develop_lgds(plan: Plan, book: BookToDate, segments: Iterable[str]) -> dict[str, Fitted]:
    config, known = plan.config, known_workouts(plan, book)
    if config.recoveries is None:
        return {}
    developed: dict[str, Pending[Fitted] | Fitted] = {}
    for name in segments:
        if faults := errors(known.findings):
            developed[name] = Fitted(reason=str(faults[0]))
        elif name not in known.segments:
            developed[name] = Fitted(reason="[recoveries] has none of its defaults up to the refit.")
        else:
            choices, rule = _choices(config.segments[name]), config.default_rule(name)
            recipe = LgdRecipe(segment=name, choices=choices, discounting=config.recoveries.discounting, default=rule)
            cohorts = (
                each for each in book.rates.segments.get(name, ()) if each.performing >= config.sample.min_cohort_size
            )
            macro = _prices(plan, book, name)
            developed[name] = plan.submit(develop_lgd, book.as_of, known.segments[name], tuple(cohorts), macro, recipe)
    return results(developed)


def pinned_lgd(plan: Plan, segment: str, pin: str) -> LgdModel:
    model, choices = Models(plan.workspace).load(pin, LgdModel), _choices(plan.config.segments[segment])
    if plan.config.recoveries is None:
        problem = "it needs [recoveries], which date the open workouts and backtest it"
    elif model.segment != segment:
        problem = f'it was developed for the segment "{model.segment}"'
    elif model.choices.kind != choices.kind:
        problem = f'it was developed with lgd_model = "{model.choices.kind}"'
    elif model.choices != choices:
        problem = "it was developed with another `collateral.index` or `sale`"
    elif not plan.config.accepts_rule(segment, model.default, model.format):
        problem = "it was developed under another [default] definition"
    else:
        return model
    raise InputError(f"segments.{segment}.lgd_model_id: {pin} cannot be used, because {problem}.", check="model")


def lgd_sources(
    plan: Plan, book: BookToDate, in_force: Mapping[str, Fitted], segments: Iterable[str], *, optional: bool
) -> dict[str, LgdSource]:
    sources, months = {}, known_workouts(plan, book).months_in_default
    for name in segments:
        own, fitted = plan.config.segments[name], in_force.get(name, Fitted())
        sources[name] = LgdSource(
            rule=_rule(plan, name, fitted),
            model=fitted.model,
            months_in_default=months if fitted.model else None,
            reason=fitted.reason,
            optional=optional and fitted.reason is not None and own.lgd is None,
        )
    return sources


def describe_lgds(
    plan: Plan, book: BookToDate, now: Mapping[str, Scored], sources: Mapping[str, LgdSource]
) -> Iterator[Pending[Tables]]:
    evidence, stale_after = _evidence(plan, book), plan.config.model.stale_after
    for name, source in sources.items():
        if name in evidence or source.model or source.rule.kind != "fixed":
            pinned = plan.config.segments[name].lgd_model_id is not None
            yield plan.submit(describe_lgd, now[name], source, evidence.get(name), pinned, stale_after)


def backtest_lgds(
    plan: Plan, book: BookToDate, segments: Iterable[str], year_ago: Mapping[str, Scored]
) -> Iterator[Pending[Tables]]:
    """The LGDs of a year ago can be tested even if the segment had no PD model then."""
    evidence, then = _evidence(plan, book), book.until(add_months(book.as_of, -12))
    tested = [name for name in segments if name in evidence]
    in_force = lgd_in_force(plan, then) if tested and then.tape.parts else {}
    for name in tested:
        rule, settings = _rule(plan, name, in_force.get(name, Fitted())), plan.config.monitoring
        solved = year_ago[name].lgd.curve if name in year_ago else None
        macro = _prices(plan, book, name)
        yield plan.submit(backtest_lgd, name, book.as_of, rule, solved, evidence[name], macro, settings)


def _rule(plan: Plan, segment: str, fitted: Fitted) -> LgdRule:
    own = plan.config.segments[segment]
    estimate = plan.workspace.record(fitted.model, LgdModel).estimate if fitted.model else None
    return LgdRule(**dict(_choices(own)), lgd=own.lgd, elbe=own.elbe, estimate=estimate)


def _choices(segment: Segment) -> LgdChoices:
    index = segment.collateral.index if segment.collateral and segment.lgd_model == "collateral" else None
    return LgdChoices(kind=segment.lgd_model, index=index, sale=segment.sale)


def _evidence(plan: Plan, book: BookToDate) -> dict[str, LgdEvidence]:
    source, known = plan.config.recoveries, known_workouts(plan, book).segments
    return {name: LgdEvidence(cases=cases, discounting=source.discounting) for name, cases in known.items() if source}


def _prices(plan: Plan, book: BookToDate, segment: str) -> Blob | None:
    """The macro history, for a segment whose LGD follows a price index."""
    follows = _choices(plan.config.segments[segment]).index
    return plan.run(known_macro, book.series, book.as_of).model if follows else None
