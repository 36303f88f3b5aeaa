"""The projection and the capital path on random books."""

import numpy as np
import polars as pl
import pytest
from capital_cases import FUNDS, LAST_RATE, MOVES, TERMS, bank, book, capital, exact, projected, staging
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.special import expit, logit

from downturn.risk.capital.irb import risk_weight
from downturn.risk.capital.migration import grade_migration
from downturn.risk.capital.path import OwnFunds
from downturn.risk.capital.price import price
from downturn.risk.capital.projection import Projector, Segment
from downturn.risk.capital.settings import Profit, ProjectionSettings, Terms
from downturn.risk.capital.waterfall import waterfall
from downturn.risk.lgd.response import LgdResponse
from downturn.risk.lgd.sale import SaleCurve
from downturn.risk.records import ModelError

TAXED = ProjectionSettings(tax_rate=0.3, payout=0.4)
HOMES = ("residential_mortgage",)
COLLATERAL = LgdResponse(kind="collateral", index="prices", curve=SaleCurve(haircut=0.25, spread=0.2))
FALLING = np.array([0.85, 0.7, 0.75])

few = settings(max_examples=8)
seeds = st.integers(0, 2**32)
paths = st.lists(st.floats(0, 1), min_size=3, max_size=3).map(np.array)
stagings = st.builds(staging, st.sampled_from([MOVES, None]), st.booleans())


def one_firm(**columns):
    return pl.DataFrame([{"segment": "corporate", "in_default": False, "pd": 0.0005, "ead": 1e8} | columns])


def grade(pd):
    return 1 + np.searchsorted([0.001, 0.01, 0.1], pd)


@few
@given(seeds, paths, paths)
def test_a_worse_path_never_raises_cet1(seed, one, other):
    own = bank(book(seed))
    better, worse = capital(own, np.minimum(one, other)), capital(own, np.maximum(one, other))
    assert np.all(worse.cet1 <= better.cet1 + 1e-6)
    assert np.all(worse.rwa >= worse.rwa[0]) and np.all(np.isfinite(worse.cet1_ratio))


@pytest.mark.parametrize("segment", TERMS)
def test_a_path_at_the_last_rate_leaves_every_risk_weight_as_it_is(segment):
    """The book's mean PD is far below that rate. With exposure on one account only, RWA shows its weight."""
    accounts = book(1, 6, (segment,), mean_pd=0.002).with_columns(in_default=False)
    weights = price(accounts.with_columns(ead=1.0), TERMS)["risk_weight"]
    for row, weight in enumerate(weights):
        alone = accounts.with_columns(ead=pl.Series([1.0 if each == row else 1e-12 for each in range(6)]))
        (flat,) = projected(bank(alone), [LAST_RATE] * 3)
        assert not flat.add_on.any()
        if flat.irb:
            assert flat.rwa / flat.performing_exposure == pytest.approx([weight] * 4, rel=1e-6, abs=1e-9)


@few
@given(seeds, paths)
def test_the_survivors_default_at_exactly_the_engines_rate(seed, rates):
    equal = book(seed, 2000, ("other_retail",)).with_columns(ead=1.0, in_default=False)
    (usual,), left = projected(bank(equal), rates), 2000 * np.cumprod(1 - rates)
    assert usual.performing_exposure[1:] == pytest.approx(left, abs=1e-5)
    (lenient,) = projected(bank(equal, settings=ProjectionSettings(mean_pd_over="accounts")), rates)
    assert np.all(lenient.performing_exposure[1:] >= left - 1e-5)


def test_lgd_floors_are_in_rwa_and_not_in_losses():
    (floored,), (at_floor,) = (projected(bank(one_firm(lgd=lgd)), [0.1] * 3) for lgd in (0.05, 0.25))
    assert floored.rwa == pytest.approx(at_floor.rwa)
    assert (floored.loss[1], floored.lgd[1]) == pytest.approx((1e8 * 0.1 * 0.05, 0.05))


