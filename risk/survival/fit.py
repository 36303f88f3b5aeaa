"""The Cox proportional hazards model on start-stop rows."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl
from scipy.special import chdtrc

from ..inputs import as_frame, as_outcome, as_vector
from ..records import Matrix, ModelError, Vector
from .likelihood import SINGULAR, Design, Likelihood, maximise
from .results import CoxFit, ProportionalityTest
from .risksets import Index, RiskSets

LIFELINES_LIMIT = 50_000_000
"""lifelines reads every row at every event time. Past this many reads, the maximum stands without its confirmation."""
UNCONFIRMED = "lifelines was skipped, as the data is too large for it. No second implementation has confirmed the fit."
_REMEDY = "Look for covariates that nearly repeat each other, or nearly separate the defaults."
AGREEMENT = 0.01
"""How far lifelines may be from our maximum, in standard errors, and in units of the log-likelihood."""


def fit_cox(
    frame: Any,
    *,
    start: str = "start",
    stop: str = "stop",
    event: str = "event",
    covariates: Sequence[str],
    cluster: str | None = None,
) -> CoxFit:
    """Each row is at risk in (start, stop], and `event` is 1 if it ends in a default. Ties follow Efron.

    With the name of a `cluster` column, `std_error` allows for dependence among the rows that share its value.
    """
    terms = [covariates] if isinstance(covariates, str) else list(covariates)
    rows = _checked(as_frame(frame), start, stop, event, terms, cluster)
    single = rows.filter("event").with_columns(len=pl.lit(1, pl.get_index_type()))
    packed = pl.concat([single, rows.filter(~pl.col("event")).group_by(rows.columns, maintain_order=True).len()])
    weight = packed["len"].cast(pl.Float64).to_numpy()
    sets = RiskSets(packed["start"].to_numpy(), packed["stop"].to_numpy(), packed["event"].to_numpy(), weight)
    design = Design([(name, packed[f"x{j}"].to_numpy()) for j, name in enumerate(terms)], weight)
    clusters = None if cluster is None else packed["cluster"].rank("dense").to_numpy().astype(np.intp) - 1
    return summarise(maximise(sets, design), design, clusters, len(rows))


def summarise(best: Likelihood, design: Design, clusters: Index | None, intervals: int) -> CoxFit:
    """The fit at a maximum, in the covariates' own units."""
    sets, units = best.sets, np.outer(design.scale, design.scale)
    affordable = len(sets.times) * len(design.x) <= LIFELINES_LIMIT
    coef, covariance, value = _confirmed(best) if affordable else (best.coef, best.covariance, best.value)
    return CoxFit(
        terms=design.terms,
        coef=coef / design.scale,
        covariance=covariance / units,
        clustered_covariance=None if clusters is None else best.clustered_covariance(clusters) / units,
        log_likelihood=value,
        intervals=intervals,
        events=len(sets.events),
        centre=design.centre,
        ages=sets.times,
        baseline=np.cumsum(best.hazard),
        proportionality=_proportionality(best, design.terms),
        confirmed=affordable,
    )


def _confirmed(best: Likelihood) -> tuple[Vector, Matrix, float]:
    """lifelines' figures, provided that they are ours too."""
    coef, covariance, value = _by_lifelines(best)
    errors = np.sqrt(np.diag(best.covariance))
    gaps = {
        "coefficients": np.abs(coef - best.coef) / errors,
        "covariance": np.abs(covariance - best.covariance) / np.outer(errors, errors),
        "log-likelihood": abs(value - best.value),
    }
    if apart := [name for name, gap in gaps.items() if not np.max(gap) <= AGREEMENT]:
        raise ModelError(
            f"lifelines does not confirm the Cox fit: it differs in the {' and the '.join(apart)}. {_REMEDY}"
        )
    return coef, covariance, value


