"""`downturn init`: a commented config from a look at the user's files, with every guess marked."""

import json
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from ..readers.files import find_files
from ..readers.snapshots.mapping import month_in_name
from ..readers.survey import BookSurvey, SeriesSurvey, survey
from ..risk.months import months_between
from ..schemas.findings import Finding, InputError
from ..schemas.inputs import STATUS_COLUMNS
from ..schemas.names import key, listed
from ..schemas.rules import BUILT_IN_DRIVERS

_ASSET_CLASSES = (
    (r"mortg|home|hous|hypo|resid|ltv|property", "residential_mortgage", 0.25),
    (r"card|revolv|overdraft|qrre", "qrre", 0.75),
    (r"corp|sme|business|commerc|compan|firm|annual_sales", "corporate", 0.45),
    (r"", "other_retail", 0.55),
)
_DRIVER_SIGNS = (
    (r"(^|_)(c?ltv|dti|dsti|leverage)($|_)|loan_to_|debt_to_|utili[sz]ation|past_due|arrears", "+"),
    (r"fico|^(annual_|monthly_)?income$", "-"),
)
_NOT_DRIVERS = (
    r"paid_?off|pay_?off|prepa|charged?_?off|writ(e|ten)_?off|loss|recover|closed|default|foreclos|status|stage"
    r"|provision|impair|ecl$|(^|_)(id|no|nr|key)$|gender|sex$|race$|ethnic|religion"
)
_VARIABLES = (
    ("gdp", r"real.*gdp|gdp.*real gdp|gross_domestic", "-"),
    ("unemployment", r"unemploy|unrate|jobless", "+"),
    ("house_prices", r"(house|home|residential.*)_price|hpi", "-"),
)
"""Spaces part the patterns for a header, best first."""
_QUESTIONS = {
    "ambiguous_date": ("day_first = true", "is 01/02/2024 the 1st of February? The dates do not show it"),
    "ambiguous_number": ('decimal = "."', "is 1.234 about one? The numbers do not show it"),
    "missing_status": ('missing_status = "performing"', "does an empty default flag or day count mean performing?"),
}
_SCENARIO = r"baseline|adverse|scenario|stress|severe|downside|upside"
_SCENARIO_MONTHS = 72


def write_config(files: Sequence[Path], destination: Path) -> None:
    """Write a config for snapshots, macro history and scenarios, given in any order. Never overwrites one."""
    destination = destination / "downturn.toml" if destination.is_dir() else destination
    if destination.exists():
        raise InputError(f"{destination} exists already. Remove it, or name another with -c.", check="config")
    root = destination.resolve().parent
    books, series = _survey_all(files)
    if not books:
        message = "None of these files looks like loan snapshots, with a row for each account and date. Add one."
        raise InputError(message, check="missing_file")
    book = _merged(list(books.values()))
    lines = [
        "# Written by `downturn init`. Review each line marked GUESS, settle each marked DECIDE,",
        "# then run `downturn check`. Paths are relative to this file.",
        *_portfolio(book, [_relative(path, root) for path in books], root),
        *_segments(book, next(iter(books))),
        *_economy({_relative(path, root): each for path, each in series.items()}, book),
        "",
        "[capital]",
        _line('regime = "crr3"', 'GUESS: or "crr"'),
        "# Either amounts (cet1, other_rwa, pre_provision_profit), a dated `file` of them, or these two ratios:",
        _line("starting_ratio = 0.14", "GUESS: a placeholder for CET1 over RWA at the as-of date"),
        _line("profit_margin = 0.02", "GUESS: a placeholder for yearly pre-provision profit over exposure"),
    ]
    try:
        root.mkdir(parents=True, exist_ok=True)
        destination.write_text("\n".join(lines) + "\n", encoding="utf-8")
    except OSError as error:
        raise InputError(f"Cannot write {destination}: {error.strerror}.", check="config") from None


def _survey_all(files: Sequence[Path]) -> tuple[dict[Path, BookSurvey], dict[Path, SeriesSurvey]]:
    """Of a run of monthly files, only the first and the last are opened."""
    patterns = [f"{file}/*" if file.is_dir() else str(file) for file in files]
    paths = [path for path in find_files(Path.cwd(), patterns) if path.suffix not in (".toml", ".md")]
    runs: dict[str, list[Path]] = {}
    for path in paths:
        runs.setdefault(re.sub(r"\d", "0", str(path)), []).append(path)
    books, series, errors = {}, {}, list[Finding]()
    for run in runs.values():
        latest = None
        for path in run:
            try:
                latest = latest if isinstance(latest, BookSurvey) and path != run[-1] else survey(path)
            except InputError as error:
                errors += error.findings
                continue
            if isinstance(latest, BookSurvey):
                books[path] = latest
            else:
                series[path] = latest
    if errors:
        raise InputError(errors)
    return books, series


