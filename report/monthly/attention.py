"""Page one's list of what needs attention, gravest first."""

from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl

from ...risk.validation.checks import MONTHLY, counted
from ..kit.formats import listed, month, percent
from .basis import kinds_of_finding
from .context import Results
from .monitoring import at_development, topic
from .reverse import engine_counts
from .verdicts import crosses

_OWN_LINE = {
    "own_funds": ("red", "own funds", "Own funds are in doubt. "),
    "incomplete_month": ("red", "data", "The figures may cover only part of the book. "),
    "default_rule_cannot_fire": ("red", "defaults", ""),
    "repeated_month": ("red", "data", ""),
    "skipped_file": ("red", "data", ""),
    "accounts_replaced": ("red", "data", ""),
    "total_differs": ("red", "data", "A file's rows do not match its own total. "),
    "mixed_currencies": ("red", "currency", ""),
    "exchange_rates": ("amber", "currency", ""),
    "arrears_units": ("amber", "defaults", ""),
    "unmatched_accounts": ("amber", "data", ""),
    "formula_without_value": ("amber", "data", ""),
    "percent": ("amber", "units", ""),
    "units": ("amber", "units", ""),
    "unit_change": ("amber", "units", ""),
    "history": ("amber", "history", ""),
    "long_run_rate": ("amber", "history", ""),
    "pd_override": ("amber", "model", ""),
    "macro": ("amber", "macro", ""),
    "satellite": ("amber", "satellite", "A satellite model is missing. "),
    "beyond_record": ("amber", "record", ""),
    "engine": ("amber", "engine", ""),
    "leak": ("amber", "model", ""),
    "provisions": ("amber", "provision", ""),
    "lgd": ("amber", "LGD", ""),
    "open_workouts": ("amber", "LGD", ""),
    "lifetime_pd": ("amber", "lifetime PD", ""),
}
"""The checks whose warnings are quoted, not counted: each with its light, word and opening."""
GRAVE = [check for check, (light, *_) in _OWN_LINE.items() if light == "red"]


@dataclass(frozen=True)
class Alert:
    light: str
    word: str
    text: str
    anchor: str
    """The section that says more."""


def alerts(results: Results) -> list[Alert]:
    found = [*_stress(results), *_record(results), *_lights(results), *_models(results), *_findings(results)]
    return sorted(found, key=lambda alert: ("red", "amber", "grey").index(alert.light))


def _stress(results: Results) -> Iterator[Alert]:
    verdicts, wanted = results.tables["verdicts"].to_dicts(), results.lineage.config["stress"]["engine"]
    if short := [each["scenario"] for each in verdicts if each["passed"] is False]:
        yield Alert("red", "breach", f"CET1 is below the hurdle under {listed(short)}.", "capital")
    if unknown := [each["scenario"] for each in verdicts if each["engine"] is None]:
        yield Alert(
            "amber", "no figure", f"Capital is untested under {listed(unknown)}. That is not a pass.", "engines"
        )
    if unsure := [each for each in verdicts if each["engine"] and each["passed"] is None]:
        text = f"There is no verdict under {listed(each['scenario'] for each in unsure)}. That is not a pass."
        yield Alert("amber", "unconfirmed", text, "capital")
    if crossing := [each for each in verdicts if crosses(each)]:
        edges = (
            f"{each['scenario']} ({each[f'{edge}_engine']} gives {percent(each[edge])})"
            for each in crossing
            for edge in ["band_high" if each["passed"] is False else "band_low"]
        )
        text = f"The verdict depends on the model: the band crosses the hurdle under {listed(edges, 3)}."
        yield Alert("amber", "band", text, "engines")
    if alone := [each["scenario"] for each in verdicts if each["engines"] == 1]:
        yield Alert("amber", "band", f"The figure rests on a single model under {listed(alone)}.", "engines")
    if stand_ins := {each["engine"] for each in verdicts} - {None, wanted}:
        text = f"The {wanted} engine is left out, so the headline is from {listed(sorted(stand_ins))}, a stand-in."
        yield Alert("amber", "engine", text, "engines")


def _lights(results: Results) -> Iterator[Alert]:
    tests = results.tables["validation"]
    monthly = tests.filter(pl.col("sample").is_in(MONTHLY))
    if len(red := monthly.filter(light="red")):
        yield Alert("red", "red", _flagged(red, "red light"), "monitoring")
    if len(amber := monthly.filter(light="amber")):
        yield Alert("amber", "amber", _flagged(amber, "amber light"), "monitoring")
    if len(born := at_development(tests).filter(light="red")):
        text = f"The PD model of {listed(born['segment'], 3)} had a red light when it was developed."
        yield Alert("amber", "model", text, "monitoring")
    if len(untested := monthly.filter(pl.col("grade").is_null(), test="jeffreys", light="grey")):
        text = f"The PDs of {listed(untested['segment'], 3)} could not be backtested."
        yield Alert("grey", "not tested", text, "monitoring")


def _flagged(tests: pl.DataFrame, noun: str) -> str:
    topics = (topic(test).lower().replace("pd ", "PD ").replace("lgd ", "LGD ") for test in tests.to_dicts())
    return f"Monitoring shows {counted(len(tests), noun)} on {listed(topics)}, in {listed(tests['segment'], 4)}."


def _record(results: Results) -> Iterator[Alert]:
    if not engine_counts(results):
        return
    for test in results.tables["reverse_stress"].filter(pl.col("record_lowest_ratio") < pl.col("hurdle")).to_dicts():
        text = (
            f"The worst shocks on record would take the CET1 ratio to {percent(test['record_lowest_ratio'])} "
            f"on cpv-base, below the {percent(test['hurdle'])} hurdle."
        )
        yield Alert("amber", "record", text, "reverse")


def _models(results: Results) -> Iterator[Alert]:
    if len(stale := results.tables["models"].filter("stale")):
        models = (f"{name} (data to {month(end)})" for name, end in stale.select("segment", "data_end").iter_rows())
        yield Alert("amber", "stale", f"The PD model is stale for {listed(models, 3)}.", "monitoring")


def _findings(results: Results) -> Iterator[Alert]:
    warnings = kinds_of_finding(results.tables["findings"]).filter(severity="warning")
    for check, (light, word, lead) in _OWN_LINE.items():
        if len(messages := warnings.filter(check=check)["message"]):
            more = f" ({len(messages) - 1} more like it.)" if len(messages) > 1 else ""
            yield Alert(light, word, f"{lead}{messages[0]}{more}", "findings")
    if len(data := warnings.filter(~pl.col("check").is_in(list(_OWN_LINE)))):
        ranked = data.sort("count", descending=True, maintain_order=True)["check"]
        checks = (f"“{check.replace('_', ' ')}”" for check in ranked)
        yield Alert(
            "amber", "data", f"The data has {counted(len(data), 'warning')}, on {listed(checks, 4)}.", "findings"
        )
