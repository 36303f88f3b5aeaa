"""From a path of default rates to one segment's losses, provisions and RWA, on a static balance sheet."""

from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl

from ..lgd.response import LgdResponse
from ..macro.data import YEARS
from ..probabilities import log_odds
from ..provisions.term import Pools, StageMoves, reverting
from ..records import ModelError, Record, Vector
from . import irb
from .book import Lgd, PerformingBook
from .money import total
from .regimes import regime_named
from .settings import ProjectionSettings, Terms
from .stages import Ledger, LossRates, Moves, ledger, old_defaults_need, stressed_moves, usual_moves

YEARS_TO_BASELINE = 6
"""After its last year, a scenario returns to the baseline in a straight line over this many years."""


class Outlook(NamedTuple):
    """What provisions look ahead to. Each has a value for each year."""

    default_rate: Vector
    lgd_ratio: Vector
    """The LGD over today's."""
    stage_1_loss: Vector
    """p1 × l1."""
    stage_2_loss: Vector

    def returning_to(self, baseline: "Outlook") -> "Outlook":
        pairs = zip(self, baseline, strict=True)
        return Outlook(*(reverting(own, goal[-1], YEARS_TO_BASELINE, YEARS + YEARS_TO_BASELINE) for own, goal in pairs))


@dataclass(frozen=True)
class Stress:
    """What a scenario and an engine mean for one segment. Each vector has a value for each projected year."""

    rates: Vector
    """The 12-month default rate."""
    last_rate: float
    lgd_multiplier: float = 1.0
    sale_prices: Vector = field(default_factory=partial(np.ones, YEARS))
    """The collateral's price when that year's defaults are sold, over today's."""
    property_values: Vector = field(default_factory=partial(np.ones, YEARS))
    """Its price at the year's end, over today's."""
    baseline: Outlook | None = None
    """What follows the last year. Without it, that year goes on."""


class Staging(Record):
    """What a segment with provisions adds. Its accounts then have a `stage`, and their provision as `booked`."""

    pools: Pools | None
    moves: StageMoves | None
    cecl: bool = False
    """Whether stage 1 is provided for its lifetime too."""


class Segment(Record):
    """All that a projection needs besides the accounts."""

    name: str
    terms: Terms
    lgd: LgdResponse = LgdResponse()
    staging: Staging | None = None


class Provided(Record):
    ledger: Ledger
    outlook: tuple[Vector, Vector, Vector, Vector]
    performing_cover: Vector
    """Provisions less regulatory expected loss on performing exposure. Zero under the standardised approach."""
    defaulted_cover: Vector


class Projection(Record):
    """One segment under one path. Each vector has year 0, the start, and then each projected year."""

    segment: str
    irb: bool
    default_loss: Vector
    """On the year's new defaults."""
    lgd: Vector
    """Of the year's new defaults. NaN if nothing performs."""
    rwa: Vector
    standardised_rwa: Vector
    performing_exposure: Vector
    shift: Vector
    """What is added to every account's log-odds to give the year's default rate."""
    add_on: Vector
    """What is added to the log-odds behind risk weights and grades."""
    provided: Provided | None = None

    @property
    def loss(self) -> Vector:
        """The year's whole charge."""
        return self.default_loss if self.provided is None else self.provided.ledger.charge.sum(axis=1)


class _Year(NamedTuple):
    shift: float
    add_on: float
    defaults: float
    default_loss: float
    regulatory_loss: float
    lgd: float
    lgd_ratio: float
    performing_exposure: float
    expected_loss: float
    rwa: float
    standardised_rwa: float


