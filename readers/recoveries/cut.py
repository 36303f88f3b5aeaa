"""The workouts that were known at a date: the file's rows cut there, and held against the book's own defaults."""

from collections.abc import Iterator, Sequence
from datetime import date

import polars as pl

from ...risk.collateral import LTV
from ...risk.lgd.workouts import CASES
from ...risk.months import month_numbers
from ...schemas.findings import Finding
from ...schemas.names import FILE, LINE
from .read import DATES_CLOSURES, DEFAULT, HAS_DATES, counted
from .units import check_units

LEEWAY = 3
"""Months by which the file's default date may lie outside the book's default: a quarter, for quarterly snapshots."""

_SPELL = ("account_id", "first")
_LEFT_OUT = "so they are left out of the LGD"


def default_spells(edges: pl.DataFrame, as_of: date) -> pl.DataFrame:
    """One row for each of the book's defaults, from the rows of `sql.edges.default_edges`.

    A default belongs to the segment in which the account last performed, as it does in the default rates.
    """
    rows = edges.filter(pl.col("snapshot_date") <= as_of).unique(["account_id", "snapshot_date"])
    rows, in_default = rows.sort("account_id", "snapshot_date"), pl.col("_in_default")

    def neighbour(name: str, step: int) -> pl.Expr:
        return pl.when(pl.col("account_id").shift(step) == pl.col("account_id")).then(pl.col(name).shift(step))

    owing = pl.col("_exposure") > 0
    return (
        rows.with_columns(
            spell=(in_default & ~neighbour("_in_default", 1).fill_null(False)).cum_sum(),
            segment=pl.coalesce(neighbour("segment", 1), "segment"),
            own_lgd=pl.coalesce(neighbour("lgd", 1), "lgd"),
            ltv=pl.coalesce(pl.when(owing).then(LTV), neighbour(LTV, 1)),
            book_exposure=pl.coalesce(pl.when(owing).then("_exposure"), neighbour("_exposure", 1), 0.0),
            cured_on=pl.when(neighbour("_exposure", -1) > 0).then(neighbour("snapshot_date", -1)),
            owing=owing,
        )
        .filter(in_default)
        .group_by("spell", maintain_order=True)
        .agg(
            pl.col("account_id", "segment", "own_lgd", "ltv", "book_exposure").first(),
            first=pl.col("snapshot_date").first(),
            last=pl.col("snapshot_date").last(),
            last_owing=pl.col("snapshot_date").filter("owing").last(),
            cured_on=pl.col("cured_on").last(),
        )
        .drop("spell")
    )


def workouts_at(
    rows: pl.DataFrame, spells: pl.DataFrame, book: tuple[date, date], segments: Sequence[str]
) -> tuple[pl.DataFrame, list[Finding]]:
    """The `CASES` with their `segment`, and the `first` month of the book's default, which is null before the book.

    `book` holds the first and the last snapshot date. Nothing dated after the last has any effect.
    """
    opening, as_of = book
    findings: list[Finding] = []
    listed = _matched(_defaults(_known(rows, as_of, findings)), spells, opening)
    listed = listed.with_columns(segment=pl.coalesce("segment", "named", pl.lit(_only(segments), pl.String)))
    cases = _closed(_usable(listed, opening, segments, findings), as_of)
    findings += [*check_units(cases), *_cure_findings(cases)]
    unlisted = spells.join(listed, on=_SPELL, how="anti").filter(
        pl.col("segment").is_in(cases["segment"].unique().implode()), pl.col("book_exposure") > 0
    )
    running = pl.col("last_owing").eq_missing(as_of)
    # A default that was already running when the book opens may be older than the file.
    ended = unlisted.filter(~running, pl.col("first") > opening)
    findings += _unlisted_findings(len(unlisted.filter(running)), len(ended))
    added = unlisted.filter(running).with_columns(default_date="first")
    cases = _with_cures(pl.concat([cases, added], how="diagonal"))
    return cases.select("segment", "first", *CASES).sort("segment", "account_id", "default_date"), findings