@few
@given(seeds, paths, stagings, st.floats(0.5, 2))
def test_stages_keep_the_exposure_and_charges_sum_to_the_change_in_provisions(seed, rates, staged, multiplier):
    accounts = book(seed)
    plain = projected(bank(accounts), rates, lgd_multiplier=multiplier)
    for each, without in zip(
        projected(bank(accounts, staging=staged), rates, lgd_multiplier=multiplier), plain, strict=True
    ):
        ledger, own = each.provided.ledger, accounts.filter(segment=each.segment)
        assert ledger.exposure.sum(axis=1) == pytest.approx([own["ead"].sum()] * 4)
        assert ledger.exposure[:, :2].sum(axis=1) == pytest.approx(each.performing_exposure, abs=0.005)
        assert ledger.exposure.min() >= -1e-6 and ledger.provision.min() >= -1e-6
        assert each.loss.sum() == pytest.approx(ledger.provision[3].sum() - own["booked"].sum())
        assert ledger.new_defaults == pytest.approx(np.cumsum(each.default_loss), abs=0.005)
        assert np.array_equal(each.default_loss, without.loss) and np.array_equal(each.rwa, without.rwa)


@few
@given(seeds, paths, st.floats(0, 3))
def test_no_loss_is_charged_twice_through_the_shortfall(seed, rates, more):
    """CET1 before provisions, less the larger of provisions and expected loss, is all that matters in a pool."""
    accounts = book(seed, 40, ("other_retail",)).with_columns(
        in_default=False, stage=1, booked=pl.col("ead") * more / 50
    )
    own = bank(accounts, OwnFunds(cet1=1e7), staging=staging())
    (each,) = projected(own, rates)
    provided = each.provided.ledger.provision[:, :2].sum(axis=1)
    expected = provided - each.provided.performing_cover
    assert expected[0] == pytest.approx(price(accounts, TERMS)["expected_loss"].sum())
    taken = np.maximum(provided, expected) + np.cumsum(each.default_loss)
    assert own.capital([each]).cet1 == pytest.approx(1e7 - (taken - taken[0]), abs=0.005)


def test_a_standardised_segment_has_no_shortfall_and_overlays_cover_an_irb_one():
    bare = book(3, 40, ("standardised",)).with_columns(booked=0.0)
    assert not capital(bank(bare, staging=staging()), [0.1] * 3).shortfall.any()
    irb = bare.with_columns(segment=pl.lit("corporate"))
    plain, overlaid = (
        capital(bank(irb, OwnFunds(cet1=1e7, overlays=x), staging=staging()), [0.1] * 3) for x in (0, 99)
    )
    assert plain.shortfall[0] - overlaid.shortfall[0] == pytest.approx(99)


def test_with_provisions_irb_and_standardised_rwa_each_stay_at_their_start():
    accounts = book(4, 60, ("corporate", "standardised"), mean_pd=0.002).with_columns(
        lgd=0.9, in_default=False, stage=1
    )
    own, plain = bank(accounts, staging=staging()), bank(accounts)
    irb, standardised = projected(own, [0.1] * 3)
    assert standardised.rwa[1] < standardised.rwa[0] and irb.rwa[1] > irb.rwa[0]
    assert capital(own, [0.1] * 3).rwa[1] == pytest.approx(irb.rwa[1] + standardised.rwa[0] + FUNDS.other_rwa)
    assert capital(plain, [0.1] * 3).rwa[1] < capital(own, [0.1] * 3).rwa[1]


@few
@given(seeds, paths, st.integers(0, 3))
def test_the_waterfall_adds_up_to_the_cent(seed, rates, year):
    path = capital(bank(book(seed), settings=TAXED, staging=staging()), rates / 10)
    *steps, end = waterfall(path, year)
    assert sum(exact(step.amount) for step in steps) == exact(end.amount) == exact(round(path.cet1[year], 2))
    assert sum(step.ratio for step in steps) == pytest.approx(end.ratio, abs=1e-12)
    assert end.ratio == path.cet1_ratio[year]
    for step in steps[1:-1]:
        assert step.amount == pytest.approx(step.ratio * path.rwa[0], abs=0.1)


@pytest.mark.parametrize("segment", ["residential_mortgage", "corporate", "standardised", "foundation"])
def test_condensed_points_give_the_totals_of_the_accounts(segment):
    accounts, partly = book(1, 20_000, (segment,)), ProjectionSettings(pass_through=0.8)
    condensed, whole = (bank(accounts, settings=partly, lgd=COLLATERAL, condensed=x) for x in (True, False))
    assert len(condensed.projectors[segment].book) < len(accounts) / 4
    for rates in ([0.1, 0.25, 0.01], [0, 0.9, 1]):
        (fast,), (slow,) = (
            projected(x, rates, sale_prices=FALLING, property_values=FALLING) for x in (condensed, whole)
        )
        for name in ("loss", "rwa", "standardised_rwa", "performing_exposure"):
            assert getattr(fast, name) == pytest.approx(getattr(slow, name), abs=0.005, rel=0), name


