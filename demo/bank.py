"""The simulated bank's options and true parameters."""

from datetime import date
from typing import Literal, get_args

from pydantic import Field

from ..risk.capital.regimes import AssetClass
from ..risk.months import add_months
from ..risk.records import Record, Settings

SegmentName = Literal["mortgages", "cards", "loans", "sme"]
SEGMENTS: tuple[SegmentName, ...] = get_args(SegmentName)

LAST_MONTH = date(2026, 9, 30)


class Truth(Record):
    """The log-odds that an account with no arrears misses this month's payment.

    With s = (bureau_score - 680) / 60, they are

        intercept + score s + curvature s² + debt (debt_to_income - 0.35) + gearing (g - 0.5) + category effect
        + unemployment (u - 7) + gdp (growth - 3),

    where g is the loan-to-value ratio of a mortgage and the utilisation of a card.
    """

    intercept: float
    score: float = -0.8
    curvature: float = 0.05
    debt: float = 3.0
    gearing: float = 0.0
    unemployment: float = 0.36
    gdp: float = -0.03


class Workout(Record):
    """How a default ends. A cure repays the balance. A write-off after m months brings in, on average, the share

        (1 - haircut) exp(-decay m)

    of the exposure, or of the home's value then, up to the exposure. So slow workouts lose more.
    """

    write_off_rate: float = 0.12
    """The monthly chance of an account that is over 90 days past due."""
    haircut: float
    decay: float = 0.04
    spread: float = 0.2
    """The standard deviation of the log of a home's sale price."""
    costs: float = 0.03
    """Of a write-off, as a share of the exposure."""


class Product(Record):
    asset_class: AssetClass
    share: float
    """Of the accounts."""
    amount: float
    """The median loan or limit."""
    terms: tuple[int, ...]
    """The months to maturity on offer. A card has none."""
    exit_rate: float
    """The monthly chance that an account with no arrears is repaid early or closed."""
    capital: float
    """CET1 for each unit of balance."""
    margin: float
    """Yearly pre-provision profit for each unit of balance."""
    interest: float
    """The median yearly interest rate, in percent."""
    truth: Truth
    workout: Workout


PRODUCTS: dict[SegmentName, Product] = {
    "mortgages": Product(
        asset_class="residential_mortgage",
        share=0.34,
        amount=180_000,
        terms=(240, 300, 360),
        exit_rate=0.008,
        capital=0.07,
        margin=0.005,
        interest=4.0,
        truth=Truth(intercept=-6.0, gearing=3.0, unemployment=0.34),
        workout=Workout(write_off_rate=0.08, haircut=0.25, decay=0.015, costs=0.05),
    ),
    "cards": Product(
        asset_class="qrre",
        share=0.24,
        amount=7_000,
        terms=(),
        exit_rate=0.012,
        capital=0.2,
        margin=0.06,
        interest=16.0,
        truth=Truth(intercept=-4.9, gearing=1.6, debt=2.0),
        workout=Workout(haircut=0.75),
    ),
    "loans": Product(
        asset_class="other_retail",
        share=0.22,
        amount=22_000,
        terms=(36, 48, 60, 84),
        exit_rate=0.008,
        capital=0.12,
        margin=0.03,
        interest=8.0,
        truth=Truth(intercept=-4.9, debt=4.0),
        workout=Workout(haircut=0.5),
    ),
    "sme": Product(
        asset_class="corporate",
        share=0.2,
        amount=200_000,
        terms=(60, 84, 120),
        exit_rate=0.006,
        capital=0.125,
        margin=0.015,
        interest=5.5,
        truth=Truth(intercept=-5.3, score=-0.9, gdp=-0.04),
        workout=Workout(haircut=0.3),
    ),
}

ROLL_RATES = (0.6, 0.75, 0.85)
"""The chance of missing another payment after one, two and three. The fourth is a default; the rest cure."""
MISSED_AT_DEFAULT = len(ROLL_RATES) + 1
DRAWN_AT_DEFAULT = 0.75
"""The share of its undrawn limit that a card draws between the first missed payment and the default."""
CURE_RATE = 0.03
"""The monthly chance that an account over 90 days past due pays all of its arrears."""

EMPLOYMENT = {
    "employed": (0.6, 0.0),
    "civil_servant": (0.12, -0.6),
    "retired": (0.1, 0.0),
    "self_employed": (0.18, 0.6),
}
INDUSTRY = {"services": (0.4, 0.0), "manufacturing": (0.2, -0.4), "trade": (0.2, 0.0), "construction": (0.2, 0.7)}
"""Each `occupation` of people and of firms, with its share and its effect on the log-odds."""

DRIFT = 0.12
"""The planted rise in `debt_to_income`, about one standard deviation."""


class Bank(Settings):
    accounts: int = Field(default=4_000, ge=20)
    """The accounts in each snapshot. One that leaves is replaced by new business."""
    months: int = Field(default=144, ge=1, le=360)
    """The number of monthly snapshots, the last of which is 2026-09."""
    seed: int = Field(default=0, ge=0)
    """Seed of all the draws."""
    segments: tuple[SegmentName, ...] = Field(default=SEGMENTS, min_length=1)
    """The products on offer, which share the accounts."""
    stable: bool = False
    """Whether defaults ignore the economy, and house prices rise steadily."""
    drift: bool = False
    """Whether `debt_to_income` rises steadily over the last 12 months, and risk with it."""
    riskiness: float = Field(default=0.0, ge=-3, le=3)
    """Added to every log-odds, so that a small book can have enough defaults."""

    @property
    def dates(self) -> list[date]:
        return [add_months(LAST_MONTH, month) for month in range(1 - self.months, 1)]

    @property
    def sizes(self) -> dict[SegmentName, int]:
        """The accounts of each segment. The first takes those that rounding leaves over."""
        shares = {name: PRODUCTS[name].share for name in SEGMENTS if name in self.segments}
        sizes = {name: round(self.accounts * share / sum(shares.values())) for name, share in shares.items()}
        sizes[next(iter(sizes))] += self.accounts - sum(sizes.values())
        return sizes

    def truth(self, segment: SegmentName) -> Truth:
        truth = PRODUCTS[segment].truth
        cycle = {"unemployment": 0.0, "gdp": 0.0} if self.stable else {}
        return truth.model_copy(update={"intercept": truth.intercept + self.riskiness, **cycle})


TINY = Bank(accounts=620, months=96, seed=1, segments=("cards", "loans"), riskiness=1.1)
"""About the smallest book that the stress engines can learn from. With some seeds, noise fails one in its replay."""
