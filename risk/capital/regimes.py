"""The capital rules as data. Articles are those of Regulation (EU) 575/2013, for `crr3` as amended by 2024/1623."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import Generic, Literal, TypeVar, get_args

from ..records import ModelError

AssetClass = Literal["residential_mortgage", "qrre", "other_retail", "corporate", "institution", "sovereign"]
Approach = Literal["irb", "foundation", "standardised"]
Security = Literal["property", "receivables", "other", "financial"]
Commitment = Literal["committed", "cancellable"]
RegimeName = Literal["crr", "crr3"]

ASSET_CLASSES: tuple[AssetClass, ...] = get_args(AssetClass)
WHOLESALE: tuple[AssetClass, ...] = ("corporate", "institution", "sovereign")

Schedule = tuple[tuple[int, float], ...]
"""Rising pairs of a calendar year and the value in force from then. Before the first, the value is 0."""

T = TypeVar("T")


@dataclass(frozen=True)
class Rule(Generic[T]):
    """A value and the article that sets it. The article is empty where the regime has no such rule."""

    value: T
    article: str


@dataclass(frozen=True)
class Regime:
    scaling: Rule[float]
    pd_floor: Rule[float]
    revolver_pd_floor: Rule[float]
    sovereign_pd_floor: Rule[float]
    mortgage_lgd_floor: Rule[float]
    qrre_lgd_floor: Rule[float]
    unsecured_retail_lgd_floor: Rule[float]
    unsecured_corporate_lgd_floor: Rule[float]
    secured_lgd_floors: Rule[Mapping[Security, float]]
    large_financial_correlation: Rule[float]
    """What multiplies the asset correlation of a large or unregulated financial firm."""
    foundation_lgd: Rule[float]
    foundation_corporate_lgd: Rule[float]
    foundation_subordinated_lgd: Rule[float]
    foundation_maturity: Rule[float]
    sme_factors: Rule[tuple[float, float]]
    """On what a small firm owes up to the threshold, and above it."""
    sme_sales: Rule[float]
    """The highest sales of a small firm, in EUR million."""
    retail_weight: Rule[float]
    transactor_weight: Rule[float]
    corporate_weights: Rule[tuple[float, ...]]
    """Unrated, and then by credit quality step, 1 to 6. So are the next two."""
    institution_weights: Rule[tuple[float, ...]]
    sovereign_weights: Rule[tuple[float, ...]]
    mortgage_weight: Rule[float]
    mortgage_value_share: Rule[float]
    """The share of the property's value up to which `mortgage_weight` applies."""
    defaulted_weight: Rule[float]
    provisioned_weight: Rule[float]
    provisioned_share: Rule[float]
    """The provision, as a share of exposure, from which `provisioned_weight` applies."""
    defaulted_mortgage_weight: Rule[float]
    committed_conversion: Rule[float]
    cancellable_conversion: Rule[Schedule]
    output_floors: Rule[Schedule]
    minimum_cet1: Rule[float]
    payout_caps: Rule[tuple[float, ...]]
    """The share of profit that may be paid out, in each quarter of the combined buffer from the lowest."""
    tier_2_cap: Rule[float]
    """The share of IRB RWA up to which provisions above expected loss count as Tier 2."""

    def lowest_pd(self, asset_class: AssetClass, transactor: bool = False) -> float:
        if asset_class == "sovereign":
            return self.sovereign_pd_floor.value
        return (self.revolver_pd_floor if asset_class == "qrre" and not transactor else self.pd_floor).value

    def lowest_lgd(self, asset_class: AssetClass, secured: bool = False, secured_by: Security | None = None) -> float:
        """Zero for loans that are `secured` by collateral of no stated kind."""
        if (secured or secured_by) and asset_class in ("other_retail", "corporate"):
            return self.secured_lgd_floors.value.get(secured_by, 0.0) if secured_by else 0.0
        return {
            "residential_mortgage": self.mortgage_lgd_floor.value,
            "qrre": self.qrre_lgd_floor.value,
            "other_retail": self.unsecured_retail_lgd_floor.value,
            "corporate": self.unsecured_corporate_lgd_floor.value,
        }.get(asset_class, 0.0)

    def conversion(self, commitment: Commitment, year: int) -> float:
        """The share of an undrawn limit that counts as standardised exposure in a calendar year."""
        if commitment == "committed":
            return self.committed_conversion.value
        return _in_force(self.cancellable_conversion.value, year)

    def output_floor(self, year: int) -> float:
        return _in_force(self.output_floors.value, year)


def _in_force(schedule: Schedule, year: int) -> float:
    return max((value for start, value in schedule if start <= year), default=0.0)