def months_in_default(cases: pl.DataFrame, spells: pl.DataFrame, as_of: date) -> pl.DataFrame:
    """For each account in default at `as_of`. The file's date counts, as it may be older than the book."""
    running = spells.filter(last=as_of).join(cases.select(*_SPELL, "default_date"), on=_SPELL, how="left")
    months = month_numbers(pl.col("last")) - month_numbers(pl.coalesce("default_date", "first"))
    return running.select("account_id", months_in_default=months).sort("account_id")


def _only(segments: Sequence[str]) -> str | None:
    return segments[0] if len(segments) == 1 else None


def _known(rows: pl.DataFrame, as_of: date, findings: list[Finding]) -> pl.DataFrame:
    """The rows of the defaults up to `as_of`, with `date`, `recovery` and the resolution null where not yet known."""
    rows = rows.filter(pl.col("default_date") <= as_of).with_columns(date=pl.coalesce("date", "resolution_date"))
    same = pl.struct(*DEFAULT, "date", "recovery")
    repeated = ~same.is_first_distinct()
    message = "This row repeats an earlier one, and counts once."
    shown = rows.filter(repeated, ~pl.col(HAS_DATES) | (pl.col("date") <= as_of))
    findings += counted(shown, "warning", "duplicate_recovery", message)
    message = "The recovery of an open workout has no date, so it is not counted. Give each payment its `date`."
    undated = rows.filter(pl.col("date").is_null(), pl.col("recovery") != 0)
    findings += counted(undated, "info", "undated_recovery", message)
    paid, resolved = (pl.col("date") <= as_of) & ~repeated, pl.col("resolution_date") <= as_of
    return rows.with_columns(
        pl.when(paid).then(pl.col("date", "recovery")),
        pl.when(resolved).then("resolution_date"),
        pl.when(paid | resolved).then("cured"),
    )


def _defaults(rows: pl.DataFrame) -> pl.DataFrame:
    paid = pl.col("date").is_not_null() & pl.col("recovery").is_not_null()
    return (
        rows.sort("date", "recovery")
        .group_by(DEFAULT)
        .agg(
            pl.col(FILE, LINE, "default_date", "exposure", "resolution_date").min(),
            pl.col(DATES_CLOSURES).any(),
            worth=pl.col("worth").filter(pl.col("exposure").is_not_null()).min(),
            named=pl.col("segment").min(),
            flagged=pl.col("cured").any(),
            last_date=pl.col("date").max(),
            paid_on=pl.col("date").filter(paid),
            paid=(pl.col("recovery") / pl.col("exposure").max()).filter(paid),
        )
    )


def _matched(defaults: pl.DataFrame, spells: pl.DataFrame, opening: date) -> pl.DataFrame:
    """Each with the nearest of its account's defaults in the book, if one is near."""
    month, first, last = pl.col("default_month"), month_numbers(pl.col("first")), month_numbers(pl.col("last"))
    # A default that was running when the book opens may be of any age, unless its workout had ended by then.
    running = (pl.col("first") == opening) & (month < first) & (pl.col("resolution_date").fill_null(opening) >= opening)
    near = (
        defaults.select(*DEFAULT, "resolution_date")
        .join(spells, on="account_id")
        .filter(month.is_between(first - LEEWAY, last + LEEWAY) | running)
        .sort((month - first).abs(), "first")
        .unique(DEFAULT, keep="first")
        .drop("resolution_date")
    )
    return defaults.join(near, on=DEFAULT, how="left").sort(DEFAULT)


