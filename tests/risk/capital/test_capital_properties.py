"""The projection, the capital path and the RWA split on random books."""

from datetime import date
from decimal import Decimal

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit

from downturn.risk.capital.attribution import CAUSES, rwa_change
from downturn.risk.capital.irb import risk_weight
from downturn.risk.capital.migration import grade_migration
from downturn.risk.capital.path import CapitalPath, OwnFunds, capital_path, waterfall
from downturn.risk.capital.price import price
from downturn.risk.capital.projection import Projector
from downturn.risk.capital.regimes import ASSET_CLASSES
from downturn.risk.capital.settings import ProjectionSettings, Terms
from downturn.risk.records import ModelError

TERMS = {name: Terms(asset_class=name, lgd=0.55) for name in ASSET_CLASSES}
TERMS["standardised"] = Terms(asset_class="corporate", lgd=0.15, approach="standardised")
FUNDS = OwnFunds(cet1=7_654_321.987, other_rwa=1e6, pre_provision_profit=123_456.789)
AS_OF = date(2026, 9, 30)
SETTINGS = ProjectionSettings()

few = settings(max_examples=12)
seeds = st.integers(0, 2**32)
paths = st.lists(st.floats(0, 1), min_size=3, max_size=3).map(np.array)


def book(seed, size=150, segments=tuple(TERMS)):
    rng = np.random.default_rng(seed)

    def some(values):
        return pl.Series(np.where(rng.random(size) < 0.3, np.nan, values), nan_to_null=True)

    columns = {
        "account_id": np.arange(size).astype(str),
        "segment": np.resize(segments, size),
        "in_default": rng.random(size) < 0.05,
        "pd": expit(rng.normal(-4, 1.8, size)),
        "ead": np.round(rng.lognormal(11, 1.5, size), 2) * (rng.random(size) > 0.03),
    }
    ranges = {"lgd": 1, "elbe": 1, "maturity": 7, "annual_sales": 70, "property_value": 3e5}
    return pl.DataFrame(columns | {name: some(rng.uniform(0, top, size)) for name, top in ranges.items()})


def projectors(accounts):
    return [Projector(rows, SETTINGS) for rows in price(accounts, TERMS).partition_by("segment")]


def capital(segments, rates, as_of=AS_OF):
    return capital_path([each.project(rates) for each in segments], FUNDS, "crr3", as_of)


def exact(amount):
    """The amount as it is printed, which must be in whole cents."""
    printed = Decimal(repr(float(amount)))
    assert printed == round(printed, 2)
    return printed


def grade(pd):
    return 1 + np.searchsorted([0.001, 0.01, 0.1], pd)


@few
@given(seeds, paths, paths)
def test_a_worse_path_never_raises_cet1(seed, one, other):
    segments = projectors(book(seed))
    better, worse = capital(segments, np.minimum(one, other)), capital(segments, np.maximum(one, other))
    assert np.all(worse.cet1 <= better.cet1 + 1e-6)
    assert np.all(worse.rwa >= worse.rwa[0]) and np.all(np.isfinite(worse.cet1_ratio))


@few
@given(seeds, paths)
def test_row_order_changes_nothing(seed, rates):
    accounts = book(seed)
    shuffled = accounts.sample(fraction=1, shuffle=True, seed=seed)
    assert price(shuffled, TERMS).sort("account_id").equals(price(accounts, TERMS).sort("account_id"))
    assert capital(projectors(shuffled), rates) == capital(projectors(accounts), rates)


@few
@given(seeds, paths, st.sampled_from([None, 0, 1, 2, 3]))
def test_the_waterfall_adds_up_to_the_cent(seed, rates, year):
    path = capital(projectors(book(seed)), rates)
    bridge = waterfall(path, year)
    *steps, end = bridge.steps
    assert sum(exact(step.amount) for step in steps) == exact(end.amount) == exact(round(path.cet1[bridge.year], 2))
    assert sum(step.ratio for step in steps) == pytest.approx(end.ratio, abs=1e-12)
    assert end.ratio == (path.cet1_ratio.min() if year is None else path.cet1_ratio[year])
    for step in steps[2:-1]:
        assert step.amount == pytest.approx(-path.losses[step.segment][: bridge.year + 1].sum(), abs=0.05)


