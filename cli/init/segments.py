"""[segments] and [provisions], from the columns that each segment has."""

import re
from collections.abc import Iterator, Mapping, Sequence

from ...readers.survey.agencies import UNKNOWN
from ...readers.survey.drivers import Candidate
from ...risk.provisions.settings import is_baseline
from ...schemas.names import key
from ...schemas.rules import BUILT_IN_DRIVERS
from . import toml
from .toml import line, text

Columns = Mapping[str, Candidate]

_ASSET_CLASSES = (
    (r"mortg|home|hous|hypo|resid|ltv|property", "residential_mortgage", 0.25),
    (r"card|revolv|overdraft|qrre", "qrre", 0.75),
    (r"corp|sme|business|commerc|compan|firm|annual_sales", "corporate", 0.45),
    (r"", "other_retail", 0.55),
)
_DRIVER_SIGNS = (
    (r"(^|_)(c?ltv|dti|dsti|leverage)($|_)|loan_to_|debt_to_|utili[sz]ation|past_due|arrears", "+"),
    (r"fico|^(credit|bureau)_score$|^(annual_|monthly_)?income$", "-"),
)
_CURRENT_LTV = r"((current|curr|indexed|updated)_)?(c?ltv|loan_to_value)(_(current|indexed|pct|ratio|\(?%\)?))?"
_INTEREST = r"((current|effective|nominal|note|loan)_)?(interest_rate|int_rate|rate|coupon)(_pct|_\(?%\)?)?|eir|apr"
_STAGE_2 = r"(is_|on_)?(watch_?list|forb(orne|earance))(_flag)?"
BASELINE_WEIGHT = 0.8


def _asset_class(*clues: str) -> tuple[str, float]:
    """From the first clue that says anything."""
    for clue in clues:
        for pattern, asset_class, lgd in _ASSET_CLASSES[:-1]:
            if re.search(pattern, key(clue)):
                return asset_class, lgd
    return _ASSET_CLASSES[-1][1:]


def segment_name(*clues: str) -> str:
    names = {"residential_mortgage": "mortgages", "qrre": "cards", "corporate": "corporate"}
    return names.get(_asset_class(*clues)[0], "loans")


def segment(
    name: str, columns: Columns, *, has_workouts: bool, has_house_prices: bool, has_codes: bool
) -> Iterator[str]:
    """`has_codes` says that unknown values are written as Freddie Mac writes them."""
    asset_class, lgd = _asset_class(name, " ".join(columns))
    yield from ("", f"[segments.{toml.name(name)}]")
    yield line(f'asset_class = "{asset_class}"', "GUESS: residential_mortgage, qrre, other_retail or corporate")
    if has_workouts:
        yield line(f"# lgd = {lgd}", "GUESS: left out, so that it is estimated from [recoveries]")
    else:
        yield line(f"lgd = {lgd}", "GUESS: a placeholder" + (" for accounts without their own" * ("lgd" in columns)))
    if has_house_prices and asset_class == "residential_mortgage":
        yield from _collateral(columns)
    if "pd" in columns:
        yield line('estimator = "supplied"', 'GUESS: your own PDs. For a scorecard, write ignore = ["pd"] instead')
    if has_codes and (
        codes := ", ".join(f"{each} = [{code}]" for each, code in UNKNOWN.items() if _named(columns, each))
    ):
        yield line(f"special_values = {{ {codes} }}", "GUESS: the codes for unknown")
    yield from _drivers(name, columns)


def _named(columns: Columns, pattern: str) -> list[str]:
    return [name for name, each in columns.items() if each.kind == "number" and re.fullmatch(pattern, key(name))]


def _collateral(columns: Columns) -> Iterator[str]:
    if ratios := [name for name in _named(columns, _CURRENT_LTV) if 0.02 <= (columns[name].median or 0) <= 500]:
        unit = "percent" if (columns[ratios[0]].median or 0) > 5 else "fraction"
        source, why = f', ltv = {text(ratios[0])}, unit = "{unit}"', "this must be today's LTV, not that at origination"
    elif "property_value" in columns:
        source, why = "", "the LTV is the balance over property_value"
    else:
        return
    yield line(f'collateral = {{ index = "house_prices"{source} }}', f"GUESS: {why}")
    yield line('lgd_model = "collateral"', "GUESS: losses rise as house prices fall")


def _drivers(segment: str, columns: Columns) -> Iterator[str]:
    own = {name: each for name, each in columns.items() if each.kind != "standard"}
    built_in = [name for name, needs in BUILT_IN_DRIVERS.items() if needs in columns and needs != "balance"]
    own |= dict.fromkeys(built_in, Candidate("number"))
    own |= {"rating": Candidate("category")} if "rating" in columns else {}
    if all(each.doubt for each in own.values()):
        own["balance"] = Candidate("number")
    yield from ("", f"[segments.{toml.name(segment)}.drivers]")
    yield '# "+" raises the risk, "-" lowers it, "any" has no expectation, "category" is not a number.'
    yield "# Keep only what is known at the snapshot date."
    for driver, each in own.items():
        sign = next((sign for pattern, sign in _DRIVER_SIGNS if re.search(pattern, key(driver))), "any")
        if not each.doubt:
            yield line(f'{toml.name(driver)} = "{each.kind if each.kind == "category" else sign}"', "GUESS")
    yield from (f"# GUESS: {text(driver)} is left out, as {each.doubt}." for driver, each in own.items() if each.doubt)


def provisions(segments: Sequence[Columns], scenarios: Sequence[str], *, has_macro: bool) -> Iterator[str]:
    names = list(scenarios or (["baseline", "adverse"] if has_macro else []))
    baseline = next(filter(is_baseline, names), None)
    if names and baseline is None:
        yield from ("", "# DECIDE: provisions need a baseline scenario. Add one, and then [provisions] with `weights`.")
        return
    yield from ("", line("[provisions]", "GUESS: IFRS 9 stages and expected credit losses"))
    if others := [name for name in names if name != baseline]:
        share = round((1 - BASELINE_WEIGHT) / len(others), 3)
        weights = {str(baseline): round(1 - share * len(others), 3), **dict.fromkeys(others, share)}
        listed = ", ".join(f"{name} = {weight}" for name, weight in weights.items())
        yield line(f"weights = {{ {listed} }}", "GUESS: placeholders for each scenario's probability")
    columns = {name: each for own in segments for name, each in own.items()}
    if rates := [name for name in _named(columns, _INTEREST) if 0 < (columns[name].median or 0) < 100]:
        unit = "percent" if max(own[rates[0]].median or 0 for own in segments if rates[0] in own) > 0.5 else "fraction"
        yield line(f'interest_rate = {{ column = {text(rates[0])}, unit = "{unit}" }}', "GUESS: it discounts losses")
    if flags := [name for name in _named(columns, _STAGE_2) if columns[name].is_yes_no]:
        yield line(f"flags = {text(flags)}", "GUESS: these put an account in stage 2")
