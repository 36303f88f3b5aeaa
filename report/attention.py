"""Page one's list of what needs attention, gravest first."""

from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl

from ..risk.validation.checks import counted
from .context import Results
from .formats import listed, month, percent
from .monitoring import MONTHLY, topic
from .verdicts import crosses

_OWN_LINE = {
    "own_funds": ("red", "own funds", ""),
    "macro": ("amber", "macro", ""),
    "satellite": ("amber", "satellite", "A satellite model is missing. "),
    "leak": ("amber", "model", ""),
    "lifetime_pd": ("amber", "lifetime PD", ""),
}
"""The checks whose warnings are quoted, not counted: each with its light, word and opening."""


@dataclass(frozen=True)
class Alert:
    light: str
    word: str
    text: str
    anchor: str
    """The section that says more."""


def alerts(results: Results) -> list[Alert]:
    found = [*_stress(results), *_lights(results), *_models(results), *_findings(results)]
    return sorted(found, key=lambda alert: ("red", "amber", "grey").index(alert.light))


def _stress(results: Results) -> Iterator[Alert]:
    verdicts, wanted = results.tables["verdicts"].to_dicts(), results.lineage.config["stress"]["engine"]
    if short := [each["scenario"] for each in verdicts if each["passed"] is False]:
        yield Alert("red", "breach", f"CET1 is below the hurdle under {listed(short)}.", "capital")
    if unknown := [each["scenario"] for each in verdicts if each["engine"] is None]:
        yield Alert(
            "amber", "no figure", f"Capital is untested under {listed(unknown)}. That is not a pass.", "engines"
        )
    if crossing := [each for each in verdicts if crosses(each)]:
        edges = (
            f"{each['scenario']} ({each[f'{edge}_engine']} gives {percent(each[edge])})"
            for each in crossing
            for edge in ["band_low" if each["passed"] else "band_high"]
        )
        text = f"The verdict depends on the model: the band crosses the hurdle under {listed(edges, 3)}."
        yield Alert("amber", "band", text, "engines")
    if alone := [each["scenario"] for each in verdicts if each["engines"] == 1]:
        yield Alert("amber", "band", f"The figure rests on a single model under {listed(alone)}.", "engines")
    if moved := [each for each in verdicts if each["engine"] not in (None, wanted)]:
        others = listed((f"{each['engine']} under {each['scenario']}" for each in moved), 3)
        yield Alert("amber", "engine", f"The {wanted} engine is left out, so the headline is from {others}.", "engines")


def _lights(results: Results) -> Iterator[Alert]:
    tests = results.tables["validation"]
    monthly = tests.filter(pl.col("sample").is_in(MONTHLY))
    if len(red := monthly.filter(light="red")):
        topics: dict[str, list[str]] = {}
        for row in red.to_dicts():
            topics.setdefault(topic(row).lower().replace("pd ", "PD "), []).append(row["segment"])
        where = "; ".join(f"{name} ({listed(segments, 3)})" for name, segments in topics.items())
        yield Alert("red", "red", f"Monitoring shows {counted(len(red), 'red light')}: {where}.", "monitoring")
    if len(amber := monthly.filter(light="amber")):
        text = f"Monitoring shows {counted(len(amber), 'amber light')}, in {listed(amber['segment'], 3)}."
        yield Alert("amber", "amber", text, "monitoring")
    if len(born := tests.filter(~pl.col("sample").is_in(MONTHLY), light="red")):
        text = f"The PD model of {listed(born['segment'], 3)} had a red light when it was developed."
        yield Alert("amber", "model", text, "monitoring")
    if len(untested := monthly.filter(pl.col("grade").is_null(), test="jeffreys", light="grey")):
        text = f"The PDs of {listed(untested['segment'], 3)} could not be backtested."
        yield Alert("grey", "not tested", text, "monitoring")


def _models(results: Results) -> Iterator[Alert]:
    if len(stale := results.tables["models"].filter("stale")):
        models = (f"{name} (data to {month(end)})" for name, end in stale.select("segment", "data_end").iter_rows())
        yield Alert("amber", "stale", f"The PD model is stale for {listed(models, 3)}.", "monitoring")


def _findings(results: Results) -> Iterator[Alert]:
    warnings = results.tables["findings"].filter(severity="warning")
    for check, (light, word, lead) in _OWN_LINE.items():
        if len(messages := warnings.filter(check=check)["message"]):
            more = f" ({len(messages) - 1} more like it.)" if len(messages) > 1 else ""
            yield Alert(light, word, f"{lead}{messages[0]}{more}", "findings")
    if len(data := warnings.filter(~pl.col("check").is_in(list(_OWN_LINE)))):
        checks = data.sort("count", descending=True, maintain_order=True)["check"].str.replace_all("_", " ")
        yield Alert("amber", "data", f"The data has {counted(len(data), 'warning')}: {listed(checks, 4)}.", "findings")
