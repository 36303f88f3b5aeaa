"""The CreditPortfolioView engines: fitting each variant, simulating it, and comparing them."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from ...risk.cpv.assess import assess
from ...risk.cpv.model import Cpv, fit_cpv
from ...risk.cpv.results import Assessment, SegmentAssessment
from ...risk.cpv.settings import CpvSettings
from ...risk.cpv.spread import spread
from ...risk.cpv.variants import VARIANTS
from ...risk.macro.data import Engine, MacroPath
from ...risk.records import ModelError
from ...store.workspace import Blob, Workspace
from ..economy import Histories
from ..models.pd import Fitted
from ..runtime.cache import step
from ..runtime.tables import Tables, save_tables
from .fitted import Engines

Row = dict[str, Any]


@step("fit {variant}")
def fit_variant(
    workspace: Workspace, variant: str, histories: Histories, macro: Blob, settings: CpvSettings
) -> Engines:
    """The segments share one model, so each that has an equation names the same file."""
    reasons, fitted = dict(histories.reasons), {}
    try:
        model = fit_cpv(histories.segments, workspace.record(macro, MacroPath), variant, settings)
        fitted = dict.fromkeys(model.equations, Fitted(model=workspace.save_record(model)))
        reasons |= model.reasons
    except ModelError as error:
        reasons |= dict.fromkeys(histories.segments, str(error))
    return Engines(name=variant, segments=fitted | {name: Fitted(reason=why) for name, why in reasons.items()})


def load(workspace: Workspace, model: Blob, segment: str) -> Engine:
    return workspace.record(model, Cpv).engine(segment)


@step("simulate {engines.name}")
def assess_variant(
    workspace: Workspace, engines: Engines, histories: Histories, macro: Blob, settings: CpvSettings
) -> Assessment:
    reasons = {segment: fitted.reason for segment, fitted in engines.segments.items() if fitted.reason}
    if (model := shared_model(workspace, engines)) is None:
        return Assessment(variant=engines.name, segments=(), reasons=reasons)
    assessment = assess(model, histories.segments, workspace.record(macro, MacroPath), settings)
    return assessment.model_copy(update={"reasons": reasons | assessment.reasons})


@step("compare variants")
def compare_variants(workspace: Workspace, assessments: tuple[Assessment, ...]) -> Tables:
    tables: dict[str, list[Row]] = defaultdict(list)
    for assessment in assessments:
        variant = {"variant": assessment.variant, "description": VARIANTS[assessment.variant].description}
        tables["variants"] += [variant | {"segment": name, "reason": why} for name, why in assessment.reasons.items()]
        for part in assessment.segments:
            for name, row in _variant_rows(part):
                tables[name].append(variant | {"segment": part.segment} | row)
    return save_tables(workspace, variant_spread=map(dict, spread(assessments)), findings=(), **tables)


def shared_model(workspace: Workspace, engines: Engines) -> Cpv | None:
    return next((workspace.record(each.model, Cpv) for each in engines.segments.values() if each.model), None)


def _variant_rows(part: SegmentAssessment) -> Iterator[tuple[str, Row]]:
    yield "variants", dict(part) | {"notes": " ".join(part.notes) or None}
    yield from (("variant_errors", dict(error)) for error in part.out_of_sample)
    yield from (("endogeneity", dict(test)) for test in part.endogeneity)
    for forecast in part.forecasts:
        yield "model_risk", dict(forecast)
        curve = {"curve": "density", "shock": forecast.shock, "year": forecast.year}
        points = zip(forecast.rates, forecast.density, strict=True)
        yield from (("variant_curves", curve | {"x": x, "y": y}) for x, y in points)
    for tail in part.tails:
        curve = {"curve": "tail", "shock": tail.shock, "year": 1}
        points = zip(tail.unstressed, tail.stressed, strict=True)
        yield from (("variant_curves", curve | {"x": x, "y": y}) for x, y in points)
