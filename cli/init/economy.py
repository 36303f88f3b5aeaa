"""[macro], [scenarios] and [stress], from the files of dated series."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from ...readers.survey.series import SeriesSurvey
from ...readers.survey.sources import Source
from ...risk.months import add_months, months_between
from ...schemas.names import key
from .toml import identifier, line, matches_only, relative, shared_start, text

_VARIABLES = (
    ("gdp", r"real.*gdp|gdp.*real gdp|gross_domestic", "-"),
    ("unemployment", r"unemploy|unrate|jobless", "+"),
    ("house_prices", r"(house|home|residential.*)_price|hpi", "-"),
)
"""Spaces part the patterns for a header, best first."""
_SCENARIO = r"baseline|adverse|scenario|stress|severe|downside|upside"
_TABLE_WORDS = re.compile(r"(?i)^.*table_\d+[ab]?_|_(domestic|international)$")
"""In the names of the Federal Reserve's files, these are no part of the scenario's."""
_SCENARIO_MONTHS = 72
_ABROAD = r"^(euro|japan|u\.?[ks]\.?_|developing|china|world|france|germany|hong|india|singapore|[pm][pe][pr]_)"
"""A release for one country names the others. Where all its series are so named, its own come first."""


@dataclass
class Economy:
    """The lines, and what the other tables need to know of them."""

    lines: list[str] = field(default_factory=list)
    scenarios: list[str] = field(default_factory=list)
    has_house_prices: bool = False


def economy(sources: Sequence[Source], root: Path, last_month: date | None) -> Economy:
    result, usable = Economy(), _one_sheet_each(source for source in sources if source.survey.typical)
    for source in sources:
        if not source.survey.typical and not any(source.path == each.path for each in usable):
            file = text(relative(source.path, root))
            result.lines += ["", f"# DECIDE: which series of {file} to use. {source.survey.advice}"]
            result.lines += [f'# name = {{ file = {file}, filter = {{ }}, kind = "rate" }}, under [macro.variables]']
    history = [each for each in usable if each.survey.history_ends or not _is_scenario(each, usable)]
    scenarios = _grouped([each for each in usable if each.survey.history_ends or _is_scenario(each, usable)])
    typical = {column: value for each in history for column, value in each.survey.typical.items()}
    if not typical:
        result.lines += ["", "# A stress test needs macro history: add [macro] with `files`, and [macro.variables]."]
        return result
    offered = [{key(name) for each in files for name in each.survey.typical} for files in scenarios.values()]
    shared = [name for name in typical if all(key(name) in names for names in offered)]
    chosen = _choose_variables(shared or list(typical))
    result.lines += [*_history(history, root), *_variables(typical, chosen)]
    for name, files in scenarios.items():
        result.lines += _scenario(name, files, chosen, root, last_month)
        if not shared:
            result.lines.append(
                line('# columns = { name = "header" }', "DECIDE: its headers differ from the history's")
            )
    result.lines += [
        "",
        "[stress]",
        line('engine = "combined"', "GUESS: `downturn hindcast` shows each engine's record"),
    ]
    result.scenarios = list(scenarios)
    prices = [column for column, (name, _) in chosen.items() if name == "house_prices"]
    result.has_house_prices = any(_kind(column, typical[column]) == "index" for column in prices)
    return result


def _one_sheet_each(sources: Iterable[Source]) -> list[Source]:
    """Of a workbook's sheets, those with output, unemployment or house prices, if any has them."""
    sources = list(sources)
    telling = [each for each in sources if _recognised(list(each.survey.typical))]
    return [each for each in sources if each in telling or not any(each.path == other.path for other in telling)]


def _history(history: Sequence[Source], root: Path) -> Iterator[str]:
    paths = list(dict.fromkeys(relative(each.path, root) for each in history))
    yield from ("", "[macro]", line(f"files = {text(paths[0] if len(paths) == 1 else paths)}", "GUESS: the history"))
    options = {name: value for each in history[::-1] for name, value in each.options.items()}
    yield from (line(f"{name} = {text(value)}", "GUESS") for name, value in options.items())
    if ends := [each.survey.history_ends for each in history if each.survey.history_ends]:
        yield line(f'end = "{min(ends):%Y-%m}"', "GUESS: the rows after it are projections")


def _variables(typical: dict[str, float], chosen: dict[str, tuple[str, str]]) -> Iterator[str]:
    yield from ("", "[macro.variables]", '# A "growth" or a "rate" enters as it is, an "index" as its yearly growth.')
    for column in sorted(typical, key=lambda column: column not in chosen):
        name, sign = chosen.get(column, (identifier(column), "any"))
        name += "_2" * (column not in chosen and any(name == taken for taken, _ in chosen.values()))
        entry = f'{name} = {{ column = {text(column)}, kind = "{_kind(column, typical[column])}", sign = "{sign}" }}'
        yield line(entry, "GUESS") if column in chosen else f"# {entry}"