@pytest.mark.parametrize("segment", TERMS)
def test_condensed_points_give_the_totals_of_the_accounts(segment):
    priced, partly = price(book(1, 20_000, (segment,)), TERMS), ProjectionSettings(pass_through=0.8)
    condensed, whole = Projector(priced, partly), Projector(priced, partly, condensed=False)
    assert len(condensed._points.log_odds) < len(priced) / 4
    for rates in ([0.1, 0.25, 0.01], [0, 0.9, 1]):
        fast, slow = condensed.project(rates, 1.1), whole.project(rates, 1.1)
        for name in ("loss", "rwa", "standardised_rwa", "performing_exposure"):
            assert getattr(fast, name) == pytest.approx(getattr(slow, name), abs=0.005, rel=0), name


def test_row_order_changes_nothing_in_a_condensed_book():
    accounts = book(2, 5_000, ("corporate",)).with_columns(pl.col("pd").round(2))
    assert capital(projectors(accounts.reverse()), [0.1] * 3) == capital(projectors(accounts), [0.1] * 3)


@pytest.mark.parametrize(
    ("year", "floors"),
    [(2020, [0, 0, 0, 0]), (2024, [0, 0.5, 0.55, 0.6]), (2028, [0.65, 0.7, 0.725, 0.725])],
)
def test_the_output_floor_follows_the_calendar(year, floors):
    safe = pl.DataFrame({"segment": ["corporate"], "in_default": [False], "pd": [0.0005], "ead": [1e8]})
    irb = 1e8 * risk_weight(0.0005, 0.55, "corporate") + 1e6
    path = capital(projectors(safe), [0, 0, 0], date(year, 12, 31))
    assert path.rwa == pytest.approx([max(irb, floor * (1e8 + 1e6)) for floor in floors])


def test_own_funds_from_ratios_use_the_floored_rwa():
    safe = pl.DataFrame({"segment": ["corporate"], "in_default": [False], "pd": [0.0005], "ead": [1e8]})
    projections = [each.project([0.1] * 3) for each in projectors(safe)]
    funds = OwnFunds.from_ratios(projections, 0.14, 0.02, "crr3", AS_OF)
    assert (funds.cet1, funds.pre_provision_profit) == pytest.approx((0.14 * 0.55 * 1e8, 2e6))


def test_a_segment_wholly_in_default_stands_still():
    priced = price(book(3, 20, ("qrre",)).with_columns(in_default=True), TERMS)
    projection = Projector(priced, SETTINGS).project([0.5] * 3)
    assert projection.loss.tolist() == [0] * 4
    assert projection.rwa == pytest.approx([priced["rwa"].sum()] * 4)
    assert grade_migration(priced, projection, grade).moves == ()


def test_what_has_no_answer_is_refused():
    (cards,) = projectors(book(4, 20, ("qrre",)))
    with pytest.raises(ModelError, match="not percent"):
        cards.project([2, 3, 4])
    with pytest.raises(ModelError, match="missing"):
        cards.project([0.1, np.nan, 0.1])
    with pytest.raises(ModelError, match="one segment"):
        Projector(price(book(4), TERMS), SETTINGS)
    with pytest.raises(ModelError, match="exactly one projection"):
        capital([cards, cards], [0.1] * 3)
    (empty,) = projectors(book(4, 20, ("qrre",)).with_columns(ead=0.0))
    with pytest.raises(ModelError, match="no risk-weighted assets"):
        capital_path([empty.project([0.1] * 3)], OwnFunds(cet1=1), "crr3", AS_OF)


def test_a_path_round_trips_and_prints():
    path = capital(projectors(book(5)), [0.1] * 3)
    assert CapitalPath.model_validate_json(path.model_dump_json()) == path
    assert "7,654,321.99" in str(path)


