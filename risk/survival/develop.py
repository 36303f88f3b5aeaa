"""Developing a segment's Cox model from its intervals."""

from collections.abc import Iterator, Mapping
from datetime import date

import numpy as np
import polars as pl

from ..macro.data import MacroPath
from ..records import ModelError
from .baseline import fit_baseline, fit_weibull
from .diagnostics import calibration, residual_plots
from .fit import UNCONFIRMED, summarise
from .forms import check_forms
from .likelihood import maximise
from .model import CoxModel
from .panel import Panel
from .results import Screen
from .screen import screen_macro
from .settings import CoxSettings


def develop_survival(
    segment: str,
    data_end: date,
    intervals: pl.DataFrame,
    period: int,
    macro: MacroPath | None,
    settings: CoxSettings,
    special_values: Mapping[str, tuple[float, ...]],
    share: float = 1.0,
    diagnosed: bool = True,
) -> CoxModel:
    """`intervals` is as `Panel` describes, in order of date. `share` is that of the sound accounts in a sample."""
    rows, notes = _complete(intervals, settings)
    whole = Panel(rows, period, macro)
    _require_events(whole, settings)
    names, screen, choice = _choose_macro(whole, settings)
    if not (settings.covariates or names):
        raise ModelError("The model has neither a covariate nor a macro variable. Name some in cox.covariates.")
    panel = whole.covered_by(names)
    if lost := whole.intervals - panel.intervals:
        notes.append(f"{lost:,} intervals that the history of {' and '.join(names)} does not cover are left out.")
        _require_events(panel, settings, " that the macro history covers")
    if len(panel.dates) < 2:
        raise ModelError("The snapshots span one period, and the model needs more. Supply older snapshots.")
    columns = panel.columns(settings.covariates, names)
    design = panel.design(columns)
    best = maximise(panel.sets, design)
    fit = summarise(best, design, panel.period_of, panel.intervals)
    weibull = fit_weibull(fit.ages, fit.baseline, float(panel.sets.start.min()))
    baseline = fit_baseline(weibull, panel.sets, best.risk, settings)
    model = CoxModel(
        segment=segment,
        data_end=data_end,
        period=period,
        settings=settings,
        special_values={name: special_values[name] for name in settings.covariates if name in special_values},
        macro=tuple(map(macro.variable, names)) if macro else (),
        macro_range=np.ptp(fit.log_relative_hazard({name: columns[name] for name in names})),
        fit=fit,
        baseline=baseline,
        screen=screen,
        residuals=residual_plots(panel, best, design) if diagnosed else None,
        forms=check_forms(best, design.terms, names) if diagnosed else (),
        calibration=calibration(panel, best, baseline),
        notes=(),
    )
    return model.model_copy(update={"notes": (*notes, *choice, *_cautions(model, share))})


def _complete(intervals: pl.DataFrame, settings: CoxSettings) -> tuple[pl.DataFrame, list[str]]:
    """The intervals that have an age and every covariate, and a note on each kind that does not."""
    if intervals.is_empty():
        raise ModelError("No performing account is in two consecutive snapshots. Supply more snapshots.")
    needs = {"an origination date on or before the snapshot": (pl.col("_start") >= 0).fill_null(False)}
    needs |= {f"a value of {name}": pl.col(name).is_not_null() for name in settings.covariates}
    notes = []
    for what, present in needs.items():
        lacking = intervals.filter(~present)
        if len(lacking) == len(intervals):
            raise ModelError(
                f"No account has {what}, which the Cox model needs. Supply it, or set cox.enabled = false."
            )
        if len(lacking):
            count, events = lacking["_spells"].list.len().sum(), lacking["_event"].sum()
            notes.append(f"{count:,} intervals without {what} are left out, with {events:,} defaults.")
            intervals = intervals.filter(present)
    return intervals, notes


def _require_events(panel: Panel, settings: CoxSettings, which: str = "") -> None:
    if panel.events < settings.min_events:
        raise ModelError(
            f"The usable intervals{which} hold {panel.events:,} defaults, and the Cox model needs "
            f"{settings.min_events:,}. Supply a longer history, or lower cox.min_events."
        )


def _choose_macro(panel: Panel, settings: CoxSettings) -> tuple[tuple[str, ...], Screen | None, list[str]]:
    if settings.macro and panel.macro is None:
        raise ModelError(f"cox.macro names {', '.join(settings.macro)}, but there is no macro history. Supply one.")
    if settings.macro is not None:
        return settings.macro, None, []
    if panel.macro is None:
        return (), None, ["There is no macro history, so the model has no macro variable."]
    if len(panel.dates) < settings.min_periods:
        return (), None, [f"The macro screen needs {settings.min_periods} periods, and has {len(panel.dates)}."]
    screen = screen_macro(panel, panel.macro.variables, settings)
    return screen.chosen, screen, [] if screen.chosen else ["No macro variable passes the screen."]


def _cautions(model: CoxModel, share: float) -> Iterator[str]:
    settings, periods = model.settings, len(model.calibration.by_period)
    if share < 1:
        yield (
            f"Fitted on a weighted sample of whole accounts, with {share:.1%} of those that never default. "
            "The plain errors and the tests leave out the noise of that sampling."
        )
    if not model.fit.confirmed:
        yield UNCONFIRMED
    if periods < settings.min_periods:
        yield f"With only {periods} periods, neither macro effects nor errors clustered by period are reliable."
    if wrong := model.wrong_signs():
        yield f"The effect of {' and '.join(wrong)} is against its declared sign."
    if drifting := [t.term for t in model.fit.proportionality if t.term and t.p_value < 1 - settings.confidence]:
        yield f"Hazards are not proportional for {', '.join(drifting)}: the estimate is an average over ages."
