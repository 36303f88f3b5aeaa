"""Small made-up result tables, for the reports' tests."""

import re
from dataclasses import replace
from datetime import date
from html import unescape
from itertools import product

import polars as pl

from downturn.report.monthly.context import TREND_TABLES, Results
from downturn.schemas.config import Config
from downturn.schemas.results import TABLES
from downturn.store.runs import Lineage

AS_OF, BEFORE = date(2024, 3, 31), date(2024, 2, 29)
HOSTILE = ("<b>x</b>", "=1+1", "$x$", "o'brien/..")
PATHS = {"satellite": (0.14, 0.11, 0.08, 0.09), "cox": (0.14, 0.12, 0.10, 0.11), "cpv-base": (0.14, 0.5, 0.7777, 0.9)}
"""The last is an extrapolation."""
NO_FIGURE = dict.fromkeys(("engine", "lowest_ratio", "lowest_year", "passed", "surplus", "band_low", "band_high")) | {
    "engines": 0,
    "message": "The history cannot support it. Borrow a longer history.",
}
_FILLERS = {"text": "x", "date": BEFORE, "flag": False, "count": 1, "money": 100.0}


def table(name, rows, as_of=AS_OF):
    """A required column that a row lacks gets a filler."""
    spec = TABLES[name]
    filler = {key: _FILLERS.get(column.kind, 0.1) for key, column in spec.columns.items() if not column.nullable}
    return spec.of(filler | row for row in rows).with_columns(as_of=pl.lit(as_of)).select("as_of", *spec.columns)


def every(fixed=None, **keys):
    return [dict(zip(keys, values, strict=True)) | (fixed or {}) for values in product(*keys.values())]


def verdict(**changes):
    return {
        "scenario": "adverse",
        "hurdle": 0.055,
        "lgd_multiplier": 1.0,
        "starting_ratio": 0.14,
        "engine": "satellite",
        "lowest_ratio": 0.08,
        "lowest_year": 2,
        "passed": True,
        "surplus": 2_500_000.0,
        "band_low": 0.08,
        "band_low_engine": "satellite",
        "band_high": 0.10,
        "band_high_engine": "cox",
        "engines": 2,
        "at_most": False,
    } | changes


def _book(segments):
    book = {"accounts": 100, "defaulted": 4, "ead": 2e8, "mean_pd": 0.02, "expected_loss": 1e6, "rwa": 1e8}
    split = dict.fromkeys(("exposure", "defaults", "model", "other"), 0.0)
    split |= {"opening": 8e7, "new_business": 3e7, "exits": -1.5e7, "pd": 5e6, "closing": 1e8}
    grades = range(1, 17)
    rates = {"mean_pd": 0.02, "default_rate": 0.03, "lower": 0.01, "upper": 0.05}
    return {
        "portfolio": every(book, segment=segments),
        "previous_portfolio": every(book | {"ead": 2.5e8, "rwa": 8e7, "defaulted": 3}, segment=segments),
        "rwa_change": every(split, segment=segments),
        "grades": [row | {"label": f"G{row['grade']}"} for row in every(segment=segments, grade=grades)],
        "default_rates": every(segment=segments, date=[date(year, 3, 31) for year in range(2015, 2024)]),
        "models": every({"estimator": "ml"}, segment=segments),
        "validation": every(
            {"light": "green", "sample": "backtest"}, segment=segments, test=["jeffreys"], grade=[None, *grades]
        ),
        "backtest": every(rates, segment=segments, grade=[*grades, None]),
        "migration": every(segment=segments, from_grade=grades, to_grade=[*grades, None]),
        "roll_rates": every(segment=segments, from_bucket=range(5), to_bucket=[0, 4, None]),
    }


def _stress(segments, scenario):
    one = {"scenario": scenario}
    capital = [
        one
        | {"engine": engine, "year": year, "cet1_ratio": ratio, "hurdle": 0.055, "cet1": 1e8 * ratio, "rwa": 1e8}
        | {"passed": True if counts else None, "in_band": counts, "extrapolation": not counts}
        | {"headline": engine == "satellite"}
        for engine, ratios in PATHS.items()
        for counts in [engine != "cpv-base"]
        for year, ratio in enumerate(ratios)
    ]
    steps = [
        {"step": "start", "ratio": 0.14},
        {"step": "profit", "ratio": 0.02},
        *every({"step": "loss", "ratio": -0.07 / len(segments)}, segment=segments),
        {"step": "rwa", "ratio": -0.01},
        {"step": "end", "ratio": 0.08},
    ]
    projection = every(one, engine=PATHS, segment=segments, year=range(4))
    return {
        "verdicts": [verdict(**one)],
        "capital": capital,
        "engines": [
            one | {"engine": "satellite", "in_band": True, "lowest_ratio": 0.08},
            one | {"engine": "cox", "in_band": True, "lowest_ratio": 0.10},
            one | {"engine": "cpv-base", "lowest_ratio": 0.7777, "reason": "It moves further than the history."},
        ],
        "projection": [row | {"extrapolation": row["engine"] == "cpv-base"} for row in projection],
        "waterfall": [one | {"year": 2} | step for step in steps],
        "stress_migration": every(one, segment=segments, year=[2], from_grade=[1, 2], to_grade=[2, 16]),
        "lifetime_pd": every(one, segment=segments, grade=[1, 2], year=range(1, 11)),
        "macro": [
            {"variable": "gdp", "kind": "growth", "scenario": name, "date": day, "value": 1.0}
            for name, day in ((None, BEFORE), (None, AS_OF), (scenario, date(2025, 3, 31)))
        ],
        "replays": every(engine=PATHS, segment=segments),
    }


