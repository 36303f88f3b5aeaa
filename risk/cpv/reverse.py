"""Reverse stress: the most plausible macro path that takes the CET1 ratio to the hurdle."""

from collections.abc import Callable
from datetime import date
from functools import partial
from typing import Any

import numpy as np

from ..macro.data import YEARS, MacroPath, RateHistory
from ..months import add_months
from ..records import Matrix, ModelError, Vector
from .factors import error_covariance
from .levels import LOWEST_GROWTH, monthly_levels, with_bystanders, yearly_variables
from .model import Cpv, Histories, by_segment
from .results import MacroYears, ReverseStress
from .search import first_zero, nearest_zero
from .settings import CpvSettings
from .shocks import distance, response_of, root
from .transforms import compound
from .variants import BASE

Cet1Ratios = Callable[[dict[str, Vector], Callable[[], MacroPath]], Any]
"""From each segment's three yearly default rates to the CET1 ratios of years 0 to 3.

The second argument builds the economy behind those rates, which is slow, and needed only to price collateral.
"""


class _Bank:
    """Default rates and CET1 ratios as functions of the drivers' errors, which run by year and then by factor."""

    def __init__(self, model: Cpv, histories: dict[str, RateHistory], macro: MacroPath, cet1: Cet1Ratios) -> None:
        self.model, self.histories, self.macro, self.cet1 = model, histories, macro, cet1
        self.covariance = error_covariance(model.drivers, macro, model.step)
        self.responses, self.starts = {}, {}
        for segment, equation in model.equations.items():
            self.responses[segment] = response_of(equation, model.drivers, histories[segment], macro)
            self.starts[segment] = float(equation.past(histories[segment])[-1])

    def rates(self, errors: Vector) -> dict[str, Vector]:
        rates = {segment: np.full(YEARS, history.last_rate) for segment, history in self.histories.items()}
        for segment, response in self.responses.items():
            index = compound(self.starts[segment], response.expected + response.to_factors @ errors, "difference")
            rates[segment] = self.model.equations[segment].rates(self.histories[segment], index)
        return rates

    def ratios(self, errors: Vector) -> Vector:
        return np.asarray(self.cet1(self.rates(errors), partial(self._economy, errors)), dtype=np.float64)

    def _variables(self, errors: Vector) -> dict[str, Vector]:
        every = with_bystanders(self.model, self.macro, errors.reshape(YEARS, -1))
        return yearly_variables(self.model, self.macro, every)

    def _economy(self, errors: Vector) -> MacroPath:
        return self.macro.followed_by(monthly_levels(self.macro, self._variables(errors)))

    def years(self, errors: Vector, first_month: date) -> MacroYears:
        return MacroYears(
            first_month=first_month,
            distance=distance(errors, self.covariance),
            variables=self._variables(errors),
            default_rates=self.rates(errors),
            cet1_ratios=self.ratios(errors),
        )


def reverse_stress(
    model: Cpv,
    histories: Histories,
    macro: MacroPath,
    cet1_ratios: Cet1Ratios,
    hurdle: float,
    settings: CpvSettings | None = None,
) -> ReverseStress:
    """The path of least Mahalanobis distance, under `cpv-base`, whose lowest CET1 ratio equals `hurdle`."""
    settings, segments = settings or CpvSettings(), by_segment(histories)
    if model.variant != BASE:
        raise ModelError(f"The reverse stress test uses {BASE}, not {model.variant}.")
    if not model.equations:
        raise ModelError(" ".join([f"The reverse stress test needs {BASE}.", *model.reasons.values()]))
    bank, calm = _Bank(model, segments, macro, cet1_ratios), np.zeros(YEARS * len(model.drivers))
    expected, record, first = bank.ratios(calm), _worst_on_record(bank), add_months(macro.as_of, 1)
    result = partial(
        ReverseStress,
        hurdle=hurdle,
        factors=tuple(factor.name for factor in model.drivers),
        unstressed=tuple(segment for segment in segments if segment not in model.equations),
        worst_on_record=record,
    )
    if expected[0] < hurdle:
        sentence = f"The CET1 ratio starts at {expected[0]:.2%}, already below the hurdle of {hurdle:.2%}."
        return result(status="starts_below", sentence=sentence, levels={})
    breached = expected[1:].min() <= hurdle
    errors = calm if breached else _nearest(bank, hurdle, settings.max_distance)
    path = None if errors is None else bank.years(errors, first)
    if path is None or _is_impossible(path, model):
        sentence = (
            f"No plausible macro path takes the CET1 ratio to {hurdle:.2%}: none that an economy can follow lies "
            f"within a Mahalanobis distance of {settings.max_distance:g}."
        )
        return result(status="out_of_reach", sentence=sentence + _context(bank, record, None), levels={})
    year = 1 + int(path.cet1_ratios[1:].argmin())
    sentence = (
        f"With no shock at all, the CET1 ratio falls to {expected[year]:.2%} in year {year}, against {hurdle:.2%}."
        if breached
        else f"The most plausible macro path that takes the CET1 ratio to {hurdle:.2%} gets there in year {year}, "
        f"at a Mahalanobis distance of {path.distance:.2f}."
    )
    return result(
        status="breached_unstressed" if breached else "found",
        sentence=sentence + _context(bank, record, path),
        path=path,
        months=tuple(add_months(first, month) for month in range(12 * YEARS)),
        levels=monthly_levels(macro, path.variables),
    )


