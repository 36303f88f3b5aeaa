"""Scenarios as monthly paths that continue the history known at the as-of date.

`history` is always the result of `macro_history`, and `series` the uncut data that it was made from.
"""

from collections.abc import Mapping
from datetime import date

import numpy as np

from ..months import add_months, month_end, months_between
from ..records import ModelError, Vector
from .data import YEARS, MacroPath, Series, Variable
from .disaggregate import interpolate
from .history import MAX_GAP, first_month, monthly_until, published, series_of, tidy
from .settings import Alignment, Interpolation
from .units import check_units

MONTHS = 12 * YEARS


def scenario_path(
    history: MacroPath,
    series: Mapping[str, Series],
    scenario: Mapping[str, Series],
    align: Alignment = "calendar",
    interpolation: Interpolation = "denton",
) -> MacroPath:
    """A scenario file on its own dates, or rolled to start right after the as-of date."""
    if missing := [variable.name for variable in history.variables if variable.name not in scenario]:
        raise ModelError(f"The scenario has no path for {', '.join(missing)}. Add one, or remove the variable.")
    doubts = check_units(series, scenario, history.variables)
    if errors := [doubt.message for doubt in doubts if doubt.certain]:
        raise ModelError(" ".join(errors))
    levels, notes = {}, [doubt.message for doubt in doubts]
    paths = {variable.name: tidy(scenario[variable.name], variable) for variable in history.variables}
    opening = min(first_month(path) for path, _ in paths.values())
    for variable in history.variables:
        path, filled = paths[variable.name]
        notes += [f"In the scenario, {note}" for note in filled]
        start, values = first_month(path), path.values
        if align == "rolling":
            jump_off = _jump_off(series_of(series, variable), variable, add_months(opening, -1), notes)
            values = _rolled(values, variable, jump_off, _level_now(history, series, variable), history, notes)
            start = add_months(history.as_of, 1 + months_between(opening, start))
        months = _after_as_of(values, path.period, start, variable, history, interpolation, notes)
        levels[variable.name] = _three_years(months, variable, notes)
    if align == "calendar" and (passed := months_between(opening, history.as_of) + 1) > 0:
        notes.append(
            f"The scenario's first {passed} months had passed by {history.as_of:%Y-%m} and are not used. "
            'To apply all of it, set align = "rolling".'
        )
    return history.followed_by(levels, notes)


def replay_path(
    history: MacroPath, series: Mapping[str, Series], after: date, interpolation: Interpolation = "denton"
) -> MacroPath:
    """The three years that followed the month `after`, rolled to start right after the as-of date."""
    after, levels = month_end(after), {}
    notes = [f"A replay of {add_months(after, 1):%Y-%m} to {add_months(after, MONTHS):%Y-%m}."]
    for variable in history.variables:
        whole, _ = tidy(series_of(series, variable), variable)
        if not whole.dates[0] <= after <= add_months(whole.dates[-1], MAX_GAP - MONTHS):
            raise ModelError(
                f"The years after {after:%Y-%m} cannot be replayed: {variable.name} runs from "
                f"{whole.dates[0]:%Y-%m} to {whole.dates[-1]:%Y-%m}. Choose another month, or extend the history."
            )
        # Data published after the episode must not reach into it through the interpolation.
        episode = _until(whole, add_months(after, MONTHS + whole.period - 1))
        months = monthly_until(episode, variable, episode.dates[-1], interpolation)
        now = months_between(first_month(episode), after) + 1
        jump_off = _level_at(episode, variable, after)
        rolled = _rolled(months[now:], variable, jump_off, _level_now(history, series, variable), history, notes)
        levels[variable.name] = _three_years(rolled, variable, notes)
    return history.followed_by(levels, notes)


def realised_path(
    history: MacroPath, series: Mapping[str, Series], interpolation: Interpolation = "denton"
) -> MacroPath:
    """The economy that really followed, read as a scenario file is. Where the data end, the last value is held."""
    levels = {}
    for variable in history.variables:
        whole, _ = tidy(series_of(series, variable), variable)
        last = add_months(history.as_of, MONTHS + whole.period - 1)
        later = [at for at, day in enumerate(whole.dates) if history.as_of < day <= last]
        months = history.mean(variable.name, [history.as_of], 1, level=True)
        if later:
            start = add_months(whole.dates[later[0]], 1 - whole.period)
            months = _after_as_of(whole.values[later], whole.period, start, variable, history, interpolation, [])
        levels[variable.name] = np.pad(months, (0, MONTHS), mode="edge")[:MONTHS]
    return history.followed_by(levels)


def forecast_path(
    history: MacroPath, series: Mapping[str, Series], interpolation: Interpolation = "denton"
) -> MacroPath:
    """The default baseline: each variable reverts to its mean, and an index to its mean growth."""
    end = add_months(history.as_of, MONTHS)
    levels = {
        variable.name: monthly_until(_known(history, series, variable), variable, end, interpolation)[-MONTHS:]
        for variable in history.variables
    }
    return history.followed_by(levels, ["A forecast of each variable from its own history, by an AR(1)."])


