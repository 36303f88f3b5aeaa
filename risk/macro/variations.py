"""Scenarios made from a scenario: milder or harsher, with further shocks, or with one variable stressed alone."""

from collections.abc import Collection, Mapping

import numpy as np

from ..months import months_between
from ..records import Vector
from .data import MacroPath, Variable

LADDER = (0.0, 0.5, 1.0, 1.5, 2.0)
"""The severities at which the report shows each adverse scenario."""


def scaled(scenario: MacroPath, severity: float, spared: Collection[str] = ()) -> MacroPath:
    """Multiply each variable's adverse distance from calm by `severity`, or by 0 for those that are `spared`.

    Calm is today's level for a rate or an index, and the history's mean for growth. An index is measured in logs, so
    that it stays positive. Months on the good side of calm stay as they are: harsher must not mean a stronger boom.
    """
    levels = {}
    for variable in scenario.variables:
        past, future = _split(scenario, variable)
        calm = np.nanmean(past) if variable.kind == "growth" else past[-1]
        distance = np.log(future / calm) if variable.kind == "index" else future - calm
        extra = (severity * (variable.name not in spared) - 1) * distance * (distance * variable.direction >= 0)
        levels[variable.name] = future * np.exp(extra) if variable.kind == "index" else future + extra
    return scenario.followed_by(levels)


def shocked(scenario: MacroPath, shocks: Mapping[str, float]) -> MacroPath:
    """Move an index by so many percent, and growth or a rate by so many points. A shock builds up over a year."""
    levels = {}
    for variable in scenario.variables:
        future, shock = _split(scenario, variable)[1], shocks.get(variable.name, 0.0)
        share = np.minimum(np.arange(1, len(future) + 1) / 12, 1)
        levels[variable.name] = (
            future * (1 + shock / 100) ** share if variable.kind == "index" else future + shock * share
        )
    return scenario.followed_by(levels)


def alone(scenario: MacroPath, name: str) -> MacroPath:
    """One variable as the scenario has it, and the others at severity 0."""
    return scaled(scenario, 1, spared=scenario.levels.keys() - {name})


def _split(scenario: MacroPath, variable: Variable) -> tuple[Vector, Vector]:
    known, levels = months_between(scenario.start, scenario.as_of) + 1, scenario.levels[variable.name]
    return levels[:known], levels[known:]
