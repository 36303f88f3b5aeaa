"""From a table of candidates to a scorecard: screen, cluster, select, estimate."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, get_args

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ..inputs import as_frame, as_outcome
from ..records import Matrix, ModelError, Vector
from .candidates import Candidate, Screen
from .columns import is_text, numbers, require_columns
from .dependence import keep_strongest
from .diagnostics import compare, diagnose
from .encodings import Curve
from .logit import Logit, estimate, require_choice
from .missing import Imputer, learn_imputer
from .model import Scorecard
from .newton import FitError
from .results import Caution, Comparison, Diagnostics, Sample
from .selection import Selection
from .settings import Direction, Estimator, ScorecardSettings, Transform

REASONS_SHOWN = 12
DEFAULTS_PER_DRIVER = 10
MAX_LEVEL_ERROR = 0.2
MAX_LEFT_OUT = 0.15


def develop_scorecard(
    frame: Any,
    target: str,
    transform: Transform = "smooth",
    *,
    drivers: Mapping[str, Direction] | Sequence[str] | None = None,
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
    """
    settings = ScorecardSettings.model_validate(settings or {})
    if not isinstance(target, str):
        raise ModelError("target must be the name of the column that holds the outcome.")
    require_choice("transform", transform, get_args(Transform))
    require_choice("estimator", estimator, get_args(Estimator))
    table, force, codes = as_frame(frame), _names(force), special_values or {}
    declared = _long_list(table, target, drivers, force, _names(ignore), period)
    require_columns(table, codes)
    outcome, held = _sample(table, target, test, settings)
    train, y = table.select(pl.selectors.by_name(*declared)).filter(~held), outcome[~held]
    screen = Screen(y, _years(table[period].filter(~held), y, settings) if period else {}, transform, settings)
    candidates = [
        screen.analyse(
            train[name], direction, np.unique(codes.get(name, ())).astype(float).tolist(), forced=name in force
        )
        for name, direction in declared.items()
    ]
    dependence = keep_strongest(_survivors(candidates), settings.max_dependence)
    # Of drivers that determine one another the last is dropped, so the forced and the strong go first.
    short_list = sorted(_survivors(candidates), key=lambda c: (not c.report.forced, -(c.report.gini or 0)))
    prepared = _prepare(short_list, y, settings)
    selection = Selection(short_list, prepared.x, y[prepared.rows], settings)
    selection.run()
    prepared, champion = _settle(selection, candidates, y, estimator)

    chosen = [short_list[i] for i in selection.members]
    fits, notices = _all_fits(selection, champion)
    tested = table.select(pl.selectors.by_name(*(c.name for c in chosen))).filter(held)
    test_x = prepared.imputer.fill(np.array([c.encoding.encode(tested[c.name]) for c in chosen]).T)
    comparison = tuple(
        compare(fit, prepared.x, selection.y, test_x, outcome[held], settings.discounted_below) for fit in fits.values()
    )
    diagnostics = diagnose(selection, champion, np.flatnonzero(~held)[prepared.rows])
    for candidate, term in zip(chosen, diagnostics.terms, strict=True):
        evidence = f"Gini {candidate.report.gini:.1%}; likelihood ratio {term.likelihood_ratio:,.1f}"
        candidate.note(reason=f"{'Forced in. ' * candidate.report.forced}{evidence}, p = {term.p_value:.2g}.")
    return Scorecard(
        target=target,
        transform=transform,
        estimator=estimator,
        settings=settings,
        encodings=tuple(candidate.encoding for candidate in chosen),
        imputer=prepared.imputer,
        fits=fits,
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
        warnings=(*_cautions(candidates, chosen, champion, comparison, diagnostics, settings), *notices),
    )


class _Prepared(NamedTuple):
    imputer: Imputer
    rows: NDArray[np.bool_]
    x: Matrix


