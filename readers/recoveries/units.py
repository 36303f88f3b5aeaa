"""Amounts in other units than the book's, which would give an LGD that only looks right."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from ...schemas.findings import Finding
from .read import counted

FEWEST = 10
"""Fewer defaults can all be odd ones."""
EXPOSURE_RATIO = 5.0
"""Fees, drawings and early write-offs move an exposure by less. Cents or thousands move it by far more."""
SINGLE_RATIO = 50.0
"""One account can be further off, such as a card with a small balance on a large limit."""
MOST_RECOVERED = 5.0
LEAST_RECOVERED = 0.005
"""Even debt that is sold fetches more. Recoveries in thousands, or as fractions, come to less."""


def check_units(cases: pl.DataFrame) -> Iterator[Finding]:
    """An error where a segment's usual amount is off, and a warning for single ones."""
    ratio, share = pl.col("exposure") * pl.col("worth") / pl.col("book_exposure"), pl.col("paid").list.sum()
    for (name,), own in cases.sort("segment").group_by("segment", maintain_order=True):
        in_book = own.filter(pl.col("book_exposure") > 0, pl.col("worth").is_not_null())
        resolved = own.filter(pl.col("resolution_date").is_not_null(), ~pl.col("flagged"), share != 0)
        apart = in_book.filter(~ratio.is_between(1 / EXPOSURE_RATIO, EXPOSURE_RATIO))
        large = own.filter(share.abs() > MOST_RECOVERED)
        shares = resolved.select(share).to_series().to_numpy()
        if len(in_book) >= FEWEST and len(apart) > len(in_book) / 2:
            times = apart.select(ratio.median()).item()
            message = (
                f"In {name}, exposures are about {times:,.4g} times the book's. Give amounts in the book's unit, "
                "or name their `currency` for [exchange_rates]."
            )
            yield from counted(apart, "error", "recovery_units", message)
        elif len(shares) >= FEWEST and (problem := _wrong_scale(shares)):
            message = f"In {name}, {problem}. Give each recovery as an amount in the unit of the exposure."
            yield from counted(resolved, "error", "recovery_units", message)
        else:
            message = f"The exposure and the book's differ by a factor above {SINGLE_RATIO:g}. Check its unit."
            yield from counted(
                apart.filter(~ratio.is_between(1 / SINGLE_RATIO, SINGLE_RATIO)), "warning", "recovery_units", message
            )
            message = f"Recoveries or costs exceed {MOST_RECOVERED:g} times the exposure. They count: check their unit."
            yield from counted(large, "warning", "recovery_units", message)


def _wrong_scale(shares: np.ndarray) -> str | None:
    if (usual := np.median(np.abs(shares))) > MOST_RECOVERED:
        return f"recoveries are about {usual:,.0f} times the exposure"
    if np.quantile(np.abs(shares), 0.9) < LEAST_RECOVERED:
        return f"nine in ten recoveries are below {LEAST_RECOVERED:.1%} of the exposure"
    if np.quantile(shares, 0.75) < -0.1:
        return "most recoveries are large and negative, but money that comes in must be positive"
    return None
