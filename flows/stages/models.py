"""The `models` stage: which models are in force at a date, and the steps that develop them."""

from collections.abc import Iterable
from dataclasses import dataclass

from ...readers.snapshots.book import errors, long_list
from ...risk.lgd.settings import LgdChoices
from ...schemas.config import Segment
from ...schemas.findings import InputError
from ...sql.expressions import features_behind
from ...store.models import LgdModel, Model, Models
from ...store.workspace import Blob
from ...tasks.book import Samples, draw_samples
from ...tasks.economy import known_macro
from ...tasks.models.lgd import LgdRecipe, develop_lgd
from ...tasks.models.pd import Fitted, Recipe, develop_model
from ..runtime.plan import Pending, Plan, results
from ..runtime.progress import stage
from .book import BookToDate, known_workouts


@dataclass(frozen=True)
class ModelsInForce:
    pd: dict[str, Fitted]
    """By segment. Where the bank supplies the PD, there is neither a model nor a reason."""
    lgd: dict[str, Fitted]
    """By segment, where one is pinned or there are [recoveries]."""


@stage("models")
def choose_models(plan: Plan, book: BookToDate) -> ModelsInForce:
    _refuse_pins_from_the_future(plan, book)
    return models_in_force(plan, book)


def models_in_force(plan: Plan, book: BookToDate) -> ModelsInForce:
    """For each segment, its pinned model, or the one of the last refit."""
    config, chosen = plan.config, {}
    for name in book.segments(config):
        pin = config.segments[name].model
        if config.segments[name].estimator == "supplied":
            chosen[name] = Fitted()
        elif pin and pinned_model(plan, name).data_end <= book.as_of:
            chosen[name] = Fitted(model=Models(plan.workspace).receipt(pin))
    others = [name for name in book.segments(config) if name not in chosen]
    developed = develop_segments(plan, book.at_last_refit(config), others)
    return ModelsInForce(pd=chosen | developed, lgd=lgd_in_force(plan, book))


def develop_segments(plan: Plan, book: BookToDate, segments: list[str]) -> dict[str, Fitted]:
    drawn = samples(plan, book).segments if segments and book.tape.parts else {}
    return results(
        {
            name: plan.submit(develop_model, drawn[name], book.rates.segments.get(name, ()), recipe(plan, book, name))
            if name in drawn
            else Fitted(reason="The segment had no snapshot by the last refit date.")
            for name in segments
        }
    )


def samples(plan: Plan, book: BookToDate) -> Samples:
    config = plan.config
    seen = sorted({name for part in book.tape.parts for name in part.segments} & config.segments.keys())
    columns = columns_read(plan, book, seen)
    return plan.run(draw_samples, book.snapshots, config.definitions, config.features, columns, config.sample)


def columns_read(plan: Plan, book: BookToDate, segments: Iterable[str]) -> dict[str, tuple[str, ...]]:
    columns = {}
    for name in segments:
        segment = plan.config.segments[name]
        drivers = pinned_model(plan, name).scorecard.drivers if segment.model else ()
        supplied = ("pd",) if segment.own_pds else ()
        names = (*long_list(book.tape, plan.config, name), *drivers, *segment.cox_columns, *supplied)
        columns[name] = tuple(dict.fromkeys(names))
    return columns


def recipe(plan: Plan, book: BookToDate, segment: str) -> Recipe:
    config, candidates = plan.config, long_list(book.tape, plan.config, segment)
    return Recipe(
        specification=config.segments[segment].specification,
        candidates=candidates,
        default=config.default_rule(segment),
        features=features_behind(config.features, candidates),
        min_cohort_size=config.sample.min_cohort_size,
        scorecard=config.scorecard,
        calibration=config.calibration,
        monitoring=config.monitoring,
    )


def pinned_model(plan: Plan, segment: str) -> Model:
    pin = plan.config.segments[segment].model
    assert pin
    model = Models(plan.workspace).load(pin, Model)
    drivers = model.scorecard.drivers
    if model.segment != segment:
        problem = f'it was developed for the segment "{model.segment}"'
    elif features_behind(model.features, drivers) != features_behind(plan.config.features, drivers):
        problem = f"it was developed with other [features]: {features_behind(model.features, drivers)}"
    elif not plan.config.accepts_rule(segment, model.default, model.format):
        problem = "it was developed under another definition of default"
    else:
        return model
    raise InputError(f"segments.{segment}.model: {pin} cannot be used, because {problem}.", check="model")


def _refuse_pins_from_the_future(plan: Plan, book: BookToDate) -> None:
    for name in book.segments(plan.config):
        for key in ("model", "lgd_model_id"):
            pin = getattr(plan.config.segments[name], key)
            if pin and (end := Models(plan.workspace).load(pin).data_end) > book.as_of:
                raise InputError(
                    f"segments.{name}.{key}: the data of {pin} ends in {end:%Y-%m}, after {book.as_of:%Y-%m}. "
                    "Pin an earlier model, or remove the pin.",
                    check="model",
                )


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
            choices, rule = lgd_choices(config.segments[name]), config.default_rule(name)
            recipe = LgdRecipe(segment=name, choices=choices, discounting=config.recoveries.discounting, default=rule)
            cohorts = (
                each for each in book.rates.segments.get(name, ()) if each.performing >= config.sample.min_cohort_size
            )
            macro = collateral_prices(plan, book, name)
            developed[name] = plan.submit(develop_lgd, book.as_of, known.segments[name], tuple(cohorts), macro, recipe)
    return results(developed)


def pinned_lgd(plan: Plan, segment: str, pin: str) -> LgdModel:
    model, choices = Models(plan.workspace).load(pin, LgdModel), lgd_choices(plan.config.segments[segment])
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


def lgd_choices(segment: Segment) -> LgdChoices:
    index = segment.collateral.index if segment.collateral and segment.lgd_model == "collateral" else None
    return LgdChoices(kind=segment.lgd_model, index=index, sale=segment.sale)


def collateral_prices(plan: Plan, book: BookToDate, segment: str) -> Blob | None:
    """The macro history, for a segment whose LGD follows a price index."""
    follows = lgd_choices(plan.config.segments[segment]).index
    return plan.run(known_macro, book.series, book.as_of).model if follows else None