class Projector:
    """One segment's priced accounts, ready for any number of paths. It can be shared between threads.

    With the columns `ENGINE_PDS`, defaults fall on the accounts in that order of risk, and otherwise in that of `pd`.
    """

    def __init__(
        self, priced: pl.DataFrame, segment: Segment, settings: ProjectionSettings, year: int, *, condensed: bool = True
    ) -> None:
        if (priced["segment"] != segment.name).any():
            raise ModelError(f"A projection takes the accounts of one segment, but some are not of {segment.name}.")
        self.segment, self._settings, self._year = segment, settings, year
        self._rules, self._irb = regime_named(settings.regime), segment.terms.approach != "standardised"
        priced = priced.with_columns(_ltv=pl.col("_ltv") if "_ltv" in priced else pl.lit(None, pl.Float64))
        impaired = pl.col("in_default") | (pl.col("stage") == 3) if segment.staging else pl.col("in_default")
        performing, old = priced.filter(~impaired, pl.col("ead") > 0), priced.filter(impaired)
        self.book = PerformingBook(performing, segment.terms, self._rules, segment.lgd, condensed=condensed)
        self.exposure = total(priced["ead"])
        self._old = {name: total(old[name]) for name in ("rwa", "standardised_rwa", "expected_loss")}
        pds = self.book.pds(0, 0.0)
        self._start = _Year(
            *(0.0, 0.0, 0.0, 0.0, 0.0),
            lgd=_share(self.book.loss(pds), self.book.exposure(pds)),
            lgd_ratio=1.0,
            performing_exposure=total(performing["ead"]),
            expected_loss=total(performing["expected_loss"]),
            rwa=total(priced["rwa"]),
            standardised_rwa=total(priced["standardised_rwa"]),
        )
        self._opening = _Opening(performing, old, segment) if segment.staging else None

    def project(self, stress: Stress) -> Projection:
        if irb.fractions(stress.rates, "The default-rate path").shape != (YEARS,):
            raise ModelError(f"The default-rate path must be a list with one rate for each of {YEARS} years.")
        irb.amounts(stress.lgd_multiplier, "lgd_multiplier")
        years = dict(zip(_Year._fields, np.array(self._years(stress)).T, strict=True))
        columns = {name: values for name, values in years.items() if name in Projection.model_fields}
        return Projection(segment=self.segment.name, irb=self._irb, provided=self._provided(stress, years), **columns)

    def _years(self, stress: Stress) -> list[_Year]:
        book, everyone = self.book, np.ones(len(self.book))
        years, surviving = [self._start], everyone
        for year, rate in enumerate(stress.rates, start=1):
            shift = book.shift_to(rate, year, surviving if self._settings.mean_pd_over == "survivors" else everyone)
            add_on = self._settings.pass_through * max(float(log_odds(rate) - log_odds(stress.last_rate)), 0.0)
            defaulting = surviving * book.pds(year, shift)
            surviving = surviving - defaulting
            defaults, loss = (
                book.exposure(defaulting),
                stress.lgd_multiplier * book.loss(defaulting, self._lgd(stress, year)),
            )
            standardised_rwa = self._old["standardised_rwa"] + book.standardised_rwa(
                surviving, stress.property_values[year - 1], self._more_converted(year)
            )
            years.append(
                _Year(
                    shift=shift,
                    add_on=add_on,
                    defaults=defaults,
                    default_loss=loss,
                    regulatory_loss=book.regulatory_loss(defaulting),
                    lgd=_share(loss, defaults, years[-1].lgd),
                    lgd_ratio=_share(loss, book.loss(defaulting), years[-1].lgd_ratio),
                    performing_exposure=book.exposure(surviving),
                    expected_loss=book.expected_loss(surviving, add_on),
                    # A new default has no IRB weight: its whole LGD has been taken as a loss.
                    rwa=self._old["rwa"] + book.irb_rwa(surviving, add_on) if self._irb else standardised_rwa,
                    standardised_rwa=standardised_rwa,
                )
            )
        return years

    def _lgd(self, stress: Stress, year: int) -> Lgd:
        """Before the scenario's multiplier."""
        prices, rate = stress.sale_prices[year - 1], stress.rates[year - 1]
        return partial(self.segment.lgd.lgd, prices=prices, default_rate=rate, starting_rate=stress.last_rate)

    def _more_converted(self, year: int) -> float:
        if (commitment := self.segment.terms.commitment) is None:
            return 0.0
        return self._rules.conversion(commitment, self._year + year) - self._rules.conversion(commitment, self._year)

    def _provided(self, stress: Stress, years: dict[str, Vector]) -> Provided | None:
        if (opening := self._opening) is None:
            return None
        e1, e2, _ = opening.exposure
        moves, lgds = stressed_moves(opening.moves, e1, e2, years["defaults"][1:]), np.nan_to_num(years["lgd"][1:])
        p1, _, p2, _ = np.array(moves).T
        outlook = Outlook(np.asarray(stress.rates), years["lgd_ratio"][1:], lgds * p1, lgds * p2)
        ahead = outlook.returning_to(stress.baseline or outlook)
        losses = [LossRates(lgd, lgd, *opening.provision_rates(ahead, year)) for year, lgd in enumerate(lgds, start=1)]
        old = [opening.old_defaults(self._lgd(stress, year), stress.lgd_multiplier) for year in range(1, YEARS + 1)]
        stages = ledger(opening.exposure, opening.provision, moves, losses, old)
        performing = stages.provision[:, :2].sum(axis=1) - years["expected_loss"]
        if self.segment.terms.approach == "foundation":
            # Every default expects the supervisor's LGD, whatever the bank provides for it.
            defaulted = stages.provision[:, 2] - self._old["expected_loss"] - np.cumsum(years["regulatory_loss"])
        else:
            # A new default's expected loss is its provision. On old ones, a higher provision first fills any
            # shortfall, and beyond that raises the expected loss with it.
            defaulted = np.array([opening.provision[2], *old]) - self._old["expected_loss"]
            defaulted = np.minimum(defaulted, max(defaulted[0], 0.0))
        return Provided(
            ledger=stages,
            outlook=outlook,
            performing_cover=self._irb * performing,
            defaulted_cover=self._irb * defaulted,
        )