def _merged(books: Sequence[BookSurvey]) -> BookSurvey:
    merged = BookSurvey({}, books[-1].headers)
    for book in books:
        merged.columns |= book.columns
        merged.doubts |= book.doubts
        merged.percent = sorted({*merged.percent, *book.percent})
        merged.last_month = max(filter(None, (merged.last_month, book.last_month)), default=None)
        for segment, drivers in book.segments.items():
            known = merged.segments.setdefault(segment, {})
            known |= {name: kind for name, kind in drivers.items() if key(name) not in map(key, known)}
    return merged


def _portfolio(book: BookSurvey, files: list[str], root: Path) -> Iterator[str]:
    yield from ("", "[portfolio]", _line(f"files = {_files(files, root)}", "a path, a glob or a list of them"))
    if "" in book.segments or not book.segments:
        name = _text(_segment_name(book, Path(files[0])))
        yield _line(f"segment = {name}", "GUESS: no column names the segment")
    from_name = "snapshot_date" not in book.columns and all(map(month_in_name, files))
    if from_name:
        yield _line("date_from_name = true", "GUESS: no column holds the snapshot date")
    if book.percent:
        yield _line(f"percent = {_text(book.percent)}", "GUESS: they have values above 1")
    yield from (
        _line(f"# {line}", f"DECIDE: {why}") for check, (line, why) in _QUESTIONS.items() if check in book.doubts
    )
    yield from ("", "[portfolio.columns]")
    yield from (
        _line(f"{name} = {_text(header)}", "GUESS") for name, header in book.columns.items() if key(header) != name
    )
    needed = [*([] if from_name else ["snapshot_date"]), "account_id", "balance"]
    needed += [] if book.columns.keys() & STATUS_COLUMNS else ["default_flag"]
    spare = listed((header for header in book.headers if header not in book.columns.values()), 20)
    yield from (_line(f'# {name} = ""', f"DECIDE: one of {spare}") for name in needed if name not in book.columns)


def _files(files: list[str], root: Path) -> str:
    """A glob that will take in next month's file too, if one names just these."""
    patterns = sorted({re.sub(r"\d[-\d_.]*\d(?=[^/]*$)", "*", file) for file in files})
    if len(patterns) < len(files):
        try:
            if {_relative(path, root) for path in find_files(root, patterns)} == set(files):
                files = patterns
        except InputError:
            pass
    return _text(files[0] if len(files) == 1 else files)


def _asset_class(*clues: str) -> tuple[str, float]:
    """From the first clue that says anything."""
    for clue in clues:
        for pattern, asset_class, lgd in _ASSET_CLASSES[:-1]:
            if re.search(pattern, key(clue)):
                return asset_class, lgd
    return _ASSET_CLASSES[-1][1:]


def _segment_name(book: BookSurvey, file: Path) -> str:
    names = {"residential_mortgage": "mortgages", "qrre": "cards", "corporate": "corporate"}
    return names.get(_asset_class(file.name, " ".join(book.headers))[0], "loans")


def _segments(book: BookSurvey, file: Path) -> Iterator[str]:
    for label, columns in (book.segments or {"": {}}).items():
        name = label or _segment_name(book, file)
        asset_class, lgd = _asset_class(name, " ".join(columns))
        yield from ("", f"[segments.{_name(name)}]")
        yield _line(f'asset_class = "{asset_class}"', "GUESS: residential_mortgage, qrre, other_retail or corporate")
        yield _line(f"lgd = {lgd}", "GUESS: a placeholder" + (" for accounts without their own" * ("lgd" in columns)))
        if "pd" in columns:
            yield _line('estimator = "supplied"', 'GUESS: your own PDs. For a scorecard, write ignore = ["pd"] instead')
        own = {name: kind for name, kind in columns.items() if kind != "standard"}
        own |= {name: "number" for name, needs in BUILT_IN_DRIVERS.items() if needs in columns and needs != "balance"}
        own |= {"rating": "category"} if "rating" in columns else {}
        doubtful = [name for name in own if re.search(_NOT_DRIVERS, key(name))]
        if len(doubtful) == len(own):
            own["balance"] = "number"
        yield from ("", f"[segments.{_name(name)}.drivers]")
        yield '# "+" raises the risk, "-" lowers it, "any" has no expectation, "category" is not a number.'
        yield "# Keep only what is known at the snapshot date."
        for driver, kind in own.items():
            sign = next((sign for pattern, sign in _DRIVER_SIGNS if re.search(pattern, key(driver))), "any")
            entry = f'{_name(driver)} = "{kind if kind == "category" else sign}"'
            left_out = "GUESS: left out, as it may be an outcome, an id or a protected trait"
            yield _line(f"# {entry}", left_out) if driver in doubtful else _line(entry, "GUESS")


