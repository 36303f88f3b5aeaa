"""A calibrated model as one SELECT in plain SQL. Every name and level is quoted, and every number is a float."""

import re
from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from ..calibration.calibrate import LIMIT, TAIL, Calibration
from ..records import ModelError
from .encodings import POWERS, Bins, Categories, Curve, Encoding, Spline
from .model import Scorecard
from .spelling import Spelling

Case = list[tuple[str, str]]
"""Conditions with their results. The first that holds counts."""

_HEAD = """\
-- Adds to each row its PD, before any regulatory floor, and its grade.
-- The other new columns show the way there: each driver as read, its part of the score, and the log-odds.
"""
_INFINITIES = {"inf": 1e308, "+inf": 1e308, "infinity": 1e308, "-inf": -1e308, "-infinity": -1e308}


def to_sql(scorecard: Scorecard, calibration: Calibration, table: str, pd: str, grade: str) -> str:
    """`table` may name its schema too, before a dot. `pd` and `grade` name the results."""
    if scorecard.imputer.donors is not None and any(isinstance(each, Curve) for each in scorecard.encodings):
        raise ModelError(
            'SQL cannot fill gaps from neighbours. Develop the model with missing = "median" to export it.'
        )
    intercept, *slopes = scorecard.coefficients()
    values, parts = {}, {}
    for encoding, slope, centre in zip(scorecard.encodings, slopes, scorecard.imputer.centre, strict=True):
        value, spelling = _name(f"{encoding.name} as read"), scorecard.spelling(encoding)
        values[value] = (_label if isinstance(encoding, Categories) else _number)(_name(encoding.name), spelling)
        effect = _effect(value, encoding, centre, spelling)
        parts[_name(f"{encoding.name} part")] = effect if slope == 1 else f"{_float(slope)} * {effect}"
    odds, rate, scale = '"calibrated log-odds"', '"calibrated pd"', calibration.scale
    grades = [(f"{rate} <= {_float(pd)}", _text(label)) for pd, label in zip(scale.upper, scale.labels, strict=False)]
    steps = {
        "drivers_read": values,
        "drivers_scored": parts,
        # The window keeps SQLite and PostgreSQL from working the score out again at each of its hundred mentions.
        "summed": {
            '"raw score"': "\n            + ".join([_float(intercept), *parts]),
            '"rows scored"': "count(*) over ()",
        },
        "calibrated": {odds: _calibrated('"raw score"', calibration)},
        "rated": {rate: f"1e0 / (1e0 + exp(-{_flattened(odds)}))"},
        "graded": {_name(pd): rate, _name(grade): _case(grades[:-1], grades[-1][1])},
    }
    source, queries = ".".join(map(_name, table.split("."))), []
    for step, columns in steps.items():
        added = ",\n".join(f"        {expression} as {name}" for name, expression in columns.items())
        queries.append(f"downturn_{step} as (\n    select\n        *,\n{added}\n    from {source}\n)")
        source = f"downturn_{step}"
    return _HEAD + "with " + ",\n\n".join(queries) + f"\n\nselect * from {source}\n"


def _label(column: str, spelling: Spelling) -> str:
    text = f"trim(cast({column} as varchar))"
    return _case([(f"lower({text}) in {_texts(['', *spelling.blanks])}", "null")], text)


def _number(column: str, spelling: Spelling) -> str:
    """The warehouse may hold the driver as a number, or as the text of the file."""
    text = plain = f"trim(cast({column} as varchar))"
    words = spelling.words | _INFINITIES
    cases = [(f"lower({text}) in {_texts(['', *spelling.blanks])}", "null")]
    for value in sorted(set(words.values())):
        cases.append((f"lower({text}) in {_texts(word for word in words if words[word] == value)}", _float(value)))
    if spelling.replacements:
        for old, new in spelling.replacements:
            plain = f"replace({plain}, {_text(old)}, {_text(new)})"
        # A column of numbers prints with a point, which must not be taken for a mark between thousands.
        marks = {old for old, _ in spelling.replacements} - ({"."} if spelling.decimal == "," else set())
        written = " or ".join(f"replace({text}, {_text(mark)}, '') <> {text}" for mark in sorted(marks))
        grouped = f" or {text} like '%.___' or {text} like '%.%.%'" * (
            spelling.decimal == "," and (".", "") in spelling.replacements
        )
        cases.append((f"{text} like '%-'", f"-cast(trim(replace({plain}, '-', '')) as double precision)"))
        cases.append((written + grouped, f"cast(trim({plain}) as double precision)"))
    number = _case(cases, f"cast({column} as double precision)")
    for code in spelling.codes:
        number = f"nullif({number}, {_float(code)})"
    return number