_NO_FLOOR = Rule(0.0, "")

_CRR = Regime(
    scaling=Rule(1.06, "153(1), 154(1)"),
    pd_floor=Rule(0.0003, "160(1), 163(1)"),
    revolver_pd_floor=Rule(0.0003, "163(1)"),
    sovereign_pd_floor=_NO_FLOOR,
    mortgage_lgd_floor=_NO_FLOOR,
    qrre_lgd_floor=_NO_FLOOR,
    unsecured_retail_lgd_floor=_NO_FLOOR,
    unsecured_corporate_lgd_floor=_NO_FLOOR,
    secured_lgd_floors=Rule({}, ""),
    large_financial_correlation=Rule(1.25, "153(2)"),
    foundation_lgd=Rule(0.45, "161(1)"),
    foundation_corporate_lgd=Rule(0.45, "161(1)"),
    foundation_subordinated_lgd=Rule(0.75, "161(1)"),
    foundation_maturity=Rule(2.5, "162(1)"),
    sme_factors=Rule((0.7619, 0.85), "501(1)"),
    sme_sales=Rule(50.0, "501(2)"),
    retail_weight=Rule(0.75, "123"),
    transactor_weight=Rule(0.75, "123"),
    corporate_weights=Rule((1.0, 0.2, 0.5, 1.0, 1.0, 1.5, 1.5), "122"),
    institution_weights=Rule((1.0, 0.2, 0.5, 0.5, 1.0, 1.0, 1.5), "120(1), 121(2)"),
    sovereign_weights=Rule((1.0, 0.0, 0.2, 0.5, 1.0, 1.0, 1.5), "114(1), 114(2)"),
    mortgage_weight=Rule(0.35, "125(1)"),
    mortgage_value_share=Rule(0.80, "125(2)"),
    defaulted_weight=Rule(1.5, "127(1)"),
    provisioned_weight=Rule(1.0, "127(1)"),
    provisioned_share=Rule(0.20, "127(1)"),
    defaulted_mortgage_weight=Rule(1.0, "127(3)"),
    committed_conversion=Rule(0.50, "111(1)"),
    cancellable_conversion=Rule((), ""),
    output_floors=Rule((), ""),
    minimum_cet1=Rule(0.045, "92(1)"),
    payout_caps=Rule((0.0, 0.2, 0.4, 0.6), "141(6) of Directive 2013/36/EU"),
    tier_2_cap=Rule(0.006, "62(d)"),
)

_CRR3 = replace(
    _CRR,
    scaling=Rule(1.0, "153(1), 154(1)"),
    pd_floor=Rule(0.0005, "160(1), 163(1)"),
    revolver_pd_floor=Rule(0.001, "163(1)"),
    mortgage_lgd_floor=Rule(0.05, "164(4)"),
    qrre_lgd_floor=Rule(0.50, "164(4)"),
    unsecured_retail_lgd_floor=Rule(0.30, "164(4)"),
    unsecured_corporate_lgd_floor=Rule(0.25, "161(4)"),
    secured_lgd_floors=Rule({"property": 0.10, "receivables": 0.10, "other": 0.15, "financial": 0.0}, "161(4), 164(4)"),
    foundation_corporate_lgd=Rule(0.40, "161(1)"),
    transactor_weight=Rule(0.45, "123(3)"),
    corporate_weights=Rule((1.0, 0.2, 0.5, 0.75, 1.0, 1.5, 1.5), "122"),
    # An unrated institution is graded A to C by an assessment that we do not see, so it takes the weight of C.
    institution_weights=Rule((1.5, 0.2, 0.3, 0.5, 1.0, 1.0, 1.5), "120(1), 121(3)"),
    mortgage_weight=Rule(0.20, "125(1)"),
    mortgage_value_share=Rule(0.55, "125(1)"),
    committed_conversion=Rule(0.40, "111(2)"),
    cancellable_conversion=Rule(((2030, 0.025), (2031, 0.05), (2032, 0.075), (2033, 0.10)), "111(2), 495d"),
    output_floors=Rule(
        ((2025, 0.50), (2026, 0.55), (2027, 0.60), (2028, 0.65), (2029, 0.70), (2030, 0.725)), "92(3), 465(1)"
    ),
)

REGIMES: Mapping[str, Regime] = MappingProxyType({"crr": _CRR, "crr3": _CRR3})


def regime_named(name: str) -> Regime:
    if name not in REGIMES:
        raise ModelError(f"There is no regime {name!r}. Choose from {', '.join(REGIMES)}.")
    return REGIMES[name]