def _usable(listed: pl.DataFrame, opening: date, segments: Sequence[str], findings: list[Finding]) -> pl.DataFrame:
    in_book, earlier = pl.col("first").is_not_null(), pl.col("default_date") < opening
    faults = (
        (
            ~in_book & ~earlier,
            "unknown_default",
            f"The book shows no default of these accounts near these dates, {_LEFT_OUT}. Check the ids and the dates.",
        ),
        (
            ~pl.col("segment").is_in(list(segments)).fill_null(False),
            "unknown_default",
            f"These defaults are older than the book and name none of its segments, {_LEFT_OUT}. Add `segment`.",
        ),
        (
            in_book & ~pl.struct(_SPELL).is_first_distinct(),
            "duplicate_default",
            f"The account was still in an earlier default of this file at these dates, {_LEFT_OUT}.",
        ),
        (pl.col("exposure") == 0, "no_exposure", f"Nothing was owed at these defaults, {_LEFT_OUT}."),
    )
    for where, check, message in faults:
        findings += counted(listed.filter(where), "warning", check, message)
        listed = listed.filter(~where)
    message = "These defaults are older than the book, so they count without a check against it."
    findings += counted(listed.filter(~in_book), "info", "older_default", message)
    return listed


def _closed(cases: pl.DataFrame, as_of: date) -> pl.DataFrame:
    """In a file with no resolution dates, a workout ends with its cure, or with its last payment once it has left."""
    by_book, left = ~pl.col(DATES_CLOSURES), ~pl.col("last_owing").eq_missing(as_of) & pl.col("last_date").is_not_null()
    ended = pl.coalesce(
        "cured_on", pl.when(left | pl.col("flagged")).then(pl.max_horizontal("last_date", "last_owing"))
    )
    ended = pl.when(ended.is_not_null()).then(pl.max_horizontal(ended, "default_date"))
    return cases.with_columns(
        resolution_date=pl.when(by_book).then(ended).otherwise("resolution_date"),
        flagged=pl.col("flagged") | (by_book & pl.col("cured_on").is_not_null()),
    )


def _with_cures(cases: pl.DataFrame) -> pl.DataFrame:
    """A cure repays what had not yet been recovered. Its costs stay lost."""
    cases = cases.with_columns(pl.col("paid_on", "paid").fill_null([]), pl.col("flagged").fill_null(False))
    resolved = pl.col("resolution_date").is_not_null()
    rest = (1 - pl.col("paid").list.eval(pl.element().clip(0)).list.sum()).clip(0)
    repays = resolved & pl.col("flagged")
    return cases.with_columns(
        paid_on=pl.when(repays).then(pl.concat_list("paid_on", "resolution_date")).otherwise("paid_on"),
        paid=pl.when(repays).then(pl.concat_list("paid", rest)).otherwise("paid"),
        cured=repays | (resolved & pl.col("cured_on").is_not_null() & ~_mostly_lost()),
    )


def _mostly_lost() -> pl.Expr:
    return pl.col("paid").list.sum() < 0.5


def _cure_findings(cases: pl.DataFrame) -> Iterator[Finding]:
    message = (
        "These accounts perform again, but their workouts are open or show a loss of over half. The file's figures "
        "are used. For a cure, give its resolution date and the balance as a recovery, or mark it in `cured`."
    )
    doubtful = cases.filter(pl.col("cured_on").is_not_null(), ~pl.col("flagged"), _mostly_lost())
    yield from counted(doubtful, "warning", "unrecorded_cure", message)
    message = (
        "The file has no `resolution_date`, so a workout counts as resolved once its account has cured, or has left "
        "the book and has a payment. Add the column if recoveries go on after that."
    )
    yield from counted(cases.filter(~pl.col(DATES_CLOSURES)), "info", "no_resolution_date", message)


def _unlisted_findings(running: int, ended: int) -> Iterator[Finding]:
    if running:
        message = "Accounts in default have no row under [recoveries]. They count as open workouts."
        yield Finding(severity="info", check="unlisted_default", message=message, count=running)
    if ended:
        message = (
            "Past defaults of the book have no row under [recoveries], so the LGD rests on the others. "
            "It is too high if these were cures, and too low if they were write-offs."
        )
        yield Finding(severity="warning", check="unlisted_default", message=message, count=ended)
