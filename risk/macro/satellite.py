"""The satellite model: a segment's default rate regressed on a few macro variables."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from datetime import date
from itertools import combinations, product

import numpy as np

from ..months import add_months
from ..records import Matrix, ModelError, Record, Vector
from .data import YEARS, Coefficient, MacroPath, RateHistory
from .links import to_rate, to_scale
from .regression import (
    COLLINEAR,
    bic,
    newey_west_lags,
    paired_correlation,
    regress,
    varies,
    weighted_deviations,
    well_covered,
)
from .settings import Link, Response, SatelliteSettings

MAX_MODELS = 20_000_000


class Term(Record):
    variable: str
    lag: int
    """In quarters."""

    def __str__(self) -> str:
        return f"{self.variable} (lag {self.lag}q)" if self.lag else self.variable

    def values(self, macro: MacroPath, dates: Sequence[date], window: int) -> Vector:
        return macro.mean(self.variable, [add_months(day, -3 * self.lag) for day in dates], window)


class Satellite(Record):
    """`coef` and the Newey-West `std_error` start with the intercept. `observed` and `fitted` are rates at `dates`."""

    segment: str
    link: Link
    window: int
    terms: tuple[Term, ...]
    coef: Vector
    std_error: Vector
    r_squared: float
    bic: float
    sigma: float
    models_compared: int
    dates: tuple[date, ...]
    observed: Vector
    fitted: Vector
    residuals: Vector
    """On the scale of the link."""
    notes: tuple[str, ...]
    response: Response = "default_rate"

    @property
    def asset_correlation(self) -> float | None:
        """That of the one-factor Merton model, given the macro variables. Only the probit link has one."""
        return self.sigma**2 / (1 + self.sigma**2) if self.link == "probit" else None

    def project(self, history: RateHistory, macro: MacroPath) -> Vector:
        ends = [add_months(macro.as_of, 12 * year) for year in range(YEARS + 1)]
        fitted = self.coef[1:] @ [term.values(macro, ends, self.window) for term in self.terms]
        if np.isnan(fitted).any():
            raise ModelError(f"The macro path does not cover the years around {macro.as_of:%Y-%m}. Extend it.")
        # Mean PDs are not in `history`, which holds realised rates. Their change in log-odds moves the last of those.
        known = max(bisect_right(self.dates, macro.as_of), 1)
        start = self.observed[known - 1] if self.response == "mean_pd" else history.rates[-1]
        return history.anchor(to_rate(to_scale(start, self.link) + fitted[1:] - fitted[0], self.link), start)

    def coefficients(self) -> tuple[Coefficient, ...]:
        rows = zip(("intercept", *map(str, self.terms)), self.coef, self.std_error, strict=True)
        return tuple(Coefficient(term=term, estimate=estimate, std_error=error) for term, estimate, error in rows)

    def wrong_signs(self) -> tuple[str, ...]:
        """None: the search admits no model that has one."""
        return ()

    def __str__(self) -> str:
        title = f"Satellite of {self.segment}: {self.link} link, {len(self.dates)} dates, R² {self.r_squared:.2f}"
        rows = [f"{row.term:<28}{row.estimate:>12.5g}{row.std_error:>12.3g}" for row in self.coefficients()]
        return "\n".join([title, f"{'term':<28}{'estimate':>12}{'error':>12}", *rows, *self.notes])


def fit_satellite(history: RateHistory, macro: MacroPath, settings: SatelliteSettings | None = None) -> Satellite:
    """The best BIC among all models with the declared signs, each variable at one lag, all on the same dates.

    Each date counts by the precision of its cohort.
    """
    settings = settings or SatelliteSettings()
    dates, rates = history.grid_dates(), history.grid_rates()
    weights = history.weights()
    y = np.where(np.isnan(weights), np.nan, to_scale(rates, settings.link))
    columns, used, notes = _candidates(history.segment, dates, y, macro, settings)
    if not varies(y[used]):
        raise ModelError(
            f"The default rate of {history.segment} never changes, so it shows no response to the economy. "
            "Borrow a history."
        )
    count = int(used.sum())
    most = min(settings.max_variables, len(columns), max(1, count // settings.observations_per_variable))
    blocks = {name: block[used] for name, block in columns.items()}
    terms, compared = _search(y[used], weights[used], blocks, macro, most)
    if not terms:
        raise ModelError(
            f"No macro variable moves the default rate of {history.segment} in its declared direction, so the "
            "satellite cannot stress it. Check the signs, add variables, or borrow a longer history."
        )
    x = np.column_stack([columns[term.variable][:, term.lag] for term in terms])
    fit = regress(np.where(used, y, np.nan), x, newey_west_lags(count, history.period), weights=weights, chosen=True)
    return Satellite(
        segment=history.segment,
        link=settings.link,
        window=settings.window,
        terms=terms,
        coef=fit.coef,
        std_error=fit.std_error,
        r_squared=fit.r_squared,
        bic=fit.bic,
        sigma=fit.sigma,
        models_compared=compared,
        dates=tuple(day for day, has in zip(dates, used, strict=True) if has),
        observed=rates[used],
        fitted=to_rate((y - fit.residuals)[used], settings.link),
        residuals=fit.residuals[used],
        notes=tuple(notes),
        response=settings.response,
    )


def _candidates(
    segment: str, dates: Sequence[date], y: Vector, macro: MacroPath, settings: SatelliteSettings
) -> tuple[dict[str, Matrix], np.ndarray, list[str]]:
    """A column for each lag of each variable, and the rows that all have. Lags give way if those are too few."""
    lags = range(settings.max_lag + 1)
    every = {
        name: np.column_stack([Term(variable=name, lag=lag).values(macro, dates, settings.window) for lag in lags])
        for name in (variable.name for variable in macro.variables)
    }
    for longest in reversed(lags):
        blocks = {name: block[:, : longest + 1] for name, block in every.items() if varies(block[:, 0])}
        names = well_covered(blocks, y, settings.min_coverage, settings.min_observations)
        used = ~np.isnan(y + sum(blocks[name].sum(axis=1) for name in names))
        if names and used.sum() >= settings.min_observations:
            notes = [f"{name} is constant or too short to explain {segment}." for name in every if name not in names]
            if longest < settings.max_lag:
                notes.append(f"The macro history allows lags of only {longest} quarters for {segment}.")
            return {name: blocks[name] for name in names}, used, notes
    have = int(np.sum(~np.isnan(y)))
    if have < settings.min_observations:
        raise ModelError(
            f"{segment} has {have} default rates, and a satellite needs {settings.min_observations}. "
            "Borrow a longer history, or supply older snapshots."
        )
    raise ModelError(
        f"No macro variable both varies and covers {settings.min_observations} default rates of {segment}. "
        "Supply a longer macro history."
    )


def _search(
    y: Vector, weights: Vector, columns: dict[str, Matrix], macro: MacroPath, most: int
) -> tuple[tuple[Term, ...], int]:
    """Solve every model from one correlation matrix, all lags of a set of variables at once."""
    names, lags = list(columns), next(iter(columns.values())).shape[1]
    compared = sum(math.comb(len(names), size) * lags**size for size in range(1, most + 1))
    if compared > MAX_MODELS:
        raise ModelError(f"The satellite would compare {compared:,} models. Lower max_variables or max_lag.")
    data = np.column_stack([*columns.values(), y])
    centred = weighted_deviations(data, weights) * [varies(column) for column in data.T]
    unit = centred / np.maximum(np.linalg.norm(centred, axis=0), 1e-150)
    correlation = unit.T @ unit
    directions = np.repeat([macro.variable(name).direction for name in names], lags)
    best, chosen = np.inf, []
    for size in range(1, most + 1):
        offsets = np.array(list(product(range(lags), repeat=size)))
        for subset in combinations(range(len(names)), size):
            models = lags * np.array(subset) + offsets
            grams = correlation[models[:, :, None], models[:, None, :]]
            solvable = np.linalg.det(grams) > COLLINEAR
            models, with_y = models[solvable], correlation[models[solvable], -1]
            slopes = np.linalg.solve(grams[solvable], with_y[..., None])[..., 0]
            scores = bic(np.sum(slopes * with_y, axis=1), len(y), size + 1)
            scores[np.any(slopes * directions[models] < 0, axis=1)] = np.inf
            if len(scores) and scores.min() < best - 1e-9:
                best, chosen = scores.min(), models[scores.argmin()].tolist()
    return tuple(Term(variable=names[column // lags], lag=column % lags) for column in chosen), compared


class ResidualCorrelation(Record):
    """Between two segments, over the `observations` dates that they share. None with fewer than three."""

    first: str
    second: str
    correlation: float | None
    observations: int


def residual_correlation(satellites: Iterable[Satellite]) -> tuple[ResidualCorrelation, ...]:
    """How far segments still move together once the macro variables are accounted for."""
    pairs = []
    for a, b in combinations(satellites, 2):
        shared = set(a.dates) & set(b.dates)
        first, second = (model.residuals[[day in shared for day in model.dates]] for model in (a, b))
        value = paired_correlation(first, second) if len(shared) >= 3 else None
        pairs.append(
            ResidualCorrelation(first=a.segment, second=b.segment, correlation=value, observations=len(shared))
        )
    return tuple(pairs)
