"""Checks across months that need only the description of each part."""

from collections.abc import Collection, Iterable, Sequence
from datetime import date
from itertools import pairwise
from typing import Literal

from ...risk.months import add_months, months_between
from ...schemas.findings import Finding, Severity
from ...schemas.inputs import SNAPSHOT_COLUMNS, STATUS_COLUMNS
from .parts import Part

UNIT_CHANGE = 1.7
"""A jump of this many powers of ten from one month to the next looks like percent against fractions."""
PADDED_SHARE = 0.2
"""So many ids with leading zeros do not all leave, or arrive, in one month."""
SHRINKAGE, FEWEST_LEAVERS = 0.25, 5
"""A segment does not lose this share of its accounts from one snapshot to the next in the ordinary way."""


def check_calendar(months: Iterable[date]) -> tuple[Literal[1, 3], list[Finding]]:
    """The months between snapshots, 1 or 3, and an error for each stretch of missing ones."""
    ordered = sorted(set(months))
    steps = [months_between(earlier, later) for earlier, later in pairwise(ordered)]
    period: Literal[1, 3] = 3 if steps and all(step % 3 == 0 for step in steps) else 1
    findings = []
    for earlier, later in pairwise(ordered):
        first, last = add_months(earlier, period), add_months(later, -period)
        if first <= last:
            span = f"{first:%Y-%m}" if first == last else f"{first:%Y-%m} to {last:%Y-%m}"
            message = (
                f"There is no snapshot for {span}, although the book is {'monthly' if period == 1 else 'quarterly'}. "
                "Defaults in the gap would go unseen. Add the missing rows, or leave out the earlier ones."
            )
            findings.append(Finding(severity="error", check="missing_month", message=message, month=first))
    return period, findings


def check_columns(parts: Sequence[Part], used: Collection[str] = ()) -> list[Finding]:
    """Columns that come and go, or change type or units, each dated at the month that shows the change.

    `parts` has one part for each month. `used` names the user's columns that a model reads.
    """
    ordered = sorted(parts, key=lambda part: part.month)
    matters = {name.casefold() for name in (*SNAPSHOT_COLUMNS, *used)}
    findings = [*_presence(ordered, matters), *_types(ordered, matters)]
    findings += [finding for before, part in pairwise(ordered) for finding in _units(before, part, matters)]
    findings += [finding for before, part in pairwise(ordered) for finding in _leading_zeros(before, part)]
    return sorted(findings, key=lambda finding: finding.month or date.min)


def check_sizes(parts: Sequence[Part]) -> Iterable[Finding]:
    """A file that was cut off between two rows reads well. In the last of `parts` it would flatter every ratio."""
    for before, part in pairwise(parts):
        for segment, had in before.accounts.items():
            has = part.accounts.get(segment, 0)
            if had - has >= max(SHRINKAGE * had, FEWEST_LEAVERS):
                message = (
                    f'Segment "{segment}" falls from {had:,} accounts in {before.month:%Y-%m} to {has:,} in '
                    f"{part.month:%Y-%m}. Check that this snapshot is complete."
                )
                check = "incomplete_month" if part is parts[-1] else "accounts_left"
                yield _finding("warning", check, message, part, "account_id")


def _finding(severity: Severity, check: str, message: str, part: Part, column: str) -> Finding:
    return Finding(severity=severity, check=check, message=message, file=part.files[0], column=column, month=part.month)


def _presence(parts: Sequence[Part], matters: set[str]) -> Iterable[Finding]:
    latest: dict[str, Part] = {}
    for part in parts:
        for segment, names in part.segments.items():
            before, latest[segment] = latest.get(segment, part), part
            had, has = ({name.casefold(): name for name in each} for each in (before.segments[segment], names))
            for key in sorted(had.keys() ^ has.keys()):
                name, present, absent = (has[key], part, before) if key in has else (had[key], before, part)
                change = (
                    f'Segment "{segment}" has values here in {present.month:%Y-%m} but not in {absent.month:%Y-%m}.'
                )
                if name in STATUS_COLUMNS:
                    remedy = "Default would change its meaning. Supply the column in every month or in none."
                    yield _finding("error", "column_comes_and_goes", f"{change} {remedy}", absent, name).model_copy(
                        update={"month": part.month}
                    )
                elif key in matters or name not in absent.columns:
                    severity: Severity = "warning" if key in matters else "info"
                    yield _finding(severity, "column_comes_and_goes", f"{change} They count as missing.", part, name)


def _types(parts: Sequence[Part], matters: set[str]) -> Iterable[Finding]:
    latest: dict[str, tuple[str, date]] = {}
    for part in parts:
        for name, kind in part.columns.items():
            if kind == "empty":
                continue
            key = name.casefold()
            (before, month), latest[key] = latest.get(key, (kind, part.month)), (kind, part.month)
            if before != kind:
                message = (
                    f"This column is of type {kind} in {part.month:%Y-%m} but {before} in {month:%Y-%m}. "
                    'Correct its values, list their marker under `missing`, or declare it as a "category" driver.'
                )
                yield _finding("error" if key in matters else "warning", "column_type", message, part, name)


def _units(before: Part, part: Part, matters: set[str]) -> Iterable[Finding]:
    for name, magnitude in part.magnitudes.items():
        jump = magnitude - before.magnitudes.get(name, magnitude)
        if name.casefold() in matters and abs(jump) >= UNIT_CHANGE:
            message = (
                f"Values in {part.month:%Y-%m} are about {10 ** round(abs(jump)):,} times "
                f"{'larger' if jump > 0 else 'smaller'} than in {before.month:%Y-%m}. Check the units."
            )
            yield _finding("warning", "unit_change", message, part, name)


def _leading_zeros(before: Part, part: Part) -> Iterable[Finding]:
    """A spreadsheet turns 007 into 7, and every such account would seem to have left the book."""
    fewer, more = sorted((before, part), key=lambda each: each.padded_ids)
    if fewer.padded_ids == 0 and more.padded_ids > PADDED_SHARE:
        message = (
            f"Ids have leading zeros in {more.month:%Y-%m} but none in {fewer.month:%Y-%m}, so accounts cannot be "
            "followed from one to the other. Export the column as text."
        )
        finding = _finding("error", "leading_zeros", message, fewer, "account_id")
        yield finding.model_copy(update={"month": part.month})