def _scenario(
    name: str, files: Sequence[Source], chosen: Iterable[str], root: Path, last_month: date | None
) -> Iterator[str]:
    main = max(files, key=lambda each: len(set(map(key, chosen)) & set(map(key, each.survey.typical))))
    paths = [relative(each.path, root) for each in files]
    start, end = shared_start(paths), shared_start([path[::-1] for path in paths])[::-1]
    pattern = f"{start}*{end}" if len(paths) > 1 and matches_only([f"{start}*{end}"], paths, root) else None
    yield from (
        "",
        f"[scenarios.{name}]",
        line(f"file = {text(pattern or relative(main.path, root))}", "GUESS: a scenario"),
    )
    yield from (line(f"{option} = {text(value)}", "GUESS") for option, value in main.options.items())
    first = main.survey.first
    if main.survey.history_ends:
        first = add_months(main.survey.history_ends, 1)
        yield line(f'start = "{first:%Y-%m}"', "GUESS: the rows before it are history")
    follows = last_month and first and 0 < months_between(last_month, first) <= 3
    align = "calendar" if follows else "rolling"
    yield line(f'align = "{align}"', 'GUESS: "rolling" starts after the as-of date, "calendar" on its own dates')
    yield line(f"hurdle = {0.08 if 'base' in name else 0.055}", "GUESS: the CET1 ratio to stay above")


def _label(source: Source) -> str:
    return f"{source.path.name if source.path else ''} {' '.join(source.options.values())}".strip()


def _is_scenario(source: Source, among: Iterable[Source]) -> bool:
    def months(each: SeriesSurvey) -> int:
        return months_between(each.first, each.last) if each.first and each.last else 0

    # A sheet's own name says more than its workbook's.
    name = (source.options.get("sheet") or _label(source)).casefold()
    if re.search(r"histor|actual", name):
        return False
    is_short = months(source.survey) <= _SCENARIO_MONTHS
    is_outlasted = any(months(each.survey) > 2 * months(source.survey) for each in among)
    return bool(re.search(_SCENARIO, name)) or (is_short and is_outlasted)


def _grouped(sources: Sequence[Source]) -> dict[str, list[Source]]:
    """Files of one name and different series, such as the domestic and international tables, are one scenario."""
    groups: list[tuple[str, list[Source]]] = []
    for source in sources:
        found = re.search(r"base(line)?|(severe(ly)?_)?adverse|severe|downside|upside", key(_label(source)))
        stem = identifier(_TABLE_WORDS.sub("", source.options.get("sheet") or _label(source).split(".")[0]))
        name = found[0] if found else "stress" if source.survey.history_ends else stem
        others = (files for taken, files in groups if taken == name)
        apart = (
            files for files in others if not any(each.survey.typical.keys() & source.survey.typical for each in files)
        )
        if (files := next(apart, None)) is None:
            groups.append((name, files := []))
        files.append(source)
    return dict(zip(_distinct([name for name, _ in groups]), (files for _, files in groups), strict=True))


def _recognised(columns: Sequence[str]) -> dict[str, tuple[str, str]]:
    """The name and sign of output, unemployment and house prices."""
    chosen: dict[str, tuple[str, str]] = {}
    columns = sorted(columns, key=lambda column: bool(re.search(_ABROAD, key(column))))
    for name, patterns, sign in _VARIABLES:
        ranked = (column for pattern in patterns.split(" ") for column in columns if re.search(pattern, key(column)))
        if column := next((column for column in ranked if column not in chosen), None):
            chosen[column] = (name, sign)
    return chosen


def _choose_variables(columns: Sequence[str]) -> dict[str, tuple[str, str]]:
    """Those that are recognised, or else the first three series."""
    names = _distinct([identifier(column) for column in columns[:3]])
    return _recognised(columns) or {column: (name, "any") for column, name in zip(columns, names, strict=False)}


def _kind(column: str, typical: float) -> str:
    is_level_by_name = re.fullmatch(r"(real_)?(gdp|income|cpi|hpi|house_prices)", key(column))
    if re.search(r"growth|change|inflation|yoy|qoq", key(column)) or (is_level_by_name and typical < 15):
        return "growth"
    return "index" if typical > 40 and not re.search(r"rate|yield|spread|volatil", key(column)) else "rate"


def _distinct(names: Sequence[str]) -> list[str]:
    return [f"{name}_{i + 1}" if names.count(name) > 1 else name for i, name in enumerate(names)]
