"""The steps that run SQL over the stored snapshots: defaults, default rates, samples, and one month's accounts."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from datetime import date
from typing import Self

import polars as pl

from ..risk.collateral import LTV
from ..risk.long_run import shortcoming
from ..risk.months import add_months
from ..risk.records import ModelError, Record
from ..schemas.findings import InputError
from ..schemas.rules import Definitions, Sampling
from ..sql.database import Database, connect, find_defaults, open_book, open_snapshots
from ..sql.features import KEYS, STATE, account_features, with_moved_defaults
from ..sql.histories import account_oddities
from ..store.snapshots import MarkedSnapshots, Snapshots
from ..store.workspace import Blob, Workspace
from .runtime.cache import step
from .runtime.tables import Tables, notes, save_tables

PRICING = ("pd", "rating", "lgd", "elbe", "annual_sales", "property_value", "maturity_date", "balance", "limit")


class Cohort(Record):
    date: date
    performing: int
    defaults: int
    rate: float


class DefaultRates(Record):
    segments: dict[str, tuple[Cohort, ...]]

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        names = sorted({name for part in parts for name in part.segments})
        return cls(segments={name: sum((part.segments.get(name, ()) for part in parts), ()) for name in names})

    def until(self, as_of: date) -> Self:
        """The cohorts whose 12 months had ended by then. Later data does not change them."""
        last = add_months(as_of, -12)
        known = {name: tuple(each for each in cohorts if each.date <= last) for name, cohorts in self.segments.items()}
        return self.model_copy(update={"segments": {name: cohorts for name, cohorts in known.items() if cohorts}})


class Defaults(Record):
    """The accounts in default at each date of a stretch of the history, and the arrears that it ends with."""

    accounts: dict[date, Blob]
    carried: Blob


class Spans(Record):
    rows: Blob


class Sample(Record):
    """One segment's rows up to `data_end`. `share` is that of its accounts in `development`."""

    segment: str
    data_end: date
    share: float
    development: Blob
    panel: Blob
    """Every date, weighted by `_weight` if the book is too large to take whole."""
    panel_share: float
    enriched: bool = False
    """Whether `development` prefers rows before a default, as one row for each customer does."""


class Samples(Record):
    segments: dict[str, Sample]


class MonthAccounts(Record):
    segments: dict[str, Blob]
    """The accounts with exposure."""
    in_default: tuple[str, ...]
    """The segments in which every one of them is in default."""
    roll_rates: Blob
    recent_defaults: Blob


def opened(
    workspace: Workspace, snapshots: MarkedSnapshots, definitions: Definitions
) -> AbstractContextManager[Database]:
    paths = [workspace.path(blob) for blob in snapshots.files.values()]
    defaults = pl.concat(workspace.table(blob) for blob in snapshots.defaults.values())
    return open_book(paths, snapshots.period, definitions, workspace.store, defaults)


@step("defaults to {snapshots.as_of:%Y-%m}")
def mark_defaults(
    workspace: Workspace, snapshots: Snapshots, definitions: Definitions, carried: Blob | None
) -> Defaults:
    """`carried` comes from the stretch before, if there is one."""
    paths = [workspace.path(blob) for blob in snapshots.files.values()]
    with open_snapshots(paths, snapshots.period, definitions, workspace.store) as database:
        defaults, arrears = find_defaults(database, definitions, workspace.table(carried) if carried else None)
    return Defaults(
        accounts={day: workspace.save_table(defaults.filter(snapshot_date=day)) for day in snapshots.files},
        carried=workspace.save_table(arrears),
    )


@step("default rates from {first:%Y-%m}")
def default_rates(
    workspace: Workspace, snapshots: MarkedSnapshots, definitions: Definitions, first: date
) -> DefaultRates:
    """Of the cohorts from `first` whose 12 months have ended."""
    with opened(workspace, snapshots, definitions) as database:
        rates = database.fetch("default_rates", first=first, last=add_months(snapshots.as_of, -12))
    parts = rates.partition_by("segment", as_dict=True, include_key=False).items()
    return DefaultRates(segments={name: tuple(Cohort(**row) for row in rows.to_dicts()) for (name,), rows in parts})


@step("accounts seen from {first:%Y-%m} to {snapshots.as_of:%Y-%m}")
def account_spans(workspace: Workspace, snapshots: MarkedSnapshots, definitions: Definitions, first: date) -> Spans:
    with opened(workspace, snapshots, definitions) as database:
        return Spans(rows=workspace.save_table(database.fetch("account_spans", first=first)))


@step("account histories")
def account_histories(
    workspace: Workspace,
    spans: tuple[Spans, ...],
    period: int,
    rates: DefaultRates,
    segments: tuple[str, ...],
    min_cohort_size: int,
) -> Tables:
    """The default rates, the oddities that show only across months, and which of `segments` have a weak history."""
    with connect(workspace.store) as database:
        _, findings = account_oddities(database, pl.concat(workspace.table(each.rows) for each in spans), period)
    return save_tables(
        workspace,
        [*findings, *notes("long_run_rate", _weak_histories(rates, segments, period, min_cohort_size), "warning")],
        default_rates=[{"segment": name, **dict(each)} for name, cohorts in rates.segments.items() for each in cohorts],
    )