class _Opening:
    """A segment's stages at the start."""

    def __init__(self, performing: pl.DataFrame, old: pl.DataFrame, segment: Segment) -> None:
        assert segment.staging
        self.staging, stages = segment.staging, [performing.filter(stage=1), performing.filter(stage=2), old]
        self.exposure = [total(each["ead"]) for each in stages]
        self.provision = [total(each["booked"]) for each in stages]
        pd1, pd2 = (_share(total(each["pd"] * each["ead"]), total(each["ead"]), 0.0) for each in stages[:2])
        seen = self.staging.moves
        observed = Moves(seen.default_rate_1, seen.to_stage_2, seen.default_rate_2, seen.to_stage_1) if seen else None
        self.moves = usual_moves(self.exposure[0], self.exposure[1], pd1, pd2, observed)
        columns = old.select("ead", "booked", pl.coalesce("elbe", "loss_lgd"), "_ltv").sort(pl.all())
        self._ead, self._booked, self._elbe, ltv = (column.to_numpy() for column in columns)
        self._pools = segment.lgd.pools(self._elbe, ltv, self._ead)

    def provision_rates(self, ahead: Outlook, year: int) -> tuple[float, float]:
        """For a unit of exposure in stages 1 and 2 at the end of `year`, with the rest of the scenario known.

        A lifetime rate follows the accounts' PDs, and the stages' default rates what each stage did. Where the PDs
        understate stage 2, its lifetime rate could fall below its loss of the next year alone, so that is a floor.
        """
        if (pools := self.staging.pools) is None:
            return 0.0, 0.0
        lifetime = partial(pools.lifetime_rate, rates=ahead.default_rate[year:], lgd_ratios=ahead.lgd_ratio[year:])
        first = max(lifetime(1) if self.staging.cecl else 0.0, ahead.stage_1_loss[year])
        return first, max(lifetime(2), ahead.stage_2_loss[year])

    def old_defaults(self, lgd: Lgd, multiplier: float) -> float:
        rise = lgd(self._pools.loss_lgd, self._pools.ltv) - self._pools.loss_lgd
        return old_defaults_need(self._ead, self._booked, multiplier * (self._elbe + rise[self._pools.pool]))


def _share(part: float, whole: float, otherwise: float = np.nan) -> float:
    return part / whole if whole > 0 else otherwise
