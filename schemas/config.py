"""The config file. The docstring under each field is its entry in the configuration reference."""

from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, Field, StringConstraints, field_validator, model_validator

from ..risk.calibration.settings import CalibrationSettings
from ..risk.capital.settings import Profit, ProjectionSettings, Terms
from ..risk.collateral import Collateral, LtvRule
from ..risk.cpv.settings import CpvSettings
from ..risk.lgd.settings import LgdKind, SaleSettings
from ..risk.macro.settings import SatelliteSettings, StressSettings
from ..risk.provisions.settings import ProvisionSettings, is_baseline
from ..risk.records import Settings
from ..risk.scorecard.settings import Direction, Estimator, ScorecardSettings, Transform
from ..risk.survival.settings import CoxSettings
from ..risk.validation.settings import MonitoringSettings
from .names import suggestion
from .recoveries import Recoveries
from .rules import RETAIL, DefaultRule, Definitions, Sampling, SegmentRule
from .sources import ExchangeRates, HistorySource, Macro, Portfolio, ScenarioFile, SeriesOptions

DEFAULT_SCENARIOS = ("baseline", "adverse")
"""Built from the macro history where none is configured."""


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f'"{name}" is not a time zone. Use a name such as "Europe/Vienna"') from None
    return name


class Specification(Settings):
    """How a segment's PD model is developed."""

    estimator: Literal[Estimator, "supplied"] = "ml"
    """The champion: maximum likelihood, Bianco-Yohai, its weighted form, or the bank's own `pd` column."""
    transform: Transform | None = None
    """Shapes fitted together, monotone curves, or bins. Unset: `additive`, or `smooth` if its settings are changed."""
    drivers: dict[str, Direction] | None = Field(default=None, min_length=1)
    """The long list, each with its expected effect on defaults. By default, every usable column."""
    special_values: dict[str, tuple[float, ...]] = {}
    """For each driver, the codes that are not amounts, such as 0 for unknown."""
    force: tuple[str, ...] = ()
    """Drivers that stay in the model whatever the tests say."""
    ignore: tuple[str, ...] = ()
    """Columns that are never drivers, such as outcomes. With "pd" listed, that column does not override the model."""