def test_row_order_changes_nothing_in_a_condensed_book():
    accounts = book(2, 5_000, ("corporate",)).with_columns(pl.col("pd").round(2))
    one, other = (bank(each, lgd=COLLATERAL, staging=staging()) for each in (accounts, accounts.reverse()))
    assert capital(one, [0.1] * 3, sale_prices=FALLING) == capital(other, [0.1] * 3, sale_prices=FALLING)


def account_by_account(priced, pds, rates, lgd):
    """Each year's loss, with no condensing and no pools."""
    left, losses = np.ones(len(priced)), []
    for year, rate in enumerate(rates):
        risk = logit(pds[year])
        shift = brentq(lambda x, r=risk, w=left, d=rate: np.average(expit(r + x), weights=w) - d, -30, 30)
        losses.append(np.sum(left * expit(risk + shift) * priced["ead"].to_numpy() * lgd(year)))
        left = left * (1 - expit(risk + shift))
    return losses


@pytest.mark.parametrize("response", [COLLATERAL, LgdResponse(kind="frye-jacobs")])
@pytest.mark.parametrize("own_pds", [False, True])
def test_losses_follow_each_accounts_lgd_and_fall_where_the_engine_puts_them(response, own_pds):
    rng, rates = np.random.default_rng(5), [0.06, 0.12, 0.08]
    accounts = book(5, 12_000, HOMES).with_columns(pl.col("ead") + 1, pl.col("_ltv").fill_null(0.8), in_default=False)
    priced = price(accounts, TERMS)
    pd, ltv, lgd = (priced[name].to_numpy() for name in ("pd", "_ltv", "loss_lgd"))
    pds = [expit(logit(pd) / year + 2 * year * ltv + rng.normal(0, 0.1, len(pd)) - 4) for year in (1, 2, 3)]
    if own_pds:
        accounts = accounts.with_columns(pl.Series(f"pd_{year + 1}", each) for year, each in enumerate(pds))

    def moved(year):
        return response.lgd(lgd, ltv, prices=FALLING[year], default_rate=rates[year], starting_rate=LAST_RATE)

    (found,) = projected(bank(accounts, lgd=response), rates, sale_prices=FALLING)
    expected = account_by_account(priced, pds if own_pds else [pd] * 3, rates, moved)
    assert found.default_loss[1:] == pytest.approx(expected, rel=5e-3 if own_pds else 1e-4)
    assert np.all(found.lgd[1:] > found.lgd[0])


def test_old_defaults_lose_more_when_prices_fall_but_only_with_provisions():
    accounts = book(6, 30, HOMES).with_columns(in_default=True, stage=3, elbe=0.3, _ltv=1.0, booked=0.3 * pl.col("ead"))
    (calm,) = projected(bank(accounts, lgd=COLLATERAL, staging=staging()), [0] * 3)
    (slump,) = projected(bank(accounts, lgd=COLLATERAL, staging=staging()), [0] * 3, sale_prices=np.full(3, 0.7))
    (plain,) = projected(bank(accounts, lgd=COLLATERAL), [0.5] * 3, sale_prices=FALLING)
    assert calm.loss == pytest.approx([0] * 4, abs=1e-6) and not plain.loss.any()
    assert slump.loss == pytest.approx([0, accounts["ead"].sum() * (0.475025 - 0.255812), 0, 0], rel=1e-5, abs=1e-6)
    assert plain.rwa == pytest.approx([price(accounts, TERMS)["rwa"].sum()] * 4)


def test_property_values_move_standardised_rwa_and_the_output_floor():
    accounts = book(7, 3_000, HOMES, mean_pd=0.0002).with_columns(in_default=False, lgd=0.1)
    revalued = [price(accounts.with_columns(pl.col("property_value") * x), TERMS) for x in (1, *FALLING)]
    path = capital(bank(accounts, OwnFunds(cet1=1e7)), [0] * 3, property_values=FALLING)
    assert path.standardised_rwa == pytest.approx([each["standardised_rwa"].sum() for each in revalued], rel=1e-5)
    assert path.rwa == pytest.approx(path.output_floor * path.standardised_rwa)


