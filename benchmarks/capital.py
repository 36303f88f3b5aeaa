"""The capital projection of a million simulated mortgages, condensed, against the same account by account."""

import numpy as np
import polars as pl
from scipy.special import expit, logit

from downturn.risk.capital.book import ENGINE_PDS
from downturn.risk.capital.price import price
from downturn.risk.capital.projection import Projector, Segment, Stress
from downturn.risk.capital.settings import ProjectionSettings, Terms
from downturn.risk.lgd.response import LgdResponse
from downturn.risk.lgd.sale import SaleCurve

from .harness import Row, timed

ACCOUNTS, PATHS = 1_000_000, 200
"""A scenario's band, range and ladder take about this many paths."""
SEGMENT = Segment(
    name="homes",
    terms=Terms(asset_class="residential_mortgage", lgd=0.2),
    lgd=LgdResponse(kind="collateral", index="house_prices", curve=SaleCurve(haircut=0.25, spread=0.2)),
)
PRICES = np.array([0.85, 0.7, 0.75])
STRESS = Stress(np.array([0.04, 0.08, 0.05]), 0.02, sale_prices=PRICES, property_values=PRICES)


def rows() -> list[Row]:
    generator = np.random.default_rng(0)
    ltv = generator.uniform(0.2, 1.1, ACCOUNTS)
    pd = expit(generator.normal(-6 + 2 * ltv, 1))
    columns = {"pd": pd, "ead": generator.lognormal(12, 0.6, ACCOUNTS), "ltv": ltv, "_ltv": ltv}
    accounts = pl.DataFrame(columns).with_columns(segment=pl.lit("homes"), in_default=False)
    priced = price(accounts, {"homes": SEGMENT.terms})
    own = {name: expit(logit(pd) * 0.8**year + year * ltv) for year, name in enumerate(ENGINE_PDS)}
    return [_row("", priced, 1e-9), _row(", with an engine's own PDs", priced.with_columns(**own), 5e-3)]


def _row(variant: str, priced: pl.DataFrame, tolerance: float) -> Row:
    def losses() -> list[float]:
        projector = Projector(priced, SEGMENT, ProjectionSettings(), 2026)
        return [projector.project(STRESS).loss.sum() for _ in range(PATHS)]

    whole = Projector(priced, SEGMENT, ProjectionSettings(), 2026, condensed=False)
    (seconds, ours), (one_path, theirs) = timed(losses), timed(lambda: whole.project(STRESS).loss.sum())
    error = abs(ours[0] / theirs - 1)
    return Row(
        work=f"Capital on {PATHS} paths, 1M accounts{variant}",
        baseline="Account by account, scaled from one path",
        seconds=seconds,
        baseline_seconds=one_path * PATHS,
        max_ratio=1 / 10,
        note=f"Losses differ by {error:.0e}",
        within_limits=bool(error <= tolerance),
    )