def _prepare(candidates: list[Candidate], y: Vector, settings: ScorecardSettings) -> _Prepared:
    """The rows to fit on, and their design with its gaps filled."""
    x = np.array([candidate.values for candidate in candidates]).T
    imputer = learn_imputer(x, settings.missing, settings.neighbours)
    rows = imputer.usable(x)
    if rows.all():
        return _Prepared(imputer, rows, imputer.fill(x))
    if min(y[rows].sum(), (1 - y[rows]).sum()) < min(settings.min_defaults, y.sum()) / 2:
        worst = max(candidates, key=lambda candidate: np.isnan(candidate.values).sum())
        raise ModelError(
            f"Dropping incomplete rows leaves {y[rows].sum():,.0f} defaults in {rows.sum():,} rows; {worst.name} has"
            ' the most gaps. Leave it out, or set missing = "median".'
        )
    return _Prepared(imputer, rows, x[rows])


def _settle(
    selection: Selection, candidates: list[Candidate], y: Vector, estimator: Estimator
) -> tuple[_Prepared, Logit]:
    """Refits on the chosen drivers alone, as scoring will see them, until the champion exists with the right signs."""
    while True:
        _survivors(candidates)
        members = selection.members
        chosen = [selection.candidates[i] for i in members]
        prepared = _prepare(chosen, y, selection.settings)
        selection.replace_rows(prepared.x, y[prepared.rows])
        try:
            champion = _estimate(selection, estimator)
        except FitError as error:
            selection.blame(error)
        else:
            z = {i: c.sign * z for i, c, z in zip(members, chosen, champion.z[1:], strict=True) if not c.report.forced}
            if min(z.values(), default=0) >= 0:
                return prepared, champion
            selection.remove(
                min(z, key=z.__getitem__), f"Its final {estimator.upper()} coefficient has the wrong sign."
            )
        selection.prune()


def _estimate(selection: Selection, method: Estimator) -> Logit:
    members = selection.members
    chosen = [selection.candidates[i] for i in members]
    discrete = [c.name for c in chosen if not isinstance(c.encoding, Curve)]
    x, names, start = selection.x[:, members], [c.name for c in chosen], selection.fit(members).coef
    return estimate(x, selection.y, names, method, selection.settings, start=start, discrete=discrete)


def _all_fits(selection: Selection, champion: Logit) -> tuple[dict[Estimator, Logit], list[Caution]]:
    fits, notices = {}, []
    for method in get_args(Estimator):
        try:
            fits[method] = champion if method == champion.method else _estimate(selection, method)
        except FitError as error:
            driver = champion.terms[error.column + 1]
            notices.append(Caution(check="estimator", driver=driver, message=f"{method.upper()} has no fit. {error}"))
    if (wby := fits.get("wby")) and (share := 1 - wby.rows_used / wby.rows) > MAX_LEFT_OUT:
        message = (
            f"WBY leaves out {share:.0%} of the rows, which points to skewed drivers more than to outliers."
            " Its PDs for such accounts are extrapolated."
        )
        notices.append(Caution(check="estimator", driver=None, message=message))
    return fits, notices


def _survivors(candidates: list[Candidate]) -> list[Candidate]:
    for report in (candidate.report for candidate in candidates):
        if report.forced and not report.kept:
            raise ModelError(f"The forced driver {report.name} cannot be used. {report.reason} Stop forcing it.")
    if kept := [candidate for candidate in candidates if candidate.report.kept]:
        return kept
    reasons = "".join(f"\n  {c.name}: {c.report.reason}" for c in candidates[:REASONS_SHOWN])
    more = f"\n  and {len(candidates) - REASONS_SHOWN} more" if len(candidates) > REASONS_SHOWN else ""
    raise ModelError(f"No driver is fit for a model. Add drivers or data, or force one in.{reasons}{more}")


