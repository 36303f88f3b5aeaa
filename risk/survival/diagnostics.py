"""Residual plots and fitted against realised default rates, reduced to what a report draws (Rosinová 4.4, 5)."""

import numpy as np

from ..records import Vector
from .baseline import Baseline
from .likelihood import Design, Likelihood, deviance
from .panel import Panel
from .results import Calibration, Comparison, Points, ResidualPlots, Scatter
from .risksets import Index, Mask, RiskSets

POINTS = 500
BINS = 20


def residual_plots(panel: Panel, best: Likelihood, design: Design) -> ResidualPlots:
    sizes = panel.rows["_spells"].list.len().to_numpy()
    row = np.repeat(np.arange(len(sizes)), sizes)
    members = panel.rows["_spells"].explode().to_numpy()
    # Rows are in order of date, so a spell's first is its earliest. A later one would depend on how long it lasted.
    _, first, spell = np.unique(members, return_index=True, return_inverse=True)
    expected, event = (np.bincount(spell, each[row]).astype(float) for each in (best.expected, panel.event))
    weight, predictor = (panel.weight / sizes)[row[first]], np.log(best.risk[row[first]])
    sets, scaled = best.sets, best.scaled_schoenfeld / design.scale
    return ResidualPlots(
        spells=len(first),
        cox_snell=_nelson_aalen(expected, event > 0, weight),
        martingale=_scatter(predictor, event - expected, weight),
        deviance=_scatter(predictor, deviance(event, expected), weight),
        schoenfeld={
            term: _scatter(sets.stop[sets.events], scaled[:, j], sets.weight[sets.events])
            for j, term in enumerate(design.terms)
        },
    )


def calibration(panel: Panel, best: Likelihood, baseline: Baseline) -> Calibration:
    smoothed = -np.expm1(-best.risk * baseline.between(best.sets.start, best.sets.stop))
    measures = panel.weight * np.array([np.ones(len(smoothed)), panel.event, best.expected, smoothed])

    def compared(group: Index) -> dict[int, Comparison]:
        totals = np.array([np.bincount(group, measure) for measure in measures]).T
        return {
            key: Comparison(intervals=n, defaults=seen, realised=seen / n, fitted=fitted / n, smoothed=smooth / n)
            for key, (n, seen, fitted, smooth) in enumerate(totals)
            if n
        }

    by_grade = compared(panel.rows["_grade"].fill_null(0).to_numpy())
    return Calibration(
        by_period={panel.dates[key]: each for key, each in compared(panel.period_of).items()},
        by_grade={grade: each for grade, each in by_grade.items() if grade},
        overall=compared(np.zeros_like(panel.period_of))[0],
    )


def _nelson_aalen(time: Vector, event: Mask, weight: Vector) -> Points:
    sets = RiskSets(np.full(len(time), -1.0), time, event, weight)
    cumulative = np.cumsum(sets.by_time(weight[sets.events]) / sets.at_risk(weight))
    kept = np.unique(np.linspace(0, len(cumulative) - 1, POINTS).round().astype(np.intp))
    return Points(x=sets.times[kept], y=cumulative[kept])


def _scatter(x: Vector, y: Vector, weight: Vector) -> Scatter:
    """The points are drawn by weight, so that the cloud of a sample looks like that of the book."""
    kept = np.random.default_rng(0).choice(len(x), min(POINTS, len(x)), replace=False, p=weight / weight.sum())
    cuts = np.quantile(x, np.arange(1, BINS) / BINS, method="inverted_cdf", weights=weight)
    _, bins = np.unique(np.searchsorted(cuts, x), return_inverse=True)
    mean_x, mean_y = (np.bincount(bins, weight * values) / np.bincount(bins, weight) for values in (x, y))
    return Scatter(points=Points(x=x[kept], y=y[kept]), trend=Points(x=mean_x, y=mean_y))
