"""`downturn check`: read and validate every input, and store nothing."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterator
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import polars as pl

from ..readers.project import Project
from ..readers.recoveries.check import against_book
from ..readers.recoveries.read import read_recoveries
from ..readers.series.economy import Published, read_economy, sources_of
from ..readers.series.funds import own_funds
from ..readers.snapshots.book import Book, against_config, assemble, errors
from ..readers.snapshots.continuity import check_calendar
from ..readers.snapshots.lookups import Lookups
from ..readers.snapshots.parts import Part, merge_parts
from ..readers.snapshots.read import combine, read_snapshots
from ..readers.snapshots.tape import Reading, open_tape
from ..risk.records import ModelError
from ..schemas.config import Config
from ..schemas.findings import Finding, InputError
from ..sql.database import open_book
from ..sql.features import account_features
from ..sql.histories import account_oddities
from .console import printable, progress_line

_FIELDS = ("severity", "check", "file", "line", "column", "count", "message")
_ORDER = ("error", "warning", "info")
_MOST_ALIKE = 3


def check_inputs(config: Path, workspace: Path | None, as_json: bool) -> int:
    totals: dict[str, Any] = {"rows": 0, "accounts": 0, "balance": 0.0}
    findings: list[Finding] = []
    try:
        with TemporaryDirectory(prefix="downturn-") as scratch, progress_line() as show:
            _examine(Project.load(config, workspace, needs_book=False), Path(scratch), totals, findings, show)
    except InputError as error:
        findings += error.findings
    findings = sorted(combine(findings), key=lambda finding: _ORDER.index(finding.severity))
    if as_json:
        listed = [{name: getattr(finding, name) for name in _FIELDS} for finding in findings]
        print(json.dumps(totals | {"findings": listed}, indent=1))
    else:
        for line in _lines(findings):
            print(printable(line))
        accepted = f"{totals['rows']:,} rows of {totals['accounts']:,} accounts"
        print(f"{accepted}, balances {totals['balance']:,.2f}. Errors: {len(errors(findings))}.")
    return 2 if errors(findings) else 0


def _lines(findings: list[Finding]) -> Iterator[str]:
    """A remark that many files share is shown once, so that it cannot bury the others. Every error is shown."""
    groups: dict[object, list[Finding]] = defaultdict(list)
    for index, each in enumerate(findings):
        groups[index if each.severity == "error" else (each.severity, each.column, each.message)].append(each)
    for group in groups.values():
        if len(group) > _MOST_ALIKE:
            yield f"{group[0].severity}: {group[0]} The same in {len(group) - 1} more files: --json lists them."
        else:
            yield from (f"{each.severity}: {each}" for each in group)


def _examine(
    project: Project, scratch: Path, totals: dict[str, Any], findings: list[Finding], show: Callable[[str], None]
) -> None:
    """Fills in `totals` and `findings` as far as it gets."""
    config = project.config
    published, remarks = read_economy(project.root, sources_of(config))
    findings += remarks
    if not config.has_book:
        return
    lookups, remarks = Reading.of(config).read_lookups(project.root)
    findings += remarks
    recoveries = None
    if config.recoveries:
        recoveries, remarks = read_recoveries(project.root, config.recoveries.files, lookups)
        findings += remarks
    book = _read_book(project, lookups, scratch, show)
    findings += [*book.findings, *against_config(book, config)]
    if not book.parts:
        return
    totals.update(rows=sum(part.rows for part in book.parts), balance=float(sum(part.balance for part in book.parts)))
    period, sound = check_calendar(book.dates)[0], not errors(findings)
    with open_book([part.path for part in book.parts], period, config.definitions, scratch) as database:
        spans = database.fetch("account_spans", first=book.dates[0])
        totals["accounts"], oddities = account_oddities(database, spans, period)
        if sound:
            findings += oddities
            shares = dict.fromkeys(config.segments, (1.0, 1.0))
            latest = account_features(database, [book.as_of], shares, config.features, [*config.features, "pd"])
            findings += _obstacles(config, book, published, latest)
            if recoveries is not None:
                findings += against_book(recoveries, database, book, period, config)
    try:
        findings += own_funds(project.root, config.capital, book.as_of).findings
    except InputError as error:
        # Own funds are needed for a run, but not to develop a model.
        severity = "error" if config.capital.file else "warning"
        findings += [finding.model_copy(update={"severity": severity}) for finding in error.findings]


def _obstacles(config: Config, book: Book, published: Published, latest: pl.DataFrame) -> list[Finding]:
    """What would stop a run of the latest month. They are warnings, since another month may run."""
    supplied = [name for name, segment in config.segments.items() if segment.estimator == "supplied"]
    unrated = latest.filter(pl.col("segment").is_in(supplied), pl.col("pd").is_null(), ~pl.col("_in_default"))
    problems = []
    if count := len(unrated.filter(pl.col("_exposure") > 0)):
        problems.append(f"Performing accounts without a `pd` in {', '.join(book.parts[-1].files)}: {count:,}.")
    try:
        if published.variables:
            published.paths(published.known_at(book.as_of), config.scenarios)
    except ModelError as error:
        problems.append(str(error))
    except InputError as error:
        problems += [finding.message for finding in error.findings]
    lead = f"A run of {book.as_of:%Y-%m} would stop."
    return [Finding(severity="warning", check="run", message=f"{lead} {problem}") for problem in problems]


def _read_book(project: Project, lookups: Lookups, scratch: Path, show: Callable[[str], None]) -> Book:
    config, reading, seen, named = project.config, Reading.of(project.config), set[date](), set[str]()
    findings: list[Finding] = []
    tape = open_tape(project.root, config.portfolio, scratch / "extract")
    months: dict[date, list[Part]] = defaultdict(list)
    for index, (name, path) in enumerate(tape.paths.items()):
        show(f"read {name}")
        read = read_snapshots(path, name, reading.portfolio, reading.drivers, scratch / str(index), lookups)
        named.update([name] * read.dated_by_name)
        findings += read.findings
        seen.update(read.months)
        for part in read.parts:
            months[part.month].append(part)
    findings += tape.remarks(named, seen)
    merged = [merge_parts(parts, scratch / "merged") for parts in months.values()]
    return assemble((part for part, _ in merged), seen, [*findings, *(f for _, found in merged for f in found)], config)