@few
@given(seeds, paths)
def test_migration_keeps_the_exposure_and_never_upgrades(seed, rates):
    priced = price(book(seed, 60, ("other_retail",)), TERMS)
    projection = Projector(priced, SETTINGS).project(rates)
    moves = grade_migration(priced, projection, grade).moves
    for year, performing in enumerate(projection.performing_exposure):
        own = [move for move in moves if move.year == year]
        assert sum(move.accounts for move in own) == pytest.approx(
            len(priced.filter(pl.col("ead") > 0, in_default=False))
        )
        assert sum(move.exposure for move in own) == pytest.approx(projection.performing_exposure[0])
        assert sum(move.exposure for move in own if move.to_grade) == pytest.approx(performing, abs=0.005)
    assert all(move.to_grade >= move.from_grade for move in moves if move.to_grade)


@few
@given(seeds, st.sampled_from(["crr", "crr3"]))
def test_the_rwa_split_adds_up_to_the_cent_in_any_order(seed, earlier_regime):
    before, accounts = price(book(seed).head(130), TERMS, earlier_regime), book(seed + 1).tail(130)
    now, old_model = price(accounts, TERMS), price(accounts.with_columns(pl.col("pd") / 2), TERMS)
    changes = rwa_change(before, now, old_model)
    assert changes == rwa_change(before.reverse(), now.reverse(), old_model)
    for change in changes:
        assert exact(change.opening) + sum(exact(getattr(change, cause)) for cause in CAUSES) == exact(change.closing)
        opening, closing = (each.filter(segment=change.segment)["rwa"].sum() for each in (before, now))
        assert (change.opening, change.closing) == pytest.approx((opening, closing), abs=0.0051, rel=0)


def test_each_cause_of_the_rwa_split():
    def priced(*rows):
        frame = pl.DataFrame(rows, ["account_id", "in_default", "pd", "ead", "lgd"], orient="row")
        return price(frame.with_columns(segment=pl.lit("corporate"), elbe=0.3), TERMS)

    def weight(pd, lgd=0.45):
        return float(risk_weight(pd, lgd, "corporate"))

    def today(factor):
        rows = [("stays", False, 0.02 * factor, 1.5e6, 0.6), ("new", False, 0.03 * factor, 4e5, 0.45)]
        return priced(*rows, ("fails", True, 1.0, 3e5, 0.45))

    before = priced(
        ("stays", False, 0.01, 1e6, 0.45), ("leaves", False, 0.01, 2e5, 0.45), ("fails", False, 0.05, 3e5, 0.45)
    )
    (change,) = rwa_change(before, today(2), today(1))
    expected = {
        "new_business": 4e5 * weight(0.03),
        "exits": -2e5 * weight(0.01),
        "exposure": 5e5 * weight(0.01),
        "pd": 1.5e6 * (weight(0.02) - weight(0.01)),
        "defaults": 3e5 * (12.5 * 0.15 - weight(0.05)),
        "model": 1.5e6 * (weight(0.04, 0.6) - weight(0.02, 0.6)) + 4e5 * (weight(0.06) - weight(0.03)),
        "other": 1.5e6 * (weight(0.02, 0.6) - weight(0.02)),
    }
    assert {cause: getattr(change, cause) for cause in CAUSES} == pytest.approx(expected, abs=0.04, rel=0)
    assert rwa_change(before, today(2))[0].model == 0
    assert [getattr(rwa_change(before, before)[0], cause) for cause in CAUSES] == [0] * 7


@few
@given(seeds, paths)
def test_survivors_can_default_at_exactly_the_engines_rate(seed, rates):
    equal = book(seed, 2000, ("other_retail",)).with_columns(ead=1.0, in_default=False)
    priced, left = price(equal, TERMS), 2000 * np.cumprod(1 - rates)
    strict = Projector(priced, ProjectionSettings(mean_pd_over="survivors")).project(rates)
    assert strict.performing_exposure[1:] == pytest.approx(left, abs=1e-5)
    assert np.all(Projector(priced, SETTINGS).project(rates).performing_exposure[1:] >= left - 1e-5)