def _economy(files: Mapping[str, SeriesSurvey], book: BookSurvey) -> Iterator[str]:
    usable = {file: each for file, each in files.items() if each.typical}
    scenarios = {file: each for file, each in usable.items() if _is_scenario(file, each, usable.values())}
    history = {file: each for file, each in usable.items() if file not in scenarios}
    for file, each in files.items():
        if not each.typical:
            yield from ("", f"# DECIDE: which series of {_text(file)} to use. {each.advice}")
            yield f'# name = {{ file = {_text(file)}, filter = {{ }}, kind = "rate" }}, under [macro.variables]'
    typical = {column: value for each in history.values() for column, value in each.typical.items()}
    if not typical:
        yield from ("", "# A stress test needs macro history: add [macro] with `files`, and [macro.variables].")
        return
    shared = [name for name in typical if all(key(name) in map(key, each.typical) for each in scenarios.values())]
    chosen = _choose_variables(shared or list(typical))
    paths = list(history)
    yield from ("", "[macro]", _line(f"files = {_text(paths[0] if len(paths) == 1 else paths)}", "GUESS: the history"))
    yield from ("", "[macro.variables]", '# A "growth" or a "rate" enters as it is, an "index" as its yearly growth.')
    for column in sorted(typical, key=lambda column: column not in chosen):
        name, sign = chosen.get(column, (_identifier(column), "any"))
        name += "_2" * (column not in chosen and any(name == taken for taken, _ in chosen.values()))
        entry = f'{name} = {{ column = {_text(column)}, kind = "{_kind(column, typical[column])}", sign = "{sign}" }}'
        yield _line(entry, "GUESS") if column in chosen else f"# {entry}"
    for name, (file, each) in zip(_scenario_names(list(scenarios)), scenarios.items(), strict=True):
        follows = book.last_month and each.first and 0 < months_between(book.last_month, each.first) <= 3
        yield from ("", f"[scenarios.{name}]", _line(f"file = {_text(file)}", "GUESS: a scenario"))
        align = "calendar" if follows else "rolling"
        yield _line(f'align = "{align}"', 'GUESS: "rolling" starts after the as-of date, "calendar" on its own dates')
        yield _line(f"hurdle = {0.08 if 'base' in name else 0.055}", "GUESS: the CET1 ratio to stay above")
        if not shared:
            yield _line('# columns = { name = "header" }', "DECIDE: its headers differ from the history's")


def _is_scenario(file: str, series: SeriesSurvey, among: Iterable[SeriesSurvey]) -> bool:
    def months(each: SeriesSurvey) -> int:
        return months_between(each.first, each.last) if each.first and each.last else 0

    name = Path(file).name.casefold()
    if re.search(r"histor|actual", name):
        return False
    is_short = months(series) <= _SCENARIO_MONTHS
    return bool(re.search(_SCENARIO, name)) or (is_short and any(months(each) > 2 * months(series) for each in among))


def _choose_variables(columns: Sequence[str]) -> dict[str, tuple[str, str]]:
    """The name and sign of output, unemployment and house prices, or else of the first three series."""
    chosen: dict[str, tuple[str, str]] = {}
    for name, patterns, sign in _VARIABLES:
        ranked = (column for pattern in patterns.split(" ") for column in columns if re.search(pattern, key(column)))
        if column := next((column for column in ranked if column not in chosen), None):
            chosen[column] = (name, sign)
    names = _distinct([_identifier(column) for column in columns[:3]])
    return chosen or {column: (name, "any") for column, name in zip(columns, names, strict=False)}


def _kind(column: str, typical: float) -> str:
    is_level_by_name = re.fullmatch(r"(real_)?(gdp|income|cpi|hpi|house_prices)", key(column))
    if re.search(r"growth|change|inflation|yoy|qoq", key(column)) or (is_level_by_name and typical < 15):
        return "growth"
    return "index" if typical > 40 and not re.search(r"rate|yield|spread|volatil", key(column)) else "rate"


def _scenario_names(files: Sequence[str]) -> list[str]:
    stems = [_identifier(Path(file).name.split(".")[0]) for file in files]
    words = r"base(line)?|(severe(ly)?_)?adverse|severe|downside|upside"
    found = [re.search(words, key(Path(file).name)) for file in files]
    return _distinct([match[0] if match else stem for match, stem in zip(found, stems, strict=True)])


def _distinct(names: Sequence[str]) -> list[str]:
    return [f"{name}_{i + 1}" if names.count(name) > 1 else name for i, name in enumerate(names)]


def _identifier(text: str) -> str:
    return re.sub(r"[^a-z0-9]+", "_", text.casefold())[:40].strip("_") or "series"


def _relative(path: Path, root: Path) -> str:
    try:
        return Path(os.path.relpath(path.parent.resolve() / path.name, root)).as_posix()
    except ValueError:  # Another drive.
        return path.as_posix()


def _text(value: object) -> str:
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _name(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _text(name)


def _line(entry: str, comment: str) -> str:
    return f"{entry:<36}  # {comment}"