def _effect(x: str, encoding: Encoding, centre: float, spelling: Spelling) -> str:
    if isinstance(encoding, Curve):
        filled = [(each, _float(centre)) for each in (f"{x} is null", *_codes(x, encoding.special_values))]
        return _curve(x, encoding, filled)
    effects = [group.woe for group in encoding.groups]
    if isinstance(encoding, Categories):
        cases = [(f"{x} is null", _float(effects[encoding.missing]))]
        for at, levels in sorted(_levels(encoding).items()):
            cases.append((f"{x} in {_texts(levels)}", _float(effects[at])))
        return _case(cases, _float(effects[-1]))
    first = len(effects) - 1 - len(encoding.special_values)
    conditions = [*_codes(x, encoding.special_values), f"{x} is null"]
    apart = list(zip(conditions, map(_float, effects[first:]), strict=True))
    if isinstance(encoding, Spline):
        return _joined(x, encoding.knots, effects[:first], apart)
    assert isinstance(encoding, Bins)
    below = [(f"{x} < {_float(cut)}", _float(effect)) for cut, effect in zip(encoding.cuts, effects, strict=False)]
    return _case(apart + below, _float(effects[first - 1]))


def _levels(encoding: Categories) -> dict[int, list[str]]:
    """By group. A warehouse that holds the levels as numbers or flags prints 7 as 7.0, and 1 as true."""
    levels = dict(encoding.levels)
    for level, at in encoding.levels.items():
        if re.fullmatch(r"-?\d+", level):
            levels.setdefault(f"{level}.0", at)
        if not encoding.from_text and (other := {"1": "true", "0": "false", "true": "1", "false": "0"}.get(level)):
            levels.setdefault(other, at)
    groups: dict[int, list[str]] = {}
    for level, at in levels.items():
        groups.setdefault(at, []).append(level)
    return groups


def _curve(x: str, curve: Curve, filled: Case) -> str:
    if curve.shape == "rank":
        return _joined(x, curve.knots, curve.ranks, filled)
    low, high = map(_float, curve.apply(np.array([curve.lower, curve.upper])))
    scaled = f"({x} - {_float(curve.origin)}) / {_float(curve.upper - curve.origin)}"
    if power := POWERS.get(curve.shape):
        inside = f"{'-' * (power < 0)}power({scaled}, {_float(power)})"
    else:
        inside = f"ln({scaled})" if curve.shape == "log" else x
    return _case([*filled, (f"{x} <= {_float(curve.lower)}", low), (f"{x} >= {_float(curve.upper)}", high)], inside)


def _joined(x: str, knots: Iterable[float], heights: Iterable[float], first: Case) -> str:
    """Straight lines through the points, and flat beyond them."""
    points = list(zip(knots, heights, strict=True))
    cases = [*first, (f"{x} <= {_float(points[0][0])}", _float(points[0][1]))]
    for (left, low), (right, high) in pairwise(points):
        line = f"{_float(low)} + ({x} - {_float(left)}) * {_float((high - low) / (right - left))}"
        cases.append((f"{x} < {_float(right)}", line))
    return _case(cases, _float(points[-1][1]))


def _calibrated(score: str, calibration: Calibration) -> str:
    shift, parabola = _float(calibration.shift + calibration.margin_shift), calibration.curvature.parabola
    if not (calibration.curvature.applied and parabola and parabola.span):
        return f"{score} + {shift}"
    constant, linear, square = parabola.coef
    tangents = [
        (
            f"{score} {side} {_float(end)}",
            f"{_float(constant - square * end**2)} + {_float(linear + 2 * square * end)} * {score}",
        )
        for side, end in zip("<>", parabola.span, strict=True)
    ]
    inside = f"{_float(constant)} + ({_float(linear)} + {_float(square)} * {score}) * {score}"
    return f"{shift} + {_case(tangents, inside)}"


def _flattened(odds: str) -> str:
    far = f"{_float(TAIL)} + ln(1e0 + abs({odds}) - {_float(TAIL)})"
    cases = [(f"abs({odds}) <= {_float(TAIL)}", odds), (f"{far} < {_float(LIMIT)}", f"sign({odds}) * ({far})")]
    return _case(cases, f"sign({odds}) * {_float(LIMIT)}")


def _codes(x: str, codes: Iterable[float]) -> list[str]:
    spellings = (sorted({code, float(np.float32(code)) if code % 1 else code}) for code in codes)
    return [f"{x} in ({', '.join(map(_float, each))})" for each in spellings]


def _case(cases: Case, otherwise: str) -> str:
    lines = "".join(f"            when {condition} then {result}\n" for condition, result in cases)
    return f"case\n{lines}            else {otherwise}\n        end" if cases else otherwise


def _float(value: float) -> str:
    """With an exponent, or some databases would take it for a decimal or a whole number."""
    digits = repr(float(value) + 0.0).removesuffix(".0")
    digits += "e0" * ("e" not in digits)
    return f"({digits})" if value < 0 else digits


def _name(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _text(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def _texts(texts: Iterable[str]) -> str:
    return f"({', '.join(map(_text, texts))})"
