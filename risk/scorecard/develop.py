"""From a table of candidates to a scorecard: screen, choose, estimate."""

from collections.abc import Mapping, Sequence
from typing import Any, get_args

import numpy as np
import polars as pl

from ..inputs import as_frame
from ..records import ModelError, Vector
from .additive.choose import choose_shapes
from .candidates import Candidate, Screen, survivors
from .cautions import cautions
from .columns import require_columns
from .dependence import keep_strongest
from .diagnostics import compare, diagnose
from .estimation import Choice, all_fits, fit_champion, prepare, shrunk
from .logit import require_choice
from .long_list import as_names, long_list, outcomes, rows_by_year
from .model import Scorecard
from .results import Caution, Sample
from .selection import Selection
from .settings import Direction, Estimator, ScorecardSettings, Transform


def develop_scorecard(
    frame: Any,
    target: str,
    transform: Transform | None = None,
    *,
    drivers: Mapping[str, Direction | None] | Sequence[str] | None = None,
    estimator: Estimator = "ml",
    special_values: Mapping[str, Sequence[float]] | None = None,
    force: Sequence[str] = (),
    ignore: Sequence[str] = (),
    period: str | None = None,
    test: Any = None,
    settings: ScorecardSettings | None = None,
) -> Scorecard:
    """Analyses every candidate, chooses a model and fits it by ML, BY and WBY.

    `target` is a 0/1 column. `drivers` gives the candidates, with their directions if it is a mapping; without it
    every usable column not in `ignore` is one. `special_values` are codes that are not amounts. Those in `force` enter
    whatever the tests say. `period` is a column of dates or years, for each driver's Gini by year. Nothing is learnt
    from the rows where the mask `test` is true.

    `transform` is "additive" by default, or "smooth" if `settings` changes a rule that only the papers' methods have.
    """
    settings = ScorecardSettings.model_validate(settings or {})
    if not isinstance(target, str):
        raise ModelError("target must be the name of the column that holds the outcome.")
    transform, notes = _transform(transform, settings)
    require_choice("estimator", estimator, get_args(Estimator))
    table, force, codes = as_frame(frame), as_names(force), special_values or {}
    declared = long_list(table, target, drivers, force, as_names(ignore), period)
    require_columns(table, codes)
    outcome, held = outcomes(table, target, test, settings)
    train, y = table.select(pl.selectors.by_name(*declared)).filter(~held), outcome[~held]
    screen = Screen(y, rows_by_year(table[period].filter(~held), y, settings) if period else {}, transform, settings)
    candidates = [
        screen.analyse(
            train[name], direction, np.unique(codes.get(name, ())).astype(float).tolist(), forced=name in force
        )
        for name, direction in declared.items()
    ]
    choose = choose_shapes if transform == "additive" else _choose_stepwise
    selection, prepared, champion, dependence = choose(candidates, y, estimator, settings)

    chosen = [selection.candidates[i] for i in selection.members]
    fits, notices = all_fits(selection, champion)
    kept_small = shrunk(fits, prepared.x) if transform == "additive" else {}
    scoring = {method: kept_small.get(method, fit.coef) for method, fit in fits.items()}
    tested = table.select(pl.selectors.by_name(*(c.name for c in chosen))).filter(held)
    test_x = prepared.imputer.fill(np.array([c.encoding.encode(tested[c.name]) for c in chosen]).T)
    comparison = tuple(
        compare(fit, scoring[method], prepared.x, selection.y, test_x, outcome[held], settings.discounted_below)
        for method, fit in fits.items()
    )
    diagnostics = diagnose(selection, scoring[estimator], np.flatnonzero(~held)[prepared.rows])
    for candidate, term in zip(chosen, diagnostics.terms, strict=True):
        evidence = f"Gini {candidate.report.gini:.1%}; likelihood ratio {term.likelihood_ratio:,.1f}"
        reason = candidate.report.reason if kept_small else f"{evidence}, p = {term.p_value:.2g}."
        candidate.note(reason="Forced in. " * candidate.report.forced + reason)
    return Scorecard(
        target=target,
        transform=transform,
        estimator=estimator,
        settings=settings,
        encodings=tuple(candidate.encoding for candidate in chosen),
        imputer=prepared.imputer,
        fits=fits,
        shrunk=kept_small,
        comparison=comparison,
        sample=Sample(
            train_rows=y.size,
            train_defaults=int(y.sum()),
            test_rows=int(held.sum()),
            test_defaults=int(outcome[held].sum()),
        ),
        funnel=tuple(candidate.report for candidate in candidates),
        dependence=dependence,
        steps=tuple(selection.steps),
        diagnostics=diagnostics,
        warnings=(*cautions(candidates, chosen, champion, comparison, diagnostics, settings), *notices, *notes),
    )


def _transform(asked: Transform | None, settings: ScorecardSettings) -> tuple[Transform, list[Caution]]:
    if asked is not None:
        require_choice("transform", asked, get_args(Transform))
    changed = ", ".join(settings.stepwise_changes)
    if not changed or asked in ("smooth", "woe"):
        return asked or "additive", []
    message = (
        f"The additive model does not read the changed settings {changed}."
        if asked
        else f'The transform is "smooth", because the additive model does not read the changed settings {changed}.'
    )
    return asked or "smooth", [Caution(check="method", driver=None, message=message)]


def _choose_stepwise(
    candidates: list[Candidate], y: Vector, estimator: Estimator, settings: ScorecardSettings
) -> Choice:
    """The papers' way: one driver of each cluster, and then selection by likelihood ratio."""
    dependence = keep_strongest(survivors(candidates), settings.max_dependence)
    # Of drivers that determine one another the last is dropped, so the forced and the strong go first.
    short_list = sorted(survivors(candidates), key=lambda c: (not c.report.forced, -(c.report.gini or 0)))
    prepared = prepare(short_list, y, settings)
    selection = Selection(short_list, prepared.x, y[prepared.rows], settings)
    selection.run()
    while survivors(candidates) and not (fitted := fit_champion(selection, y, estimator)):
        selection.prune()
    assert fitted
    return Choice(selection, *fitted, dependence)
