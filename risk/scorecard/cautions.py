"""What a validator should look at in a developed model."""

from collections.abc import Iterator

from .candidates import Candidate
from .leaks import question_model
from .logit import Logit
from .results import Caution, Comparison, Diagnostics
from .settings import ScorecardSettings

DEFAULTS_PER_DRIVER = 10
MAX_LEVEL_ERROR = 0.2


def cautions(
    candidates: list[Candidate],
    chosen: list[Candidate],
    champion: Logit,
    comparison: tuple[Comparison, ...],
    diagnostics: Diagnostics,
    settings: ScorecardSettings,
) -> Iterator[Caution]:
    """Leaks and types are reported for every candidate, the rest only for the drivers of the model."""
    for candidate, coef, term in zip(chosen, champion.coef[1:], diagnostics.terms, strict=True):
        if candidate.sign * coef < 0:
            candidate.warn("forced", "is forced in, and its coefficient has the wrong sign.")
        if term.variance_inflation > settings.max_variance_inflation:
            candidate.warn("collinearity", f"has a variance inflation factor of {term.variance_inflation:.1f}.")
    found = [c for each in candidates for c in each.cautions if each.report.kept or c.check in ("leak", "type")]
    result = next(row for row in comparison if row.estimator == champion.method)
    yield from found
    yield from question_model([each.report for each in chosen], result, diagnostics, found, settings)
    rate, mean_pd = champion.defaults / champion.rows, result.mean_pd
    if champion.defaults < DEFAULTS_PER_DRIVER * len(chosen):
        message = f"{champion.defaults} defaults are few for {len(chosen)} drivers. Consider a lower max_drivers."
        yield Caution(check="sample", driver=None, message=message)
    if rate > 0.5:
        yield Caution(
            check="sample", driver=None, message=f"{rate:.0%} of rows default. Check which outcome is the bad one."
        )
    if abs(mean_pd / rate - 1) > MAX_LEVEL_ERROR:
        message = f"Before calibration the mean PD is {mean_pd:.2%}, against a default rate of {rate:.2%}."
        yield Caution(check="estimator", driver=None, message=message)
