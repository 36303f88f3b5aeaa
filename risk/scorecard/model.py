"""A developed scorecard: what scores, and the record of how it was chosen."""

from typing import Any

import numpy as np
import polars as pl
from scipy.special import expit

from ..inputs import as_frame
from ..records import Matrix, ModelError, Record, Vector
from .columns import numbers, require_columns, without_codes
from .encodings import Bins, Categories, Curve, Encoding, Spline
from .logit import Logit, log_odds
from .missing import Imputer
from .results import Caution, Comparison, Dependence, Diagnostics, Driver, Points, Sample, Step
from .settings import Estimator, ScorecardSettings, Transform
from .spelling import Spelling

MAX_LOG_ODDS = 36.0
"""Beyond this a probability rounds to 1."""


class Scorecard(Record):
    """Scores any table that has its drivers' columns. A higher score is riskier."""

    target: str
    transform: Transform
    estimator: Estimator
    """The champion, which scores unless another is asked for."""
    settings: ScorecardSettings
    encodings: tuple[Encoding, ...]
    imputer: Imputer
    fits: dict[Estimator, Logit]
    """All three on the same drivers, less any challenger that has no estimate; `warnings` then says why."""
    shrunk: dict[Estimator, Vector] = {}
    """In an additive model these coefficients score, in place of those of `fits`, which would undo the shrinkage."""
    comparison: tuple[Comparison, ...]
    sample: Sample
    funnel: tuple[Driver, ...]
    """Every candidate."""
    dependence: Dependence
    steps: tuple[Step, ...]
    diagnostics: Diagnostics
    warnings: tuple[Caution, ...]
    spellings: dict[str, Spelling] = {}
    """How the development's file wrote each driver, if there was a file."""

    @property
    def drivers(self) -> tuple[str, ...]:
        return tuple(encoding.name for encoding in self.encodings)

    @property
    def champion(self) -> Logit:
        return self.fits[self.estimator]

    @property
    def reasons(self) -> dict[str, str]:
        """Why each candidate was kept or dropped."""
        return {driver.name: f"{'Kept' if driver.kept else 'Dropped'}. {driver.reason}" for driver in self.funnel}

    @property
    def points(self) -> tuple[Points, ...]:
        """The points table, unrounded, with the intercept shared equally. Empty if any driver is a smooth curve.

        Between two knots of an additive shape the points lie on the straight line.
        """
        tables = [encoding for encoding in self.encodings if not isinstance(encoding, Curve)]
        if len(tables) < len(self.encodings):
            return ()
        coef = self.coefficients()
        share = self._points(coef[0]) / len(tables)
        return tuple(
            Points(driver=table.name, group=group, points=share + self._points(slope * group.woe) - self._points(0.0))
            for table, slope in zip(tables, coef[1:], strict=True)
            for group in table.groups
        )

    def coefficients(self, estimator: Estimator | None = None) -> Vector:
        """Those that score: the intercept, and one for each of `drivers`."""
        if (method := estimator or self.estimator) not in self.fits:
            raise ModelError(f"This model has no {method} fit. Choose among {', '.join(self.fits)}.")
        return self.shrunk.get(method, self.fits[method].coef)

    def design(self, frame: Any) -> Matrix:
        """The transformed drivers with their gaps filled: one row per account, columns in the order of `drivers`."""
        table = self._table(frame)
        return self.imputer.fill(np.array([encoding.encode(table[encoding.name]) for encoding in self.encodings]).T)

    def score(self, frame: Any, estimator: Estimator | None = None) -> Vector:
        """The log-odds of default, finite for every row."""
        return log_odds(self.design(frame), self.coefficients(estimator))

    def predict(self, frame: Any, estimator: Estimator | None = None) -> Vector:
        """The probability of default before calibration, strictly between 0 and 1."""
        return expit(np.clip(self.score(frame, estimator), -MAX_LOG_ODDS, MAX_LOG_ODDS))

    def total_points(self, frame: Any) -> Vector:
        """The score on the points scale, where more is safer."""
        return self._points(self.score(frame))

    def weights(self, frame: Any, estimator: Estimator = "wby") -> Vector:
        """How much each row counts in a robust fit. The table needs the target column."""
        if estimator not in self.fits:
            raise ModelError(f"This model has no {estimator} fit. Choose among {', '.join(self.fits)}.")
        table = as_frame(frame)
        require_columns(table, [self.target])
        design = pl.DataFrame(dict(zip(self.drivers, self.design(table).T, strict=True)))
        return self.fits[estimator].weights(design, table[self.target])

    def unseen(self, frame: Any) -> dict[str, int]:
        """By driver, the rows scored as the portfolio average because training had no such level. Zeros are omitted."""
        table = self._table(frame)
        counts = {}
        for encoding in self.encodings:
            if not isinstance(encoding, Curve):
                empty = np.array([not group.rows for group in encoding.groups])
                if isinstance(encoding, Spline) and len(encoding.knots) > 1:
                    empty[: len(encoding.knots)] = False
                counts[encoding.name] = int(empty[encoding.locate(table[encoding.name])].sum())
        return {name: count for name, count in counts.items() if count}

    def imputed(self, frame: Any) -> dict[str, int]:
        """By driver, the rows whose missing value or special code is filled. Zeros are omitted."""
        table = self._table(frame)
        curves = (encoding for encoding in self.encodings if isinstance(encoding, Curve))
        counts = {curve.name: int(np.isnan(curve.encode(table[curve.name])).sum()) for curve in curves}
        return {name: count for name, count in counts.items() if count}

    def beyond(self, frame: Any) -> dict[str, int]:
        """By driver, the values past the outer knots or cut-offs, where the score stops changing. Zeros are omitted."""
        table, counts = self._table(frame), {}
        for each in self.encodings:
            if not isinstance(each, Bins | Categories):
                ends = (each.lower, each.upper) if isinstance(each, Curve) else each.knots
                values = without_codes(numbers(table[each.name]), each.special_values)
                counts[each.name] = int(np.sum((values < ends[0]) | (values > ends[-1])))
        return {name: count for name, count in counts.items() if count}

    def costs(self, frame: Any) -> Matrix:
        """How much each driver raises each row's score above that of a typical training row."""
        curves = [isinstance(encoding, Curve) for encoding in self.encodings]
        return (self.design(frame) - self.imputer.centre * curves) * self.coefficients()[1:]

    def spelling(self, encoding: Encoding) -> Spelling:
        """Unless a file said otherwise, a level such as "NA" is a level."""
        is_label = isinstance(encoding, Categories) and encoding.from_text
        return self.spellings.get(encoding.name) or (Spelling(blanks=()) if is_label else Spelling())

    def _table(self, frame: Any) -> pl.DataFrame:
        table = as_frame(frame)
        require_columns(table, self.drivers)
        columns = []
        for encoding in self.encodings:
            spelling, is_label = self.spelling(encoding), isinstance(encoding, Categories) and encoding.from_text
            columns.append((spelling.label if is_label else spelling.number)(table[encoding.name]))
        return pl.DataFrame(columns)

    def _points(self, score: Any) -> Any:
        scale = self.settings
        return scale.base_points - scale.points_to_double * (score + np.log(scale.base_odds)) / np.log(2)

    def __str__(self) -> str:
        result = next(row for row in self.comparison if row.estimator == self.estimator)
        tested = "" if result.test_gini is None else f", {result.test_gini:.3f} on the test rows"
        head = (
            f"Scorecard for {self.target} ({self.transform}): {len(self.drivers)} of {len(self.funnel)} candidates,"
            f" Gini {result.train_gini:.3f} in training{tested}"
        )
        reasons = "\n".join(f"{name}: {reason}" for name, reason in self.reasons.items())
        warnings = "\n".join(f"Warning: {caution.message}" for caution in self.warnings)
        fit = f"{self.champion}" + "\nThis fit tests the shapes. They score as shrunk: see `points`." * bool(
            self.shrunk
        )
        return "\n\n".join([head, fit, reasons, warnings]).rstrip()