class Segment(Specification, Terms):
    """One product or portfolio, under the name that it has in the snapshots."""

    conversion_factor: float = Field(default=0.75, ge=0, le=1)
    """The share of the undrawn limit that counts as exposure."""
    model: Annotated[str, StringConstraints(pattern=r"^[0-9a-f]{12}$")] | None = None
    """Pins a stored model by its id, as `downturn models` lists it."""
    default: SegmentRule = SegmentRule()
    """Its own definition of default."""
    collateral: Collateral | None = None
    """What secures the loans. The `loan-level` engine and the `collateral` LGD model move each LTV with its index."""
    lgd_model: LgdKind = "fixed"
    """How LGD moves under a scenario: not at all, with the default rate, or with the price of the collateral."""
    lgd_model_id: Annotated[str, StringConstraints(pattern=r"^[0-9a-f]{12}$")] | None = None
    """Pins a stored LGD model by its id, as `downturn models` lists it."""
    sale: SaleSettings = SaleSettings()
    """The sale of the collateral."""
    cox: CoxSettings = CoxSettings()
    """The Cox model."""
    history: HistorySource | None = None
    """A longer, published default-rate series for the stress engines to learn from."""

    @field_validator("history", mode="before")
    @classmethod
    def _a_path_will_do(cls, value: Any) -> Any:
        return {"file": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _choices_fit_together(self) -> Self:
        if self.estimator == "supplied" and self.model:
            raise ValueError('estimator = "supplied" uses no stored model. Remove `model` or change the estimator')
        if self.lgd_model == "collateral" and self.collateral is None:
            raise ValueError('lgd_model = "collateral" needs `collateral`, as in { index = "house_prices" }')
        if self.lgd_model != "collateral" and self.sale != SaleSettings():
            raise ValueError('`sale` is read only by lgd_model = "collateral". Set that, or remove `sale`')
        if priced := {"pd", "lgd", "ead", "elbe", "score", "maturity", "rwa"} & set(self.cox.covariates):
            raise ValueError(f"{min(priced)} cannot be a Cox covariate. Give it another name under [features]")
        return self

    @property
    def terms(self) -> Terms:
        return Terms(**{name: getattr(self, name) for name in Terms.model_fields})

    @property
    def has_lgd(self) -> bool:
        """Whether its accounts get an LGD without recoveries, and without a column of their own."""
        return self.lgd is not None or self.approach == "foundation" or self.lgd_model_id is not None

    @property
    def own_pds(self) -> bool:
        """Whether an account's value in the `pd` column is used."""
        return self.estimator == "supplied" or "pd" not in map(str.casefold, self.ignore)

    @property
    def cox_columns(self) -> tuple[str, ...]:
        return tuple(name for name in self.cox.covariates if name != "grade")

    @property
    def specification(self) -> Specification:
        return Specification(**{name: getattr(self, name) for name in Specification.model_fields})


class Refit(Settings):
    """When the PD, LGD and Cox models are developed anew."""

    refit: Literal["yearly", "monthly"] = "yearly"
    """Once a year, or in every run."""
    refit_month: int = Field(default=12, ge=1, le=12)
    """The month of the yearly refit."""
    stale_after: int = Field(default=18, ge=1)
    """Page one warns of a model whose data ended more than this many months ago."""


class Scenario(Profit, ScenarioFile):
    """A hypothesis about the next three years: a `file`, a `replay`, or one `based_on` another."""

    align: Literal["calendar", "rolling"] = "calendar"
    """Use the file's own dates, or start its path right after the as-of date."""
    replay: Annotated[str, StringConstraints(pattern=r"^[12]\d{3}-(0[1-9]|1[0-2])$")] | None = None
    """Repeat the history that followed this month, given as YYYY-MM."""
    based_on: str | None = None
    """Start from this scenario. Its hurdle, LGD multiplier and profit apply unless they are given here."""
    severity: float = Field(default=1.0, ge=0, le=10)
    """With `based_on`: multiplies each variable's adverse distance from today's level, or for growth from its mean."""
    shocks: dict[str, float] = {}
    """With `based_on`: further moves that build up over a year and stay. Percent for an index, and otherwise points."""
    hurdle: float | None = Field(default=None, gt=0, lt=1)
    """The CET1 ratio to stay above. By default `capital.baseline_hurdle` if the name holds "base", else the adverse."""
    lgd_multiplier: float = Field(default=1.0, gt=0, le=10)
    """Multiplies LGD in losses, but not in risk weights."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if [self.file, self.replay, self.based_on].count(None) != 2:
            raise ValueError("give either `file` or `replay`, or `based_on` another scenario")
        if self.based_on is None and (self.severity != 1 or self.shocks):
            raise ValueError("`severity` and `shocks` need `based_on`. Put them in a second scenario, based on this")
        return self

    def over(self, base: "Scenario") -> Self:
        """With what it leaves unsaid taken from the scenario that it is based on."""
        groups = [{"hurdle"}, {"lgd_multiplier"}, set(Profit.model_fields)]
        unsaid = [name for group in groups if not group & self.model_fields_set for name in group]
        return self.model_copy(update={name: getattr(base, name) for name in unsaid})


class Capital(Profit, ProjectionSettings, SeriesOptions):
    """The rules, and own funds in one of three ways: amounts, a dated file of them, or ratios."""

    cet1: float | None = Field(default=None, gt=0)
    """Common equity tier 1 capital at the as-of date, in the book's currency."""
    other_rwa: float = Field(default=0.0, ge=0)
    """RWA outside the book, such as for market and operational risk."""
    file: str | None = None
    """A table of `date` and `cet1`, and optionally `other_rwa` and `pre_provision_profit`. The latest row counts."""
    starting_ratio: float | None = Field(default=None, gt=0, lt=1)
    """CET1 over RWA at the as-of date, in place of `cet1`."""
    baseline_hurdle: float = Field(default=0.08, gt=0, lt=1)
    """The hurdle of a baseline scenario that names none."""
    adverse_hurdle: float = Field(default=0.055, gt=0, lt=1)
    """The hurdle of any other scenario that names none."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if len(given := [name for name in ("cet1", "file", "starting_ratio") if getattr(self, name) is not None]) > 1:
            raise ValueError(f"give only one of {' and '.join(given)}")
        return self

    @property
    def projection(self) -> ProjectionSettings:
        return ProjectionSettings(**{name: getattr(self, name) for name in ProjectionSettings.model_fields})


class Schedule(Settings):
    """When `downturn serve` starts the monthly run. It reports on the month before."""

    cron: str = "0 6 5 * *"
    """Minute, hour, day, month and weekday. The default is 06:00 on the 5th."""
    timezone: Annotated[str, AfterValidator(_known_zone)] = "UTC"
    """The zone of the cron times, which also decides which month it is."""
    retries: int = Field(default=24, ge=0)
    """How often a scheduled run looks again for a snapshot that has not arrived."""
    retry_minutes: float = Field(default=60.0, ge=0)
    """The wait between two looks."""


class Compute(Settings):
    """Where tasks run. It changes no figure."""

    workers: int = Field(default=2, ge=1, le=256)
    """Tasks that run at once on this machine. On a book of a million accounts, allow 3 GB for each."""
    dask_scheduler: str | None = None
    """The address of a Dask scheduler whose workers share the workspace and the input files."""


class Config(Settings):
    title: str = "Credit-risk stress test"
    """The heading of the reports."""
    currency: str = ""
    """The currency of the amounts, such as "EUR", for the reports' labels and [exchange_rates]."""
    portfolio: Portfolio = Field(default_factory=Portfolio.model_construct)
    exchange_rates: ExchangeRates | None = None
    segments: dict[str, Segment] = Field(min_length=1)
    features: dict[str, str] = {}
    """Your own drivers, each an SQL expression over one row, as in `burden = "instalment / income"`."""
    default: DefaultRule = DefaultRule()
    sample: Sampling = Sampling()
    model: Refit = Refit()
    scorecard: ScorecardSettings = ScorecardSettings()
    calibration: CalibrationSettings = CalibrationSettings()
    monitoring: MonitoringSettings = MonitoringSettings()
    macro: Macro = Macro()
    scenarios: dict[str, Scenario] = {}
    stress: StressSettings = StressSettings()
    satellite: SatelliteSettings = SatelliteSettings()
    cpv: CpvSettings = CpvSettings()
    recoveries: Recoveries | None = None
    provisions: ProvisionSettings | None = None
    capital: Capital = Capital()
    schedule: Schedule = Schedule()
    compute: Compute = Compute()

    @model_validator(mode="before")
    @classmethod
    def _a_history_will_do_without_a_book(cls, given: Any) -> Any:
        segments = given.get("segments") if isinstance(given, dict) and "portfolio" not in given else None
        if not (isinstance(segments, dict) and all(isinstance(each, dict) for each in segments.values())):
            return given
        if lacking := [name for name, each in segments.items() if "history" not in each]:
            raise ValueError(f"portfolio is needed. To test the engines without it, give {lacking[0]} a `history`")
        # Nothing is priced without a book, so the class is never read.
        return given | {"segments": {name: {"asset_class": "other_retail"} | each for name, each in segments.items()}}

    @field_validator("scenarios")
    @classmethod
    def _bases_exist(cls, scenarios: dict[str, Scenario]) -> dict[str, Scenario]:
        def whole(name: str, *children: str) -> Scenario:
            own, base = scenarios[name], scenarios[name].based_on
            if name in children:
                raise ValueError(f"{name} is based on itself. One of its bases needs a `file` or a `replay`")
            if base is not None and base not in (*scenarios, *DEFAULT_SCENARIOS):
                raise ValueError(f'{name} is based on "{base}", which is not a scenario.{suggestion(base, scenarios)}')
            return own.over(whole(base, name, *children)) if base and base in scenarios else own

        return {name: whole(name) for name in scenarios}

    @model_validator(mode="after")
    def _names_agree(self) -> Self:
        known = self.macro.variables
        if self.scenarios and not known:
            raise ValueError("scenarios need macro variables. Add [macro] and [macro.variables]")
        if self.satellite.response == "mean_pd" and any(each.history for each in self.segments.values()):
            raise ValueError('satellite.response = "mean_pd" cannot use a borrowed `history`. Remove one of them')
        uses = [(f"segments.{name}.cox.macro", each.cox.macro or ()) for name, each in self.segments.items()]
        uses += [
            (f"scenarios.{name}", (*each.columns, *each.scale, *each.shocks)) for name, each in self.scenarios.items()
        ]
        secured = {name: each.collateral.index for name, each in self.segments.items() if each.collateral}
        uses += [(f"segments.{name}.collateral.index", (index,)) for name, index in secured.items()]
        for place, names in uses:
            for name in names:
                if name not in known:
                    raise ValueError(f'{place} names "{name}", which [macro.variables] lacks.{suggestion(name, known)}')
        for name, each in self.scenarios.items():
            for variable, shock in each.shocks.items():
                if known[variable].kind == "index" and (shock <= -100 or 0 < abs(shock) < 1):
                    raise ValueError(
                        f"scenarios.{name}.shocks.{variable} is {shock:g}, but a shock to an index is in percent, of "
                        "at least 1 and above -100. Write -10 for a further fall of 10%"
                    )
        for name, index in secured.items():
            if known[index].kind != "index":
                raise ValueError(f'segments.{name}.collateral.index must be of kind "index", and "{index}" is not')
        return self

    @model_validator(mode="after")
    def _provisions_name_what_exists(self) -> Self:
        if self.provisions is None:
            return self
        scenarios = self.scenario_names
        for place, known in (("weights", scenarios), ("segments", list(self.segments))):
            for name in getattr(self.provisions, place):
                if name not in known:
                    kind = "scenario" if place == "weights" else "segment"
                    hint = suggestion(name, known) or f" There are: {', '.join(known)}."
                    raise ValueError(f'provisions.{place} names "{name}", which is not a {kind}.{hint}')
        if not self.provisions.scenario_weights(scenarios):
            raise ValueError(f"provisions.weights is needed: share 1 among the scenarios {', '.join(scenarios)}")
        return self

    @property
    def has_book(self) -> bool:
        """Without [portfolio], only `hindcast` and `model-risk` run, on each segment's `history`."""
        return "portfolio" in self.model_fields_set

    @property
    def scenario_names(self) -> list[str]:
        return list(self.scenarios) or list(DEFAULT_SCENARIOS)

    @property
    def own_figures(self) -> tuple[str, ...]:
        """Which of `stage` and `provision` are the bank's own. A declared driver or a feature stays what it was."""
        drivers = (name for each in self.segments.values() for name in (*(each.drivers or ()), *each.cox.covariates))
        taken = {name.casefold() for name in (*drivers, *self.features)}
        return tuple(name for name in ("stage", "provision") if self.provisions and name not in taken)

    @property
    def provision_columns(self) -> tuple[str, ...]:
        return ("days_past_due", *self.own_figures, *self.provisions.columns) if self.provisions else ()

    @property
    def definitions(self) -> Definitions:
        factors = {name: segment.conversion_factor for name, segment in sorted(self.segments.items())}
        rules = {name: self.default_rule(name) for name in factors}
        ltv = tuple(
            LtvRule(segment=name, collateral=secured, codes=each.special_values.get(secured.columns[-1], ()))
            for name, each in sorted(self.segments.items())
            if (secured := each.collateral)
        )
        return Definitions(default=self.default, rules=rules, conversion_factors=factors, ltv=ltv)

    def default_rule(self, segment: str) -> DefaultRule:
        own = self.segments[segment]
        return own.default.over(self.default, retail=own.asset_class in RETAIL)

    def accepts_rule(self, segment: str, rule: DefaultRule, stored_format: int) -> bool:
        """Whether a model developed under `rule` fits. In format 1, a rule that said nothing else was a retail one."""
        as_retail = self.segments[segment].default.over(self.default, retail=True)
        return rule == self.default_rule(segment) or (stored_format == 1 and rule == as_retail)

    def hurdle(self, scenario: str) -> float:
        own = self.scenarios.get(scenario)
        if own and (own.hurdle or own.based_on):
            return own.hurdle or self.hurdle(own.based_on or "")
        return self.capital.baseline_hurdle if is_baseline(scenario) else self.capital.adverse_hurdle

    def is_varied(self, scenario: str) -> bool:
        """Whether the report shows it at other severities: it is no baseline, and no variation of another."""
        own = self.scenarios.get(scenario)
        return not is_baseline(scenario) and not (own and own.based_on in self.scenarios)
