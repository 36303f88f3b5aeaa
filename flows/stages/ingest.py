"""The `ingest` stage: from the config's files to a stored book."""

from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from ...readers.files import find_files
from ...readers.series.economy import sources_of
from ...readers.snapshots.book import Book, against_config, assemble, errors, stop_on_errors
from ...readers.snapshots.tape import Reading, Tape, open_tape
from ...risk.months import add_months
from ...store.files import unfinished
from ...store.workspace import Blob, Workspace
from ...tasks.ingest import (
    InputFile,
    StoredLookups,
    StoredPart,
    batches,
    merge_month,
    read_files,
    read_lookups,
    read_series,
)
from ...tasks.models.workouts import Rows, read_recovery_files
from ..runtime.plan import Pending, Plan, results
from ..runtime.progress import stage


@dataclass(frozen=True)
class Inputs:
    book: Book
    """The months that are stored."""
    whole: Book
    """Also those from the first error on, if the sound months were to be kept."""
    economy: Blob
    files: tuple[tuple[InputFile, date], ...]
    recoveries: Blob | None = None


@stage("ingest")
def ingest(plan: Plan, *, keep_sound_months: bool = False) -> Inputs:
    """Reads every input. An error stops it before anything is stored, unless the months before it are to be kept."""
    root, config, sources = plan.project.root, plan.config, sources_of(plan.config)
    reading = Reading.of(config)
    lookup_files = tuple(InputFile.at(root, path) for path in reading.lookup_paths(root))
    series_files = tuple(InputFile.at(root, path) for path in sources.paths(root))
    with unfinished(plan.workspace.store) as folder:
        staging = Workspace(root=folder)
        series = plan.submit(read_series, root, series_files, sources)
        tape = open_tape(root, config.portfolio, folder / "extract")
        files = _identified(plan, tape)
        lookups = (
            plan.run(read_lookups, root, lookup_files, reading) if lookup_files or reading.exchange else StoredLookups()
        )
        recovery_files, recoveries = _read_recoveries(plan, reading, lookups)
        reads = results({batch: plan.submit(read_files, staging, batch, reading, lookups) for batch in batches(files)})
        months: dict[date, list[StoredPart]] = defaultdict(list)
        for stored in (each for done in reads.values() for each in done.parts):
            months[stored.part.month].append(stored)
        merges = results({m: plan.submit(merge_month, staging, tuple(p)) for m, p in months.items() if len(p) > 1})
        chosen = {month: merges[month].parts[0] if month in merges else parts[0] for month, parts in months.items()}
        findings = [
            *lookups.findings,
            *(each for done in (*reads.values(), *merges.values()) for each in done.findings),
        ]
        findings += recoveries.result().findings if recoveries else ()
        seen = {month for done in reads.values() for month in done.months}
        findings += tape.remarks({name for done in reads.values() for name in done.dated_by_name}, seen)
        whole = assemble(
            (stored.part for stored in chosen.values()), seen, [*findings, *series.result().findings], config
        )
        book = _sound_months(whole) if keep_sound_months else whole
        if errors(book.findings) or not book.parts:
            stop_on_errors([*whole.findings, *against_config(whole, config)])
        for month in book.dates:
            for blob in {stored.blob for stored in (*months[month], chosen[month])}:
                if staging.path(blob).is_file():
                    plan.workspace.keep(staging.path(blob), blob)
    first_months = {each.part.files[0]: month for month in sorted(months, reverse=True) for each in months[month]}
    return Inputs(
        book=book.model_copy(update={"stored": {month: chosen[month].blob for month in book.dates}}),
        whole=whole,
        economy=series.result().series,
        files=tuple((file, first_months.get(file.name, date.max)) for file in files)
        + tuple((file, date.min) for file in (*series_files, *recovery_files, *lookup_files)),
        recoveries=recoveries.result().rows if recoveries else None,
    )


def _identified(plan: Plan, tape: Tape) -> list[InputFile]:
    def identify(name: str, path: Path) -> InputFile:
        if name in tape.digests:
            return InputFile(name=name, digest=tape.digests[name], path=path, is_extract=True)
        return InputFile.at(plan.project.root, path)

    with ThreadPoolExecutor(plan.config.compute.workers) as pool:
        return list(pool.map(identify, tape.paths, tape.paths.values()))


def _read_recoveries(
    plan: Plan, reading: Reading, lookups: StoredLookups
) -> tuple[tuple[InputFile, ...], Pending[Rows] | None]:
    root, source = plan.project.root, plan.config.recoveries
    if source is None:
        return (), None
    files = tuple(InputFile.at(root, path) for path in find_files(root, source.file))
    return files, plan.submit(read_recovery_files, root, files, source.files, reading, lookups)


@stage("ingest")
def ingest_series(plan: Plan) -> tuple[Blob, tuple[InputFile, ...]]:
    """The dated series alone, and their files, for a config without [portfolio]."""
    root, sources = plan.project.root, sources_of(plan.config)
    files = tuple(InputFile.at(root, path) for path in sources.paths(root))
    read = plan.run(read_series, root, files, sources)
    stop_on_errors(read.findings)
    return read.series, files


def _sound_months(book: Book) -> Book:
    dated = [fault.month for fault in errors(book.findings) if fault.month]
    return book.until(add_months(min(dated), -1)) if dated else book
