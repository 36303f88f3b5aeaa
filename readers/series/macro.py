"""The macro history, scenarios and published default rates, as the config describes them."""

from collections import ChainMap
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from ...risk.macro.data import Series, Variable
from ...risk.macro.units import UnitDoubt, check_kind, check_units
from ...risk.months import month_end
from ...risk.records import Record
from ...schemas.findings import Finding, InputError, Severity
from ...schemas.sources import HistorySource, Macro, MacroVariable, ScenarioFile, SeriesOptions
from ..files import display_name, find_files
from ..formats.limits import refusal
from ..formats.numbers import hundredth
from .find import NotHereError, Observations, SeriesFile
from .frequency import regular


class SeriesSet(Record):
    """Series by variable, and the warnings and notes from reading them."""

    series: dict[str, Series]
    findings: tuple[Finding, ...] = ()


def read_macro(root: Path, macro: Macro) -> SeriesSet:
    """The history of every variable. Paths are relative to `root`. Raises `InputError` with all the errors."""
    library = _Library(root, [variable.column or name for name, variable in macro.variables.items()])
    series = {}
    for name, variable in macro.variables.items():
        options = _options(macro, variable)
        alone = variable.column is None and bool(variable.file or variable.filter)
        try:
            found = library.find(variable.file or macro.files, options, variable.column or name, alone)
            series[name] = _between(library.regular(found), None, macro.end, variable.scale, found)
            if doubt := check_kind(series[name], Variable(name=name, kind=variable.kind, sign="any")):
                library.findings.append(_finding(doubt, found))
        except InputError as error:
            library.findings += error.findings
    return library.result(series)


def read_scenario(root: Path, scenario: ScenarioFile, macro: Macro, history: Mapping[str, Series]) -> SeriesSet:
    """The path of every variable in a scenario's file, checked against the units of `history`."""
    if scenario.file is None:
        raise InputError("This scenario has no `file`.")
    labels = {name: scenario.columns.get(name) or variable.column or name for name, variable in macro.variables.items()}
    library, series = _Library(root, [*labels.values(), *labels]), {}
    for name, variable in macro.variables.items():
        try:
            found = _path_of(library, scenario, name, variable, labels[name])
            scale = scenario.scale.get(name, variable.scale)
            series[name] = _between(library.regular(found), scenario.start, None, scale, found)
            if name in history:
                library.findings += _compare_units(name, variable, series[name], history[name], found)
        except InputError as error:
            library.findings += error.findings
    return library.result(series)


def read_history(root: Path, source: HistorySource) -> tuple[Series, tuple[Finding, ...]]:
    """A published series of default rates, as fractions."""
    if source.defaults and source.accounts:
        return _read_counts(root, source, source.defaults, source.accounts)
    library = _Library(root, [source.column] if source.column else [])
    found = library.find(source.file, _options(source), source.column, source.column is None)
    series = library.regular(found)
    low, high = np.nanmin(series.values), np.nanmax(series.values)
    unit = "percent" if found.in_percent else source.unit or ("percent" if high > 1 else None)
    if unit is None:
        message = f'Rates of up to {high:g} may be in percent or fractions. Set `unit` to "percent" or "fraction".'
        raise refusal(found.file, "percent", message, column=found.column)
    if low < 0 or high > (100 if unit == "percent" else 1):
        message = (
            f'Values from {low:g} to {high:g} are not default rates with unit = "{unit}". Correct `unit` or `column`.'
        )
        raise refusal(found.file, "out_of_range", message, column=found.column)
    values = hundredth(pl.Series(series.values)).to_numpy() if unit == "percent" else series.values
    return Series(period=series.period, dates=series.dates, values=values), library.result({}).findings


def _read_counts(root: Path, source: HistorySource, *labels: str) -> tuple[Series, tuple[Finding, ...]]:
    """`labels` name the defaults and the accounts. A date without accounts has no rate."""
    library = _Library(root, list(labels))
    found = [library.find(source.file, _options(source), label, False) for label in labels]
    top, bottom = (library.regular(each) for each in found)
    defaults, accounts = (
        {day: count for day, count in zip(each.dates, each.values, strict=True) if not np.isnan(count)}
        for each in (top, bottom)
    )
    for day in sorted(defaults.keys() | accounts.keys()):
        count, size = defaults.get(day), accounts.get(day)
        if count is None or size is None:
            problem = f"{day:%Y-%m} has only one of its two counts. Write 0 where nothing defaulted."
        elif not 0 <= count <= size:
            problem = f"{day:%Y-%m} has {count:g} defaults among {size:g} accounts. Check `defaults` and `accounts`."
        elif count % 1:
            problem = f"{day:%Y-%m} has {count:g} defaults, which is not a count. For rates, use `column`."
        else:
            continue
        raise refusal(found[0].file, "out_of_range", problem, column=found[0].column)
    sizes = np.array([accounts.get(day) or np.nan for day in bottom.dates])
    rates = np.array([defaults.get(day, np.nan) for day in bottom.dates]) / sizes
    return Series(period=bottom.period, dates=bottom.dates, values=rates, accounts=sizes), library.result({}).findings


