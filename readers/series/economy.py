"""All the dated series that a config names: macro history, scenarios and borrowed default rates."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import date
from pathlib import Path

from ...risk.macro.data import MacroPath, Series, Variable
from ...risk.macro.history import macro_history
from ...risk.macro.scenarios import forecast_path, replay_path, scenario_path, worst_replay_path
from ...risk.macro.settings import Interpolation
from ...risk.macro.variations import scaled, shocked
from ...risk.months import parse_month
from ...risk.records import ModelError, Record
from ...schemas.config import DEFAULT_SCENARIOS, Config, Scenario
from ...schemas.findings import Finding, InputError
from ...schemas.sources import HistorySource, Macro, ScenarioFile
from ..files import find_files
from .macro import read_history, read_macro, read_scenario


class Sources(Record):
    macro: Macro
    scenarios: dict[str, ScenarioFile]
    histories: dict[str, HistorySource]

    def paths(self, root: Path) -> list[Path]:
        """The files that exist. Reading reports those that do not."""
        own = [each.file for each in self.macro.variables.values()] + [each.file for each in self.scenarios.values()]
        own += [each.file for each in self.histories.values()]
        paths: list[Path] = []
        for pattern in (*self.macro.files, *filter(None, own)):
            with suppress(InputError):
                paths += find_files(root, pattern)
        return list(dict.fromkeys(paths))


class Published(Record):
    """The series as they stand in the files, not yet cut at any date."""

    variables: tuple[Variable, ...]
    interpolation: Interpolation
    series: dict[str, Series]
    scenarios: dict[str, dict[str, Series]]
    borrowed: dict[str, Series]

    def known_at(self, as_of: date) -> MacroPath:
        return macro_history(self.series, self.variables, as_of, self.interpolation)

    def paths(self, history: MacroPath, scenarios: dict[str, Scenario]) -> tuple[dict[str, MacroPath], dict[str, str]]:
        """Each scenario after `history`, and why a default one cannot be built. A configured one that cannot raises."""
        paths, reasons = {}, {}
        for name in scenarios or DEFAULT_SCENARIOS:
            try:
                paths[name] = self._path(name, history, scenarios)
            except ModelError as error:
                reasons[name] = str(error)
        if scenarios and reasons:
            problems = (f"scenarios.{name}: {reason}" for name, reason in reasons.items())
            raise InputError(Finding(severity="error", check="scenario", message=problem) for problem in problems)
        return paths, reasons

    def _path(self, name: str, history: MacroPath, scenarios: dict[str, Scenario]) -> MacroPath:
        if (own := scenarios.get(name)) is None:
            build = forecast_path if name == "baseline" else worst_replay_path
            return build(history, self.series, self.interpolation)
        if own.based_on:
            return shocked(scaled(self._path(own.based_on, history, scenarios), own.severity), own.shocks)
        if own.replay:
            return replay_path(history, self.series, parse_month(own.replay), self.interpolation)
        return scenario_path(history, self.series, self.scenarios[name], own.align, self.interpolation)


def sources_of(config: Config) -> Sources:
    files = {name: each for name, each in config.scenarios.items() if each.file}
    return Sources(
        macro=config.macro,
        scenarios={
            name: ScenarioFile(**each.model_dump(include=set(ScenarioFile.model_fields), exclude_unset=True))
            for name, each in files.items()
        },
        histories={name: segment.history for name, segment in config.segments.items() if segment.history},
    )


def read_economy(root: Path, sources: Sources) -> tuple[Published, list[Finding]]:
    """Errors come back as findings, so that all can be listed at once."""
    macro, findings = sources.macro, list[Finding]()
    series: dict[str, Series] = {}
    scenarios, borrowed = {}, {}
    if macro.variables:
        with _collected(findings):
            history = read_macro(root, macro)
            series, findings[:] = history.series, history.findings
    for name, file in sources.scenarios.items() if series else ():
        with _collected(findings):
            scenario = read_scenario(root, file, macro, series)
            scenarios[name] = scenario.series
            findings += scenario.findings
    for segment, source in sources.histories.items():
        with _collected(findings):
            borrowed[segment], remarks = read_history(root, source)
            findings += remarks
    variables = tuple(
        Variable(name=name, kind=each.kind, sign=each.sign, publication_lag=each.publication_lag)
        for name, each in macro.variables.items()
    )
    published = Published(
        variables=variables, interpolation=macro.interpolation, series=series, scenarios=scenarios, borrowed=borrowed
    )
    return published, findings


@contextmanager
def _collected(findings: list[Finding]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        findings += error.findings