def _nearest(bank: _Bank, hurdle: float, reach: float) -> Vector | None:
    """Search each year on its own, in coordinates where the Mahalanobis distance is the plain one."""
    scale, best = root(bank.covariance), None
    loadings = np.array([np.cumsum(each.to_factors, axis=0) @ scale for each in bank.responses.values()])

    def margin(years: slice, point: Vector) -> float:
        return float(bank.ratios(scale @ point)[years].min() - hurdle)

    for year in range(YEARS, 0, -1):
        # Rates are convex in the index, so there can be several local solutions: an early spike or a late one, in
        # one segment or in all. Each has its direction (19).
        starts = -np.vstack([loadings.sum(axis=0)[:year], loadings[:, year - 1]])
        basis = _span(loadings[:, :year].reshape(-1, len(scale)))
        limit = reach if best is None else float(np.linalg.norm(best))
        if (point := nearest_zero(partial(margin, slice(year, year + 1)), starts, basis, limit)) is not None:
            best = point
    if best is None:
        return None
    # Another year may reach the hurdle earlier on the same ray.
    earlier = first_zero(partial(margin, slice(1, None)), best, float(np.linalg.norm(best)))
    return np.asarray(scale @ (best if earlier is None else earlier))


def _span(rows: Matrix) -> Matrix:
    _, sizes, directions = np.linalg.svd(rows, full_matrices=False)
    return np.asarray(directions[sizes > 1e-10 * sizes[0]])


def _worst_on_record(bank: _Bank) -> MacroYears | None:
    step = bank.model.step
    past = np.column_stack([factor.errors(bank.macro, step) for factor in bank.model.drivers])
    windows = {row: past[row : row + YEARS * step : step].ravel() for row in range(len(past) - (YEARS - 1) * step)}
    rows = [row for row, errors in windows.items() if not np.isnan(errors).any()]
    if not rows:
        return None
    rates = np.array([np.concatenate(list(bank.rates(windows[row]).values())) for row in rows])
    # Pricing the book is the slow part, and a window cannot be the worst if another has higher rates throughout.
    beaten = [np.any(np.all(rates >= own, axis=1) & np.any(rates > own, axis=1)) for own in rates]
    rivals = [row for row, lost in zip(rows, beaten, strict=True) if not lost]
    worst = min(rivals, key=lambda row: bank.ratios(windows[row])[1:].min())
    return bank.years(windows[worst], add_months(bank.macro.as_of, (worst + 1 - len(past)) * 12 // step - 11))


def _is_impossible(path: MacroYears, model: Cpv) -> bool:
    indices = (factor.name for factor in model.drivers if factor.variable.kind == "index")
    return any(path.variables[name].min() < LOWEST_GROWTH for name in indices)


def _context(bank: _Bank, record: MacroYears | None, path: MacroYears | None) -> str:
    """The comparison with the record, and all that limits the result."""
    text = ""
    if record:
        text += (
            f" The worst shocks on record, those of the three years from {record.first_month:%Y-%m}, lie at a "
            f"distance of {record.distance:.2f} and would take it to {record.cet1_ratios[1:].min():.2%}."
        )
    unseen = []
    for segment, history in bank.histories.items():
        if segment not in bank.model.equations:
            text += f" {segment} has no index equation and is not stressed, so the hurdle may be nearer than this."
            continue
        if wrong := bank.model.equations[segment].wrong_signs():
            text += f" For {segment}, the effect of {' and '.join(wrong)} has the wrong sign: do not rely on the path."
        if path and (peak := path.default_rates[segment].max()) > history.anchor(history.rates).max():
            unseen.append(f"{peak:.1%} in {segment}")
    if unseen:
        text += f" On the path to the hurdle, default rates rise above any on record: {', '.join(unseen)}."
    return text