def _by_lifelines(best: Likelihood) -> tuple[Vector, Matrix, float]:
    """Coefficients, covariance and log-likelihood. Started at the maximum, lifelines needs one pass to confirm it."""
    import pandas as pd
    from lifelines import CoxTimeVaryingFitter
    from lifelines.exceptions import ConvergenceError

    sets = best.sets
    covariates = pd.DataFrame(best.x).add_prefix("x")
    rows = covariates.assign(start=sets.start, stop=sets.stop, event=sets.event, weight=sets.weight)
    start = best.coef * covariates.std().to_numpy()
    try:
        fitter = CoxTimeVaryingFitter().fit(rows, "event", weights_col="weight", initial_point=start)
    except ConvergenceError:
        raise ModelError(f"lifelines does not confirm the Cox fit: it does not converge. {_REMEDY}") from None
    return fitter.params_.to_numpy(), fitter.variance_matrix_.to_numpy(), fitter.log_likelihood_


def _proportionality(best: Likelihood, terms: Sequence[str]) -> tuple[ProportionalityTest, ...]:
    """The exact score test for adding covariate × age, as R's `cox.zph` with the identity transform."""
    sets = best.sets
    if len(sets.times) < 2:
        return ()
    age = sets.times[sets.time_of]
    age = (age - age.mean()) / age.std()
    score = (age * sets.weight[sets.events]) @ best.schoenfeld
    cross = best.information_times(age)
    variance = best.information_times(age**2) - cross @ best.covariance @ cross
    if np.linalg.eigvalsh(variance)[0] <= SINGULAR * len(age):
        return ()
    tests: list[tuple[str | None, float, int]] = [(t, score[j] ** 2 / variance[j, j], 1) for j, t in enumerate(terms)]
    tests.append((None, score @ np.linalg.solve(variance, score), len(terms)))
    return tuple(
        ProportionalityTest(term=term, statistic=statistic, degrees_of_freedom=df, p_value=chdtrc(df, statistic))
        for term, statistic, df in tests
    )


def _checked(
    table: pl.DataFrame, start: str, stop: str, event: str, terms: list[str], cluster: str | None
) -> pl.DataFrame:
    """The columns under fixed names, the covariates as x0, x1 and so on."""
    if not terms:
        raise ModelError("A Cox model needs at least one covariate.")
    named = [start, stop, event, *terms, *([] if cluster is None else [cluster])]
    if absent := [name for name in named if name not in table.columns]:
        raise ModelError(f"The table has no column {', '.join(map(str, absent))}. It has {', '.join(table.columns)}.")
    rows = pl.DataFrame(
        {
            "start": _numbers(table[start]),
            "stop": _numbers(table[stop]),
            "event": as_outcome(_numbers(table[event]), event) == 1,
            **{f"x{j}": _numbers(table[name]) for j, name in enumerate(terms)},
        }
    )
    if empty := (rows["stop"] <= rows["start"]).sum():
        raise ModelError(f"The stop ({stop}) must be after the start ({start}), but is not in {empty:,} rows.")
    if not rows["event"].any():
        raise ModelError(f"No row has {event} = 1, so there is no hazard to estimate.")
    return rows if cluster is None else rows.with_columns(cluster=_clusters(table[cluster]))


def _numbers(column: pl.Series) -> Vector:
    if not (column.dtype.is_numeric() or column.dtype in (pl.Boolean, pl.Null)):
        raise ModelError(f"{column.name} must hold numbers, not {column.dtype}. Convert it first.")
    return as_vector(column.cast(pl.Float64).to_numpy(), column.name)


def _clusters(column: pl.Series) -> pl.Series:
    if missing := (column.fill_nan(None) if column.dtype.is_float() else column).null_count():
        raise ModelError(f"{column.name} has {missing:,} missing values. Every row needs a cluster.")
    if (column == column.first()).all():
        raise ModelError(f"{column.name} has one value, and clustered errors need many clusters.")
    return column