def _model_risk(segments):
    keys, years = {"segment": segments, "variant": ["cpv-base", "cpv-gls"]}, [1, 2, 3]
    spread = {"group": "models", "extreme": "highest", "measure": "mean"}
    return {
        "variants": every(**keys),
        "model_risk": every(**keys, shock=["none", "gdp"], year=years),
        "variant_errors": every(**keys, year=years),
        "variant_curves": every(**keys, curve=["density", "tail"], shock=["gdp"], x=[0.95, 0.99]),
        "variant_spread": every(spread, segment=segments, year=years),
        "endogeneity": every(**keys),
        "reverse_stress": [{"status": "found", "record_start": date(2007, 1, 31), "record_lowest_ratio": 0.2}],
        "reverse_stress_years": every(path=["reverse", "record"], variable=["gdp"], year=years),
    }


def score(**changes):
    row = {"engine": "satellite", "origins": 6, "separate_years": 8, "pairs": 15, "coverage": 0.9}
    return row | {"error": 0.2, "no_change_error": 0.5, "bias": -0.1} | changes


def _record(segments):
    path = {"engine": "satellite", "projected": 0.02, "realised": 0.05, "no_change": 0.01}
    return {
        "hindcast": every(path, segment=segments, origin=[date(2019, 12, 31)], year=[1, 2]),
        "hindcast_scores": [score(), *(score(segment=name) for name in segments)],
    }


def provided(segments=("cards",), basis="engine"):
    """The tables of a month with [provisions]. In each segment the provision rose from 2.7 to 3 million."""
    steps = {"opening": 9e5, "closing": 1e6, "risk": 1e5, "repaid": -2e4, "new_loans": 2e4}
    still = ("transfer_to_1", "transfer_to_2", "transfer_to_3", "remeasurement", "written_off", "scenarios_and_models")
    keys = {"segment": segments, "stage": [1, 2, 3]}
    return {
        "provisions": every({"exposure": 5e7, "provision": 1e6}, **keys),
        "provision_change": [
            row
            for step, amount in (steps | dict.fromkeys(still, 0.0)).items()
            for row in every({"step": step, "amount": amount}, **keys)
        ],
        "provision_scenarios": [
            *every({"scenario": "baseline", "weight": 0.75, "basis": "engine", "provision": 8e5}, **keys),
            *every({"scenario": "adverse", "weight": 0.25, "basis": basis, "provision": 1.6e6}, **keys),
        ],
    }


def results(segments=("cards",), scenario="adverse", **replaced):
    """A month with figures in every section. `replaced` gives a table other rows."""
    rows = _book(segments) | _stress(segments, scenario) | _model_risk(segments) | _record(segments) | replaced
    tables = {name: table(name, rows.get(name, ())) for name in TABLES}
    config = Config.model_validate(
        {
            "portfolio": {"files": "loans.csv"},
            "segments": {name: {"asset_class": "qrre", "lgd": 0.5} for name in segments},
            "capital": {"cet1": 1.4e7},
        }
    )
    provisions = {"provisions": {"standard": "ifrs9"}} if rows.get("provisions") else {}
    lineage = Lineage(
        inputs={"loans.csv": "ab" * 32},
        snapshots={"2024-03": "cd" * 32},
        config=config.model_dump(mode="json") | provisions,
        models=dict.fromkeys(segments),
        versions={"downturn": "0"},
        code="ef" * 32,
    )
    return Results("A bank", "EUR", AS_OF, tables, {name: tables[name].clear() for name in TREND_TABLES}, lineage)


def with_earlier(month, *verdicts):
    book = month.tables["portfolio"].with_columns(as_of=pl.lit(BEFORE))
    return replace(month, earlier={"verdicts": table("verdicts", verdicts, BEFORE), "portfolio": book})


def words(html):
    """What a reader sees."""
    return " ".join(unescape(re.sub(r"<style>.*?</style>|<[^>]*>", " ", html, flags=re.DOTALL)).split())


def said(blocks):
    """The paragraphs and table cells among `blocks`, without what is folded."""
    cells = (
        [cell.text for row in block.rows for cell in row] if hasattr(block, "rows") else [getattr(block, "text", block)]
        for block in blocks
    )
    return " ".join(text for texts in cells for text in texts if isinstance(text, str))


def section(page, anchor):
    return re.search(f'<section id="{anchor}".*?</section>', page, re.DOTALL)[0]