def _cautions(
    candidates: list[Candidate],
    chosen: list[Candidate],
    champion: Logit,
    comparison: tuple[Comparison, ...],
    diagnostics: Diagnostics,
    settings: ScorecardSettings,
) -> Iterable[Caution]:
    """Leaks and types are reported for every candidate, the rest only for the drivers of the model."""
    for candidate, coef, term in zip(chosen, champion.coef[1:], diagnostics.terms, strict=True):
        if candidate.sign * coef < 0:
            candidate.warn("forced", "is forced in, and its coefficient has the wrong sign.")
        if term.variance_inflation > settings.max_variance_inflation:
            candidate.warn("collinearity", f"has a variance inflation factor of {term.variance_inflation:.1f}.")
    for candidate in candidates:
        yield from (c for c in candidate.cautions if candidate.report.kept or c.check in ("leak", "type"))
    rate = champion.defaults / champion.rows
    mean_pd = next(row.mean_pd for row in comparison if row.estimator == champion.method)
    if champion.defaults < DEFAULTS_PER_DRIVER * len(chosen):
        message = f"{champion.defaults} defaults are few for {len(chosen)} drivers. Consider a lower max_drivers."
        yield Caution(check="sample", driver=None, message=message)
    if rate > 0.5:
        yield Caution(check="sample", driver=None, message=f"{rate:.0%} of rows default. Check that 1 means default.")
    if abs(mean_pd / rate - 1) > MAX_LEVEL_ERROR:
        message = f"Before calibration the mean PD is {mean_pd:.2%}, against a default rate of {rate:.2%}."
        yield Caution(check="estimator", driver=None, message=message)


def _names(names: Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _long_list(
    table: pl.DataFrame,
    target: str,
    drivers: Mapping[str, Direction] | Sequence[str] | None,
    force: list[str],
    ignore: list[str],
    period: str | None,
) -> dict[str, Direction | None]:
    """Each candidate with its direction, which is None for a column that nobody named."""
    names = _names(list(drivers) if isinstance(drivers, Mapping) else drivers or ())
    require_columns(table, [target, *names, *force, *ignore, *([period] if period else [])])
    declared: dict[str, Direction | None] = {}
    for name in names:
        declared[name] = (
            drivers[name] if isinstance(drivers, Mapping) else "category" if is_text(table[name]) else "any"
        )
        require_choice(f"The direction of {name}", declared[name], get_args(Direction))
    if target in declared:
        raise ModelError(f"{target} is the target, so it cannot be a driver too.")
    declared = declared or {name: None for name in table.columns if name not in (target, period)}
    declared = {name: direction for name, direction in declared.items() if name not in ignore}
    if stray := [name for name in force if name not in declared]:
        raise ModelError(f"{stray[0]} is forced in, but it is not a candidate. Declare it, and do not ignore it.")
    if not declared:
        raise ModelError(f"The table has no column beside {target} that could be a driver.")
    return declared


def _sample(
    table: pl.DataFrame, target: str, test: Any, settings: ScorecardSettings
) -> tuple[Vector, NDArray[np.bool_]]:
    """The outcomes and the test mask, if they leave enough to learn from."""
    try:
        values = numbers(table[target])
    except ModelError:
        raise ModelError(f"{target} must hold only 0 and 1, where 1 is a default.") from None
    outcome = as_outcome(values, target)
    held = np.zeros(outcome.size, dtype=bool) if test is None else np.asarray(test)
    if held.dtype != bool or held.shape != outcome.shape:
        raise ModelError(f"test must be true or false for each of the {outcome.size:,} rows.")
    for name, rows in (("defaults", outcome == 1), ("non-defaults", outcome == 0)):
        if rows.sum() < settings.min_defaults:
            raise ModelError(
                f"The sample has {rows.sum():,} {name} in {outcome.size:,} rows, and a model needs"
                f" {settings.min_defaults}. Add rows. In a config, you can also join segments or lower"
                " scorecard.min_defaults."
            )
        if (left := (rows & ~held).sum()) < 2:
            raise ModelError(f"The test rows leave {left} {name} to learn from. Hold out fewer.")
    return outcome, held


def _years(period: pl.Series, y: Vector, settings: ScorecardSettings) -> dict[int, NDArray[np.intp]]:
    """The rows of each calendar year that has enough of both classes for a Gini."""
    dates = period.cast(pl.String).str.slice(0, 10).str.to_date("%Y-%m-%d", strict=False) if is_text(period) else period
    year = dates.dt.year() if dates.dtype in (pl.Date, pl.Datetime) else dates
    if not year.dtype.is_integer() or year.null_count() or not year.is_between(1900, 2200).all():
        raise ModelError(f"{period.name} must hold a date, or a year such as 2024, in every row.")
    values = year.to_numpy()
    rows = {int(value): np.flatnonzero(values == value) for value in np.unique(values)}
    return {key: at for key, at in rows.items() if min(y[at].sum(), (1 - y[at]).sum()) >= settings.min_year_defaults}
