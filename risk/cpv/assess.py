"""The tables and figures of Grundke, Pliszka and Tuchscherer for one fitted variant."""

import numpy as np

from ..macro.data import YEARS, MacroPath, RateHistory
from ..months import add_months
from ..records import ModelError
from .diagnostics import endogeneity, in_sample
from .model import Cpv, Histories, by_segment, fit_cpv
from .results import NO_SHOCK, Assessment, Forecast, ForecastError, SegmentAssessment, TailPlot
from .settings import CpvSettings
from .shocks import response_of, shocks_of, unshocked
from .simulate import Case, Distribution, case_of, simulate
from .variants import VARIANTS

DENSITY_POINTS = 80
TAIL = np.linspace(0.95, 0.999, 50)


def assess(model: Cpv, histories: Histories, macro: MacroPath, settings: CpvSettings | None = None) -> Assessment:
    """Simulate each segment without stress and under each of the variant's shocks, and test its equation."""
    settings, segments, reasons = settings or CpvSettings(), by_segment(histories), dict(model.reasons)
    cases: dict[str, dict[str, Case]] = {}
    for segment, equation in model.equations.items():
        try:
            response = response_of(equation, equation.factors, segments[segment], macro)
        except ModelError as error:
            reasons[segment] = str(error)
            continue
        shocks = shocks_of(equation, response, macro, model.step, VARIANTS[model.variant], settings)
        cases[segment] = {shock.name: case_of(equation, segments[segment], response, shock) for shock in shocks}
    simulated = iter(simulate([case for own in cases.values() for case in own.values()], settings))
    errors, parts = _out_of_sample(model.variant, [segments[segment] for segment in cases], macro, settings), []
    for segment, own in cases.items():
        equation, history = model.equations[segment], segments[segment]
        rates, held_out = {shock: next(simulated) for shock in own}, errors[segment]
        notes = [*model.notes, *equation.notes, *(note for factor in equation.factors for note in factor.notes)]
        if isinstance(held_out, str):
            notes, held_out = [*notes, f"There is no test on the last {YEARS} years. Without them: {held_out}"], ()
        parts.append(
            SegmentAssessment(
                segment=segment,
                last_rate=history.last_rate,
                coefficients=equation.coefficients(),
                adjusted_r_squared=equation.adjusted_r_squared,
                wrong_signs=equation.wrong_signs(),
                forecasts=tuple(_forecast(shock, *each) for shock in rates for each in enumerate(rates[shock], 1)),
                tails=tuple(_tail(shock, rates) for shock in rates if shock != NO_SHOCK),
                in_sample=in_sample(equation, history, macro),
                out_of_sample=held_out,
                cumulative_squared_error=sum(e.mean_squared_error for e in held_out)
                if len(held_out) == YEARS
                else None,
                endogeneity=endogeneity(equation, history, macro, settings),
                votes=(*equation.votes, *(vote for factor in equation.factors for vote in factor.votes)),
                notes=tuple(notes),
            )
        )
    return Assessment(variant=model.variant, segments=tuple(parts), reasons=reasons)


def _forecast(shock: str, year: int, rate: Distribution) -> Forecast:
    low, high = rate.quantile(np.array([0.0005, 0.999]))
    edges = np.linspace(low, max(high, low + 1e-9), DENSITY_POINTS + 1)
    density = np.diff(rate.cdf(edges)) / np.diff(edges)
    middles = (edges[1:] + edges[:-1]) / 2
    return Forecast(shock=shock, year=year, mean=rate.mean(), q999=high, rates=middles, density=density)


def _tail(shock: str, rates: dict[str, list[Distribution]]) -> TailPlot:
    return TailPlot(shock=shock, unstressed=TAIL, stressed=rates[shock][0].cdf(rates[NO_SHOCK][0].quantile(TAIL)))


def _out_of_sample(
    variant: str, histories: list[RateHistory], macro: MacroPath, settings: CpvSettings
) -> dict[str, tuple[ForecastError, ...] | str]:
    """Select and estimate afresh without the last three years, and forecast them (20, 21). Or say why not."""
    earlier = macro.seen_from(add_months(macro.as_of, -12 * YEARS))
    results: dict[str, tuple[ForecastError, ...] | str] = {each.segment: "no history is left." for each in histories}
    whole = {history.segment: history for history in histories if history.dates[0] <= earlier.as_of}
    if not whole:
        return results
    shorter = {segment: history.until(earlier.as_of) for segment, history in whole.items()}
    model, cases = fit_cpv(shorter, earlier, variant, settings), {}
    for segment, history in shorter.items():
        try:
            equation = model.engine(segment)
            response = response_of(equation, equation.factors, history, earlier)
            cases[segment] = case_of(equation, history, response, unshocked(equation.factors, earlier, model.step))
        except ModelError as error:
            results[segment] = str(error)
    for segment, rates in zip(cases, simulate(list(cases.values()), settings), strict=True):
        realised = dict(zip(whole[segment].dates, whole[segment].rates.tolist(), strict=True))
        results[segment] = tuple(
            ForecastError(
                year=year,
                date=day,
                realised=realised[day],
                mean_deviation=rate.mean(realised[day]),
                mean_squared_error=rate.mean(realised[day], 2),
            )
            for year, rate in enumerate(rates, 1)
            if (day := add_months(shorter[segment].dates[-1], 12 * year)) in realised
        )
    return results