@step("samples to {snapshots.as_of:%Y-%m}")
def draw_samples(
    workspace: Workspace,
    snapshots: MarkedSnapshots,
    definitions: Definitions,
    features: dict[str, str],
    columns: dict[str, tuple[str, ...]],
    sampling: Sampling,
) -> Samples:
    dates = list(snapshots.files)
    cohorts = [day for day in dates[:-1] if day.month == snapshots.as_of.month]
    needed = ["maturity_date", *_needed(columns, definitions)]
    with opened(workspace, snapshots, definitions) as database:
        sizes = database.fetch("sizes", dates=dates).filter(pl.col("segment").is_in(list(columns))).rows()
        panel_shares = {name: _panel_shares(size, rows, sampling.max_panel_rows) for name, size, rows in sizes}
        panel = with_moved_defaults(database, account_features(database, dates, panel_shares, features, needed))
        cohort_sizes = dict(database.fetch("sizes", dates=cohorts or dates[:1]).select("segment", "size").rows())
        shares = {name: min(1.0, sampling.max_rows / cohort_sizes.get(name, 1)) for name in panel_shares}
        development = panel
        if any(min(shares[name], *panel_shares[name]) < 1 for name in shares) and cohorts:
            development = account_features(database, cohorts, {k: (v, v) for k, v in shares.items()}, features, needed)
        development = development.filter(pl.col("snapshot_date").is_in(cohorts), performing())
        samples = {}
        for name in shares:
            rows = _own(development, name, columns[name])
            if sampling.method == "customers":
                database.register("sample", rows)
                rows = database.fetch("one_per_customer")
            samples[name] = Sample(
                segment=name,
                data_end=snapshots.as_of,
                share=shares[name],
                development=workspace.save_table(rows),
                panel=workspace.save_table(_with_ltv(panel, name, ("maturity_date", *columns[name]), definitions)),
                panel_share=panel_shares[name][1],
                enriched=sampling.method == "customers",
            )
    return Samples(segments=samples)


@step("features {snapshots.as_of:%Y-%m}")
def month_accounts(
    workspace: Workspace,
    snapshots: MarkedSnapshots,
    definitions: Definitions,
    features: dict[str, str],
    columns: dict[str, tuple[str, ...]],
) -> MonthAccounts:
    as_of, needed = snapshots.as_of, [*PRICING, *_needed(columns, definitions)]
    with opened(workspace, snapshots, definitions) as database:
        accounts = account_features(database, [as_of], dict.fromkeys(columns, (1.0, 1.0)), features, needed)
        rolls = database.fetch("roll_rates", as_of=as_of, previous=add_months(as_of, -snapshots.period))
        recent = database.fetch("recent_defaults")
    exposed = accounts.filter(pl.col("_exposure") > 0)
    segments = {name: _with_ltv(exposed, name, (*PRICING, *names), definitions) for name, names in columns.items()}
    return MonthAccounts(
        segments={name: workspace.save_table(rows) for name, rows in segments.items() if len(rows)},
        in_default=tuple(name for name, rows in segments.items() if len(rows) and rows["_in_default"].all()),
        roll_rates=workspace.save_table(rolls),
        recent_defaults=workspace.save_table(recent),
    )


def performing() -> pl.Expr:
    return (pl.col("_exposure") > 0) & ~pl.col("_in_default")


def _weak_histories(rates: DefaultRates, segments: Sequence[str], period: int, min_cohort_size: int) -> Iterator[str]:
    for name in segments:
        cohorts = [each for each in rates.segments.get(name, ()) if each.performing >= min_cohort_size]
        lack = shortcoming([each.performing for each in cohorts], [each.defaults for each in cohorts], period)
        if name in rates.segments and lack:
            yield f"The long-run default rate of {name} rests on {lack}. Its PDs may be too low for a whole cycle."


def _own(rows: pl.DataFrame, segment: str, columns: tuple[str, ...]) -> pl.DataFrame:
    """Only what the segment reads, so that a change to another's drivers leaves its file as it was."""
    own = rows.filter(pl.col("segment") == segment)
    return pl.DataFrame([own[name] for name in dict.fromkeys((*KEYS, *STATE, *columns))])


def _needed(columns: dict[str, tuple[str, ...]], definitions: Definitions) -> list[str]:
    return [
        name for names in (*columns.values(), *(rule.collateral.columns for rule in definitions.ltv)) for name in names
    ]


def _with_ltv(rows: pl.DataFrame, segment: str, columns: tuple[str, ...], definitions: Definitions) -> pl.DataFrame:
    own = _own(rows, segment, columns)
    rule = next((rule for rule in definitions.ltv if rule.segment == segment), None)
    if rule is None:
        return own.with_columns(pl.lit(None, pl.Float64).alias(LTV))
    try:
        return own.with_columns(rule.read(_own(rows, segment, rule.collateral.columns)))
    except ModelError as error:
        raise InputError(str(error), check="collateral") from None


def _panel_shares(size: int, defaulter_rows: int, budget: int) -> tuple[float, float]:
    """Accounts that default are scarce, so they get up to half of the rows."""
    if size <= budget:
        return 1.0, 1.0
    defaulters = max(min(1.0, budget / 2 / max(defaulter_rows, 1)), budget / size)
    others = (budget - defaulters * defaulter_rows) / max(size - defaulter_rows, 1)
    return defaulters, min(others, defaulters)
