"""What needs attention? A list, gravest first."""

from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl

from ....risk.validation.checks import MONTHLY, counted
from ...kit.formats import month, percent
from ..book.findings import kinds_of_finding
from ..book.monitoring import at_development, flagged
from ..capital.reverse import engine_counts
from ..context import Results
from ..lookups import own_names
from ..names import engine_name, named, plain
from .record import beats_no_change, headline_record, range_too_narrow
from .verdicts import outcome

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
    "macro": ("amber", "economy", ""),
    "satellite": ("amber", "model", "One stress model is missing. "),
    "beyond_record": ("amber", "untested", ""),
    "engine": ("amber", "model", ""),
    "leak": ("amber", "model", ""),
    "provisions": ("amber", "provision", ""),
    "lgd": ("amber", "losses", ""),
    "open_workouts": ("amber", "losses", ""),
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
    found = [
        *_stress(results),
        *_track_record(results),
        *_worst_shocks(results),
        *_lights(results),
        *_models(results),
        *_findings(results),
    ]
    return sorted(found, key=lambda alert: ("red", "amber", "grey").index(alert.light))


def _stress(results: Results) -> Iterator[Alert]:
    verdicts, wanted = results.tables["verdicts"].to_dicts(), results.lineage.config["stress"]["engine"]
    if short := [each["scenario"] for each in verdicts if each["passed"] is False]:
        yield Alert("red", "breach", f"Capital falls below the hurdle under {named(short)}.", "capital")
    if unknown := [each["scenario"] for each in verdicts if each["engine"] is None]:
        yield Alert("amber", "no figure", f"Capital is untested under {named(unknown)}. That is not a pass.", "engines")
    if unsure := [each for each in verdicts if each["engine"] and each["passed"] is None]:
        text = f"There is no verdict under {named(each['scenario'] for each in unsure)}. That is not a pass."
        yield Alert("amber", "unconfirmed", text, "capital")
    if doubtful := [each["scenario"] for each in verdicts if each["passed"] and outcome(each)[0] == "amber"]:
        yield Alert("amber", "in doubt", f"The bank could still fall short under {named(doubtful)}.", "sure")
    for stand_in in sorted({each["engine"] for each in verdicts} - {None, wanted}):
        text = (
            f"The figures come from a stand-in, {engine_name(stand_in)}. The chosen model, {engine_name(wanted)}, "
            "did not pass its tests."
        )
        yield Alert("amber", "stand-in", text, "engines")


def _track_record(results: Results) -> Iterator[Alert]:
    if results.tables["verdicts"]["engine"].count() == 0:
        return
    if (record := headline_record(results)) is None:
        yield Alert("amber", "record", "The stress test has never been checked against what happened.", "hindcast")
    elif not beats_no_change(record):
        yield Alert("amber", "record", "In the past, the method did no better than assuming no change.", "hindcast")
    elif range_too_narrow(record):
        yield Alert("amber", "record", "In the past, the 90% range missed the outcome too often.", "hindcast")


def _lights(results: Results) -> Iterator[Alert]:
    tests = results.tables["validation"]
    monthly = tests.filter(pl.col("sample").is_in(MONTHLY))
    if len(red := monthly.filter(light="red")):
        yield Alert("red", "model", f"The model tests show {flagged(red, 'red light')}.", "monitoring")
    if len(amber := monthly.filter(light="amber")):
        yield Alert("amber", "model", f"The model tests show {flagged(amber, 'amber light')}.", "monitoring")
    if len(born := at_development(tests).filter(light="red")):
        text = f"The default (PD) model of {named(born['segment'], 3)} had a red light when it was developed."
        yield Alert("amber", "model", text, "monitoring")
    if len(untested := monthly.filter(pl.col("grade").is_null(), test="jeffreys", light="grey")):
        text = f"The default probabilities of {named(untested['segment'], 3)} could not be checked against outcomes."
        yield Alert("grey", "not tested", text, "monitoring")


def _worst_shocks(results: Results) -> Iterator[Alert]:
    if not engine_counts(results):
        return
    for test in results.tables["reverse_stress"].filter(pl.col("record_lowest_ratio") < pl.col("hurdle")).to_dicts():
        text = (
            f"On one model, the worst shocks on record would take the ratio to {percent(test['record_lowest_ratio'])}, "
            f"below the {percent(test['hurdle'])} hurdle."
        )
        yield Alert("amber", "history", text, "capital")


def _models(results: Results) -> Iterator[Alert]:
    if len(stale := results.tables["models"].filter("stale")):
        models = (f"{name} (data to {month(end)})" for name, end in stale.select("segment", "data_end").iter_rows())
        yield Alert("amber", "stale", f"The default (PD) model is out of date for {named(models, 3)}.", "monitoring")


def _findings(results: Results) -> Iterator[Alert]:
    warnings = kinds_of_finding(results.tables["findings"]).filter(severity="warning")
    for check, (light, word, lead) in _OWN_LINE.items():
        if len(messages := warnings.filter(check=check)["message"]):
            more = f" ({len(messages) - 1} more like it.)" if len(messages) > 1 else ""
            yield Alert(light, word, f"{lead}{plain(messages[0], own_names(results))}{more}", "findings")
    if len(warnings.filter(check="lifetime_pd")):
        text = "A lifetime default curve is missing, or goes beyond what the history supports."
        yield Alert("amber", "model", text, "findings")
    if len(data := warnings.filter(~pl.col("check").is_in([*_OWN_LINE, "lifetime_pd"]))):
        ranked = data.sort("count", descending=True, maintain_order=True)["check"]
        checks = (f"“{check}”" for check in ranked)
        yield Alert(
            "amber", "data", f"The data has {counted(len(data), 'warning')}, on {named(checks, 4)}.", "findings"
        )