def test_the_conversion_of_cancellable_lines_phases_in():
    terms = {"corporate": Terms(asset_class="corporate", lgd=0.4, approach="standardised", commitment="cancellable")}
    (line,) = projected(bank(one_firm(balance=0.0, limit=1000.0, ead=750.0), terms=terms, year=2029), [0] * 3)
    assert line.rwa == pytest.approx([0, 25, 50, 75], abs=1e-6)


@pytest.mark.parametrize(
    ("year", "floors"),
    [(2020, [0, 0, 0, 0]), (2024, [0, 0.5, 0.55, 0.6]), (2028, [0.65, 0.7, 0.725, 0.725])],
)
def test_the_output_floor_follows_the_calendar(year, floors):
    irb = 1e8 * risk_weight(0.0005, 0.55, "corporate") + 1e6
    path = capital(bank(one_firm(), year=year), [0, 0, 0])
    assert path.rwa == pytest.approx([max(irb, floor * (1e8 + 1e6)) for floor in floors])


def test_profit_is_an_amount_or_a_margin_for_all_years_or_for_each():
    own = bank(one_firm())
    assert own.earning(Profit()).funds == FUNDS
    assert own.earning(Profit(pre_provision_profit=0)).funds.profit == (0, 0, 0)
    assert own.earning(Profit(profit_margin=[0.02, -0.01, 0])).funds.profit == (2e6, -1e6, 0)


def test_what_has_no_answer_is_refused():
    cards = bank(book(4, 20, ("qrre",)))
    for rates, message in (([2, 3, 4], "not percent"), ([0.1, np.nan, 0.1], "missing"), ([0.1], "each of 3 years")):
        with pytest.raises(ModelError, match=message):
            projected(cards, rates)
    with pytest.raises(ModelError, match="one segment"):
        Projector(price(book(4), TERMS), Segment(name="qrre", terms=TERMS["qrre"]), TAXED, 2026)
    with pytest.raises(ModelError, match="exactly one projection"):
        cards.capital(projected(cards, [0.1] * 3) * 2)
    with pytest.raises(ModelError, match="no risk-weighted assets"):
        capital(bank(one_firm(ead=0.0), OwnFunds(cet1=1)), [0.1] * 3)


@few
@given(seeds, paths)
def test_migration_keeps_the_exposure_and_never_upgrades(seed, rates):
    accounts = book(seed, 60, ("other_retail",))
    own, count = bank(accounts), len(accounts.filter(pl.col("ead") > 0, in_default=False))
    (projection,) = projected(own, rates)
    moves = grade_migration(own.projectors["other_retail"].book, projection, grade)
    for year, performing in enumerate(projection.performing_exposure):
        then = [move for move in moves if move.year == year]
        assert sum(move.accounts for move in then) == pytest.approx(count)
        assert sum(move.exposure for move in then) == pytest.approx(projection.performing_exposure[0])
        assert sum(move.exposure for move in then if move.to_grade) == pytest.approx(performing, abs=0.005)
    assert all(move.to_grade >= move.from_grade for move in moves if move.to_grade)


@pytest.mark.parametrize(("lgd", "taken"), [(0.15, 0.40), (0.60, 0.60)])
def test_a_new_foundation_default_costs_at_least_the_supervisors_lgd(lgd, taken):
    """The firm defaults for certain in year 1. CET1 was already net of its expected loss, 1% of 40%."""
    terms = {"corporate": Terms(asset_class="corporate", approach="foundation", lgd=lgd)}
    own = bank(one_firm(pd=0.01, stage=1, booked=0.0), OwnFunds(cet1=1e8), terms=terms, staging=staging())
    assert capital(own, [1, 0, 0]).cet1[1:] == pytest.approx([1e8 * (1 - taken + 0.01 * 0.40)] * 3)


@few
@given(seeds, paths, stagings)
def test_performing_provisions_cover_at_least_the_next_years_defaults(seed, rates, staged):
    for each in projected(bank(book(seed), staging=staged), rates / 2):
        held = each.provided.ledger.provision[1:3, :2].sum(axis=1)
        assert np.all(held >= each.default_loss[2:] - 0.005)


@pytest.mark.parametrize(("booked", "rwa"), [(None, 40), (5.0, 95 * 1.5), (20.0, 80), (130.0, 0)])
def test_a_standardised_default_is_weighted_net_of_what_the_bank_has_booked(booked, rwa):
    terms = {"corporate": Terms(asset_class="corporate", approach="standardised", lgd=0.6)}
    assert price(one_firm(in_default=True, ead=100.0, own_provision=booked), terms)["rwa"][0] == pytest.approx(rwa)
