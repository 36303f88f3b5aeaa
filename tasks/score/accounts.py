"""From a segment's accounts to their PDs, grades and risk weights."""

from datetime import date

import numpy as np
import polars as pl
from scipy.special import logit

from ...risk.calibration.scale import MasterScale
from ...risk.capital.price import PRICED_COLUMNS, fallbacks, price
from ...risk.capital.regimes import RegimeName, regime_named
from ...risk.capital.settings import Terms
from ...risk.collateral import LTV
from ...risk.lgd.accounts import LgdRule
from ...risk.lgd.response import LgdResponse
from ...risk.obligors import riskiest_account
from ...risk.records import ModelError, Record, Vector
from ...schemas.findings import Finding
from ...store.models import Model, model_id
from ...store.workspace import Blob, Workspace
from ..book import Sample, performing
from ..runtime.cache import step

DAYS_PER_YEAR = 365.25
_SMALLEST_PD = 1e-12

_FALLBACKS = {
    "unreadable_rating": ("rating", "Ratings that are no credit quality step count as unrated in standardised RWA"),
    "no_property_value": ("property_value", "Mortgages without a property value get the retail standardised weight"),
    "lgd_floored": ("lgd", "LGDs below the regime's floor were raised to it in RWA and expected loss"),
    "no_sales": ("annual_sales", "Accounts without annual sales get no SME factor"),
}


class Rater(Record):
    """How a segment's accounts get their PD, grade and risk weight. Without a `model`, the bank supplies the PD."""

    segment: str
    model: Blob | None
    own_pds: bool
    """Whether an account's own PD overrides the model's."""
    one_pd: bool = False
    """Whether a customer's performing accounts share the highest of their PDs."""
    terms: Terms
    regime: RegimeName
    scale: MasterScale
    carry: tuple[str, ...] = ()
    """Columns that stay with the priced accounts."""
    own_provisions: bool = False
    """Whether the column `provision` is what the bank has booked."""

    @property
    def model_id(self) -> str | None:
        return model_id(self.model) if self.model else None

    @property
    def floor(self) -> float:
        return regime_named(self.regime).lowest_pd(self.terms.asset_class, self.terms.transactor)


class LgdSource(Record):
    """Where a segment's LGDs come from. `model` is the stored form of the rule's estimate."""

    rule: LgdRule
    model: Blob | None = None
    months_in_default: Blob | None = None
    reason: str | None = None
    """Why the recoveries gave no model."""
    optional: bool = False
    """Whether only the PDs are wanted, so that accounts without an LGD may take 0."""


class Scored(Record):
    """A segment's priced accounts at one date, or why there are none."""

    segment: str
    date: date
    model_id: str | None = None
    accounts: Blob | None = None
    performing: int = 0
    lgd: LgdResponse = LgdResponse()
    """How the accounts' LGDs follow a scenario."""
    findings: tuple[Finding, ...] = ()
    reason: str | None = None


class ScoredPanel(Record):
    """A sample's panel with `_pd` and `_grade`, which are null where a supplied PD is missing."""

    segment: str
    data_end: date
    share: float
    rows: Blob
    mean_pd: dict[date, float]


@step("score {rater.segment} {as_of:%Y-%m}")
def score_accounts(
    workspace: Workspace,
    as_of: date,
    accounts: Blob,
    rater: Rater,
    obligors: Blob | None = None,
    lgd: LgdSource | None = None,
) -> Scored:
    """`obligors` has customers' PDs in other segments, from `rate_obligors`."""
    rows = workspace.table(accounts)
    live = rows.filter(performing())
    lgd = lgd or LgdSource(rule=LgdRule(lgd=rater.terms.lgd, elbe=rater.terms.elbe))
    model = workspace.record(rater.model, Model) if rater.model else None
    try:
        if model is None and (missing := live["pd"].null_count()):
            raise ModelError(f'{missing:,} performing accounts have no `pd`, which estimator = "supplied" needs.')
        if rater.own_pds and (certain := (live["pd"] >= 1).sum()):
            raise ModelError(
                f"{certain:,} performing accounts have a `pd` of 1, and would need no capital. "
                "If they are in default, say so in `default_flag`."
            )
        score, pd = rate(rows, model, rater)
        if obligors and rater.one_pd:
            elsewhere = workspace.table(obligors).filter(pl.col("segment") != rater.segment)
            highest = elsewhere.group_by("customer_id").agg(_highest=pl.max("pd"))
            found = rows.select("customer_id").join(highest, on="customer_id", how="left", maintain_order="left")
            pd = np.fmax(pd, found["_highest"].to_numpy())
        book = rows.select(
            *("account_id", "segment", "rating", "lgd", "elbe", "annual_sales", "property_value"),
            *("customer_id", "balance", "limit"),
            ltv=LTV,
            in_default="_in_default",
            ead="_exposure",
            maturity=(pl.col("maturity_date") - as_of).dt.total_days() / DAYS_PER_YEAR,
            score=pl.when(~pl.col("_in_default")).then(pl.Series(score)),
            pd=pl.Series(pd),
            # The provisions stage names any cell that is no amount.
            own_provision=pl.col("provision").cast(pl.Float64, strict=False) if rater.own_provisions else None,
        )
        book = _with_lgds(workspace, book, lgd, rater.terms)
        priced = price(book, {rater.segment: rater.terms}, rater.regime, as_of.year)
    except ModelError as error:
        return Scored(segment=rater.segment, date=as_of, reason=str(error))
    graded = priced.select(*PRICED_COLUMNS, "score", grade=rater.scale.grade(priced["pd"], priced["in_default"]))
    # The Cox model's term structure starts from each account's age and covariates.
    graded = graded.with_columns(rows[name] for name in ("_months_on_book", LTV, *rater.carry) if name not in graded)
    return Scored(
        segment=rater.segment,
        date=as_of,
        model_id=rater.model_id,
        accounts=workspace.save_table(graded),
        performing=len(live),
        lgd=lgd.rule.response(graded),
        findings=(*_overrides(live, rater), *_driver_findings(live, model), *_pricing_findings(book, rater)),
    )