def worst_replay_path(
    history: MacroPath, series: Mapping[str, Series], interpolation: Interpolation = "denton"
) -> MacroPath:
    """The default adverse scenario: a replay of the worst three years that had been published by the as-of date."""
    known = {variable.name: _known(history, series, variable) for variable in history.variables}
    return replay_path(history, known, _before_worst_years(history, known), interpolation)


def _before_worst_years(history: MacroPath, known: Mapping[str, Series]) -> date:
    """Score each window by what it would bring if rolled, in standard deviations and in the declared directions."""
    signed = [variable for variable in history.variables if variable.direction]
    if not signed:
        raise ModelError("No macro variable has a sign, so no years are the worst. Declare one, or add a scenario.")
    first = max(each.dates[0] for each in known.values())
    last = add_months(min(each.dates[-1] for each in known.values()), -MONTHS)
    step = min(each.period for each in known.values())
    starts = [add_months(last, -back) for back in range(0, months_between(first, last) + 1, step)]
    if not starts:
        raise ModelError(
            f"The macro history known at {history.as_of:%Y-%m} has no three whole years to replay. "
            "Supply a longer one, or add a scenario."
        )
    score = np.zeros(len(starts))
    for variable in signed:
        during = history.mean(variable.name, [add_months(day, MONTHS) for day in starts], MONTHS, level=True)
        before = history.mean(variable.name, starts, known[variable.name].period, level=True)
        if variable.kind != "growth":
            during = np.log(during / before) if variable.kind == "index" else during - before
        score += variable.direction * (during - during.mean()) / max(during.std(), 1e-9)
    return starts[int(score.argmax())]


def _known(history: MacroPath, series: Mapping[str, Series], variable: Variable) -> Series:
    return tidy(published(series, variable, history.as_of), variable)[0]


def _until(series: Series, end: date) -> Series:
    count = sum(day <= end for day in series.dates)
    return Series(period=series.period, dates=series.dates[:count], values=series.values[:count])


def _level_at(series: Series, variable: Variable, month: date) -> float:
    """The mean over one period up to `month`, which is the published value where a period ends there."""
    return float(monthly_until(series, variable, month)[-series.period :].mean())


def _level_now(history: MacroPath, series: Mapping[str, Series], variable: Variable) -> float:
    return _level_at(_known(history, series, variable), variable, history.as_of)


def _jump_off(series: Series, variable: Variable, month: date, notes: list[str]) -> float:
    if variable.kind == "growth":
        return 0.0
    before = _until(tidy(series, variable)[0], month)
    if not before.dates or months_between(before.dates[-1], month) > MAX_GAP:
        raise ModelError(
            f"A rolling scenario is measured from the history just before its first row, but {variable.name} has no "
            f"value near {month:%Y-%m}. Extend the history to that month, or re-date the scenario."
        )
    if before.dates[-1] < month:
        notes.append(f"The scenario's jump-off for {variable.name} is forecast from {before.dates[-1]:%Y-%m}.")
    return _level_at(before, variable, month)


def _rolled(
    values: Vector, variable: Variable, jump_off: float, now: float, history: MacroPath, notes: list[str]
) -> Vector:
    """Growth as it is, a rate at its distance from the jump-off, and an index at its ratio to it."""
    if variable.kind != "rate":
        return values if variable.kind == "growth" else values * (now / jump_off)
    rolled = values + (now - jump_off)
    if rolled.min() < 0 <= min(values.min(), now):
        notes.append(f"Rolled to {history.as_of:%Y-%m}, {variable.name} falls below zero, to {rolled.min():.3g}.")
    return rolled


def _after_as_of(
    values: Vector,
    period: int,
    start: date,
    variable: Variable,
    history: MacroPath,
    interpolation: Interpolation,
    notes: list[str],
) -> Vector:
    """By month from the one after the as-of date, for values whose first period begins in the month `start`."""
    positive, gap = variable.kind == "index", months_between(history.as_of, start) - 1
    if gap < 0:
        return interpolate(values, period, interpolation, positive=positive)[-gap:]
    if gap > MAX_GAP:
        raise ModelError(
            f"The scenario for {variable.name} starts in {start:%Y-%m}, {gap} months after {history.as_of:%Y-%m}. "
            'Set align = "rolling" to start it right after the as-of date.'
        )
    if gap:
        notes.append(f"{variable.name} is held at its last value for the {gap} months before its scenario starts.")
    # The last known month leads the series, so that the path leaves it smoothly.
    lead = np.full(gap + 1, history.mean(variable.name, [history.as_of], 1, level=True)[0])
    periods = [1] * len(lead) + [period] * len(values)
    return interpolate(np.r_[lead, values], periods, interpolation, positive=positive)[1:]


def _three_years(months: Vector, variable: Variable, notes: list[str]) -> Vector:
    short = MONTHS - len(months)
    if short > MAX_GAP:
        raise ModelError(
            f"The scenario for {variable.name} covers {len(months)} of the {MONTHS} months after the as-of date. "
            'Extend it, or set align = "rolling" if its dates have passed.'
        )
    if short <= 0:
        return months[:MONTHS]
    notes.append(f"The scenario for {variable.name} ends {short} months early: its last value is held.")
    return np.pad(months, (0, short), mode="edge")