@dataclass
class _Library:
    """Opens each file once for each way of reading it."""

    root: Path
    labels: list[str]
    files: dict[tuple[Path, str], SeriesFile | InputError] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)

    def open(self, path: Path, options: SeriesOptions) -> SeriesFile:
        place = (path, options.model_dump_json(exclude={"filter"}))
        if place not in self.files:
            try:
                self.files[place] = SeriesFile(path, display_name(self.root, path), options, self.labels)
            except InputError as error:
                self.files[place] = error
        if isinstance(file := self.files[place], InputError):
            raise file
        return file

    def find(
        self, patterns: str | Iterable[str], options: SeriesOptions, label: str | None, alone: bool
    ) -> Observations:
        """A series from whichever files hold it. With `alone`, a file's only series needs no label."""
        found, misses = [], list[Finding]()
        for path in find_files(self.root, patterns):
            try:
                found.append(self.open(path, options).series(label, options.filter, optional=alone))
            except NotHereError as miss:
                misses += miss.findings
        if not found:
            raise NotHereError([miss for miss in misses if "Did you mean" in miss.message] or misses[:3])
        self.findings += [finding for each in found for finding in each.findings]
        return _joined(found)

    def regular(self, found: Observations) -> Series:
        series, findings = regular(found)
        self.findings += findings
        return series

    def result(self, series: dict[str, Series]) -> SeriesSet:
        findings = tuple(dict.fromkeys(self.findings))
        if any(finding.severity == "error" for finding in findings):
            raise InputError(findings)
        return SeriesSet(series=series, findings=findings)


def _options(*layers: SeriesOptions) -> SeriesOptions:
    """Later layers override earlier ones. A dump marks every field as set, so a field counts if it is no default."""
    names = set(SeriesOptions.model_fields)
    chosen = [layer.model_dump(include=names, exclude_defaults=True) for layer in layers]
    filters = {name: value for layer in layers for name, value in layer.filter.items()}
    return SeriesOptions.model_validate({**ChainMap(*reversed(chosen)), "filter": filters})


def _path_of(library: _Library, scenario: ScenarioFile, name: str, variable: MacroVariable, label: str) -> Observations:
    """A scenario may follow the history's layout, filter included, or simply have a column named after the variable."""
    assert scenario.file
    options = _options(scenario)
    attempts = [(options, label, False)]
    if name not in scenario.columns:
        attempts.append((options, name, False))
        if variable.filter:
            attempts.insert(0, (_options(SeriesOptions(filter=variable.filter), scenario), label, not variable.column))
    misses = []
    for attempt in attempts:
        try:
            return library.find(scenario.file, *attempt)
        except NotHereError as miss:
            misses.append(miss)
    remedy = f'Add it, or give its header in the scenario as `columns = {{ {name} = "…" }}`.'
    findings = misses[-min(2, len(misses))].findings
    raise InputError(
        each.model_copy(update={"message": each.message.replace("Name it with `column`.", remedy)}) for each in findings
    )


def _joined(found: list[Observations]) -> Observations:
    """Several files may each hold a stretch of one series, if they agree where they overlap."""
    first = found[0]
    rows = first.rows
    for other in found[1:]:
        shared = (
            rows.join(other.rows, on=["date", "span"]).filter(pl.col("value") != pl.col("value_right")).sort("date")
        )
        if len(shared):
            message = (
                f"Another file has a different value for {shared['date'][0]}. Choose one with the variable's `file`."
            )
            raise refusal(other.file, "several_series", message, shared["line_right"][0], other.column)
        rows = pl.concat([rows, other.rows], how="vertical_relaxed").unique(
            ["date", "span"], keep="first", maintain_order=True
        )
    return Observations(first.file, first.column, rows, first.in_percent, [])


def _between(series: Series, start: str | None, end: str | None, scale: float, found: Observations) -> Series:
    first, last = (month_end(date.fromisoformat(f"{month}-01")) for month in (start or "0001-01", end or "9999-12"))
    kept = [i for i, day in enumerate(series.dates) if first <= day <= last and not np.isnan(series.values[i])]
    if not kept:
        where = f"from {start}. Correct `start`" if start else f"up to {end}. Correct `end`"
        message = f"This series has no values {where}."
        raise refusal(found.file, "missing_series", message, column=found.column)
    span = slice(kept[0], kept[-1] + 1)
    return Series(period=series.period, dates=series.dates[span], values=series.values[span] * scale)


def _compare_units(
    name: str, variable: MacroVariable, path: Series, history: Series, found: Observations
) -> list[Finding]:
    remedy = f"To convert the scenario, give it `scale = {{ {name} = … }}`."
    doubts = check_units({name: history}, {name: path}, [Variable(name=name, kind=variable.kind, sign="any")])
    return [_finding(doubt, found, f" {remedy}") for doubt in doubts]


def _finding(doubt: UnitDoubt, found: Observations, remedy: str = "") -> Finding:
    severity: Severity = "error" if doubt.certain else "warning"
    message = doubt.message + remedy
    return Finding(severity=severity, check="units", message=message, file=found.file, column=found.column)