@step("score history of {sample.segment} to {sample.data_end:%Y-%m}")
def score_panel(workspace: Workspace, sample: Sample, rater: Rater) -> ScoredPanel:
    rows = workspace.table(sample.panel)
    _, pd = rate(rows, workspace.record(rater.model, Model) if rater.model else None, rater)
    rows = rows.with_columns(_pd=pl.Series(pd).fill_nan(None), _grade=rater.scale.grade(np.nan_to_num(pd)))
    rows = rows.with_columns(_grade=pl.when(pl.col("_pd").is_not_null()).then("_grade"))
    dated = rows.filter(performing(), pl.col("_pd").is_not_null()).partition_by("snapshot_date", as_dict=True)
    return ScoredPanel(
        segment=sample.segment,
        data_end=sample.data_end,
        share=sample.panel_share,
        rows=workspace.save_table(rows),
        mean_pd={day: np.average(part["_pd"], weights=part["_weight"]) for (day,), part in dated.items()},
    )


def rate(rows: pl.DataFrame, model: Model | None, rater: Rater) -> tuple[Vector, Vector]:
    """Each account's own score, and its PD: under `one_pd`, that of the customer's riskiest account in `rows`."""
    score, pd = _rated(rows, model, rater)
    if rater.one_pd:
        pd = pd[riskiest_account(rows, np.where(rows.select(performing()).to_series(), pd, np.nan))]
    return score, pd


def _rated(rows: pl.DataFrame, model: Model | None, rater: Rater) -> tuple[Vector, Vector]:
    """The score and the floored PD. Both are NaN where a supplied PD is missing."""
    supplied = rows["pd"].to_numpy() if rater.own_pds else np.full(len(rows), np.nan)
    own = np.clip(supplied, rater.floor, 1 - _SMALLEST_PD)
    if model is None:
        return logit(np.clip(supplied, _SMALLEST_PD, 1 - _SMALLEST_PD)), own
    score = model.scorecard.score(rows)
    return score, np.where(np.isnan(own), model.calibration.pd(score, rater.floor), own)


def _with_lgds(workspace: Workspace, book: pl.DataFrame, source: LgdSource, terms: Terms) -> pl.DataFrame:
    if source.months_in_default:
        book = book.join(workspace.table(source.months_in_default), on="account_id", how="left", maintain_order="left")
    book = source.rule.assign(book)
    if source.optional:
        return book.with_columns(pl.col("lgd").fill_null(0))
    if source.reason and terms.approach != "foundation" and book["lgd"].has_nulls():
        raise ModelError(f"It has no LGD model. {source.reason} Set `lgd` for the segment until it has one.")
    return book


def _overrides(live: pl.DataFrame, rater: Rater) -> list[Finding]:
    if not (rater.model and rater.own_pds and (count := live["pd"].count())):
        return []
    message = (
        f"In {rater.segment}, accounts' own PDs override those of the model. "
        'To use the model throughout, add ignore = ["pd"] to the segment.'
    )
    return [Finding(severity="warning", check="pd_override", column="pd", count=count, message=message)]


def _driver_findings(live: pl.DataFrame, model: Model | None) -> list[Finding]:
    if model is None or live.is_empty():
        return []
    scorecard, where = model.scorecard, f"In {model.segment}"
    counts = (
        ("unseen_level", scorecard.unseen(live), "levels that the model has not seen score as the average"),
        ("missing_driver", scorecard.imputed(live), "missing values and special codes were filled in for scoring"),
    )
    blank = [name for name in scorecard.drivers if live[name].null_count() == len(live)]
    return [
        *(
            Finding(severity="warning", check=check, column=name, count=count, message=f"{where}, {what}.")
            for check, drivers, what in counts
            for name, count in drivers.items()
            if name not in blank
        ),
        *(
            Finding(
                severity="warning",
                check="blank_driver",
                column=name,
                count=len(live),
                message=f"{where}, no account has a value for the driver {name}, so the model cannot use it.",
            )
            for name in blank
        ),
        *(
            Finding(severity="warning", check="leak", column=each.driver, message=f"{where}: {each.message}")
            for each in scorecard.warnings
            if each.check == "leak" and each.driver in (None, *scorecard.drivers)
        ),
    ]


def _pricing_findings(book: pl.DataFrame, rater: Rater) -> list[Finding]:
    (counts,) = fallbacks(book, {rater.segment: rater.terms}, rater.regime)
    return [
        Finding(severity="info", check=check, column=column, count=count, message=f"{what} ({rater.segment}).")
        for check, (column, what) in _FALLBACKS.items()
        if (count := getattr(counts, check))
    ]
