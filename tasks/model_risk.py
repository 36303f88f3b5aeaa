"""Simulating each CreditPortfolioView variant, comparing them, and the reverse stress test."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from ..risk.cpv.assess import assess
from ..risk.cpv.model import Cpv
from ..risk.cpv.results import Assessment, ReverseStress, SegmentAssessment
from ..risk.cpv.reverse import reverse_stress
from ..risk.cpv.settings import CpvSettings
from ..risk.cpv.spread import spread
from ..risk.cpv.variants import VARIANTS
from ..risk.macro.data import MacroPath
from ..risk.records import ModelError
from ..store.workspace import Blob, Workspace
from .capital.bank import Balance, Bank
from .economy import Histories
from .engines.fit import Engines
from .runtime.cache import step
from .runtime.tables import Tables, save_tables

Row = dict[str, Any]


@step("simulate {engines.name}")
def assess_variant(
    workspace: Workspace, engines: Engines, histories: Histories, macro: Blob, settings: CpvSettings
) -> Assessment:
    reasons = {segment: fitted.reason for segment, fitted in engines.segments.items() if fitted.reason}
    if (model := _shared_model(workspace, engines)) is None:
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


@step("reverse stress {balance.as_of:%Y-%m}")
def find_breaking_point(
    workspace: Workspace,
    balance: Balance,
    base: Engines,
    histories: Histories,
    macro: Blob,
    hurdle: float,
    settings: CpvSettings,
) -> Tables:
    try:
        # A segment held at its last rate would make the bank look safer than it is.
        if reasons := [fitted.reason for fitted in base.segments.values() if fitted.reason]:
            raise ModelError(" ".join(dict.fromkeys(reasons)))
        if (model := _shared_model(workspace, base)) is None:
            raise ModelError("No account is performing.")
        bank, history = Bank(workspace, balance), workspace.record(macro, MacroPath)
        found = reverse_stress(
            model,
            histories.segments,
            history,
            lambda rates: bank.capital(bank.project(rates)).cet1_ratio,
            hurdle,
            settings,
        )
    except ModelError as error:
        message = f"There is no reverse stress test, because it needs {base.name} for every segment. {error}"
        return save_tables(workspace, reverse_stress=[{"status": "no_model", "hurdle": hurdle, "message": message}])
    return _reverse_tables(workspace, found)


def _shared_model(workspace: Workspace, engines: Engines) -> Cpv | None:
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


def _reverse_tables(workspace: Workspace, found: ReverseStress) -> Tables:
    path, record = found.path, found.worst_on_record
    summary = {
        "status": found.status,
        "hurdle": found.hurdle,
        "distance": path and path.distance,
        "record_distance": record and record.distance,
        "record_start": record and record.first_month,
        "record_lowest_ratio": record and record.cet1_ratios.min(),
        "message": found.sentence,
    }
    return save_tables(
        workspace,
        reverse_stress=[summary],
        reverse_stress_years=[
            {"path": name, "variable": variable, "year": year, "value": value, "cet1_ratio": years.cet1_ratios[year]}
            for name, years in (("reverse", path), ("record", record))
            if years
            for variable, values in years.variables.items()
            for year, value in enumerate(values, start=1)
        ],
        reverse_stress_path=[
            {"variable": variable, "date": month, "level": level}
            for variable, levels in found.levels.items()
            for month, level in zip(found.months, levels, strict=True)
        ],
    )
