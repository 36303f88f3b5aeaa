from functools import cache

import numpy as np
import polars as pl
import pytest
from hazard_cases import FIRST, START, Bank, true_age, wander
from pytest import approx
from scipy.special import logit

from downturn.risk.forecast.loan_level import LoanLevel, fit_loan_level
from downturn.risk.hazards.calendar import fit_calendar
from downturn.risk.hazards.drivers import Candidate
from downturn.risk.hazards.engine import HazardEngine
from downturn.risk.hazards.terms import LTV_TERM, age_terms
from downturn.risk.months import month_number
from downturn.risk.records import ModelError

BANK = Bank(arrears=1.5)
END = BANK.macro.as_of
DRIVERS = [Candidate(name="quality"), Candidate(name="late")]


def fitted(panel, bank=BANK, as_of=END, drivers=DRIVERS):
    index = "prices" if panel["_ltv"].count() else None
    return HazardEngine(fit_loan_level("loans", panel, bank.period, bank.known(as_of), drivers, index), panel)


@cache
def engine():
    return fitted(BANK.panel())


@cache
def history():
    return BANK.history()


def scenario(gdp=2.0, growth=0.0, bank=BANK):
    prices = bank.macro.levels["prices"][-1] * np.exp(np.cumsum(np.broadcast_to(growth, 36) / 12))
    return bank.macro.followed_by({"gdp": np.broadcast_to(gdp, 36), "prices": prices})


def test_it_recovers_the_true_effects():
    model, ages = engine().model, np.array([6.0, 12, 24, 60, 100])
    estimates = {each.term: each for each in engine().coefficients()}
    for term, truth in {LTV_TERM: BANK.ltv, "quality": BANK.quality, "gdp": BANK.gdp, "prices": 0}.items():
        assert estimates[term].estimate == approx(truth, abs=3 * estimates[term].std_error), term
    assert estimates[LTV_TERM].std_error < 0.1 * BANK.ltv
    assert np.ptp(model.default.score(age_terms(ages)) - true_age(ages)) < 0.2
    assert model.repayment_pace == approx(1)
    assert LoanLevel.model_validate_json(model.model_dump_json()) == model


def test_drivers_that_cannot_be_held_fixed_are_left_out():
    rows = BANK.panel().with_columns(
        equity=1 - pl.col("_ltv"), age="_months_on_book", name=pl.col("account_id").cast(pl.String), blank=None
    )
    extra = [Candidate(name=name) for name in ("equity", "age", "name", "blank", "maturity_date")]
    drivers = fitted(rows, drivers=[*DRIVERS, *extra]).model.drivers
    assert [each.name for each in drivers.kept] == ["quality"]
    assert (drivers.stand_ins, drivers.behavioural) == (("equity", "age"), {"late": approx(0, abs=0.05)})


def test_a_harsher_scenario_never_gives_a_lower_rate():
    rng = np.random.default_rng(1)
    for _ in range(20):
        gdp, growth, when = rng.normal(0, 6, 36), rng.normal(-0.1, 0.3, 36), np.arange(36) < rng.integers(1, 37)
        worse = scenario(gdp - rng.exponential(20) * when, growth - rng.exponential(0.3) * when)
        assert (engine().project(history(), worse) >= engine().project(history(), scenario(gdp, growth))).all()


def test_a_scenario_far_outside_the_past_gives_rates():
    for path in (scenario(-500, -3), scenario(500, 3)):
        rates, spread = engine().project(history(), path), engine().spread(history(), path)
        assert ((rates > 0) & (rates < 1) & np.isfinite(spread)).all()


def test_of_two_books_with_one_history_the_higher_ltvs_get_the_worse_stress():
    today = pl.col("snapshot_date") == END
    geared = fitted(BANK.panel().with_columns(_ltv=pl.col("_ltv") * pl.when(today).then(1.3).otherwise(1)))
    assert (geared.project(history(), scenario(-2, -0.1)) > 1.3 * engine().project(history(), scenario(-2, -0.1))).all()


def test_out_of_time_it_follows_a_book_that_keeps_lending():
    origin, rates = BANK.date(8), dict(zip(history().dates, history().rates, strict=True))
    then, followed = fitted(BANK.panel(origin), as_of=origin), BANK.macro.seen_from(origin)
    projected = then.project(BANK.history(origin), followed)
    assert logit(projected) == approx(logit([rates[BANK.date(year)] for year in (9, 10, 11)]), abs=0.2)
    assert engine().project(history().until(origin), followed) == approx(projected, rel=0.15)


def test_the_range_holds_the_calendar_effect_at_about_its_stated_rate():
    """The true residual is rougher than the model's, and the readings have the noise of 25 defaults each."""
    rng, inside, months = np.random.default_rng(2), [], np.arange(FIRST, FIRST + 120, 3)
    origin = BANK.date(7)
    for _ in range(30):
        truth = (BANK.calendar + 0.28 * wander(rng, len(BANK.calendar), 0.7))[months + 3]
        seen = {"readings": truth[:28] + rng.normal(0, 0.2, 28), "noise": np.full(28, 0.04)}
        hazard = engine().model.default.model_copy(update=seen | {"months": months[:28] + month_number(START)})
        effect, variance = fit_calendar(hazard, 3, BANK.known(origin)).forecast(BANK.macro.seen_from(origin))
        inside += list(np.abs((effect - truth[28:]).reshape(3, 4).mean(axis=1)) < 1.645 * np.sqrt(variance))
    assert 0.8 <= np.mean(inside) <= 0.98


def test_a_replay_cannot_start_in_the_panels_first_year():
    with pytest.raises(ModelError, match="no performing account in 2008-12"):
        engine().project(history(), BANK.macro.seen_from(BANK.date(0)))


def test_a_weighted_sample_gives_the_path_of_the_whole_book():
    defaulter = pl.col("_in_default").any().over("account_id")
    sample = BANK.panel().with_columns(_weight=pl.when(defaulter).then(1.0).otherwise(4.0))
    sample = sample.filter(defaulter | (pl.col("account_id") % 4 == 0))
    path = scenario(-2, -0.1)
    assert fitted(sample).project(history(), path) == approx(engine().project(history(), path), rel=0.06)


@pytest.mark.parametrize("blank", [["_ltv"], ["_months_on_book"], ["_ltv", "_months_on_book", "maturity_date"]])
def test_a_monthly_book_that_lacks_columns_still_responds_to_the_economy(blank):
    bank = Bank(size=1000, period=1, years=4)
    rows = bank.panel().with_columns(pl.when(False).then(pl.col(blank)).name.keep())
    bare = fitted(rows, bank, bank.macro.as_of, [])
    calm, harsh = (bare.project(bank.history(), scenario(gdp, bank=bank)) for gdp in (2, -4))
    assert (calm < harsh).all()
    assert calm == approx(bank.history().rates.mean(), rel=0.6)


def test_blank_columns_in_the_latest_month_do_not_flatter_the_book():
    def blanked(column):
        rows = BANK.panel().with_columns(pl.when(pl.col("snapshot_date") < END).then(column).name.keep())
        return HazardEngine(engine().model, rows).project(history(), scenario())

    assert blanked("_months_on_book") == approx(engine().project(history(), scenario()), rel=0.15)
    with pytest.raises(ModelError, match="has an LTV in 2021-12"):
        blanked("_ltv")


def test_too_few_defaults_give_a_reason():
    bank = Bank(size=50, years=2)
    with pytest.raises(ModelError, match="defaults to learn from"):
        fitted(bank.panel(), bank, bank.macro.as_of)


def test_account_pds_fall_on_high_ltvs_and_arrears_fade():
    row = BANK.panel().filter(snapshot_date=END, _in_default=False).head(1).drop("account_id", "_ltv")
    own = {"account_id": [1, 2, 3], "_ltv": [0.5, 0.5, 0.9], "_pd": [0.02, 0.3, 0.05]}
    rows = pl.DataFrame(own).join(row.with_columns(maturity_date=None), how="cross")
    tables = dict(engine().model.account_pds(rows, {"calm": scenario(), "fall": scenario(growth=-0.1)}))
    calm, fall = (logit(tables[name].drop("account_id").to_numpy()) for name in ("calm", "fall"))
    assert calm[1, 0] - calm[0, 0] == approx(logit(0.3) - logit(0.02))
    assert calm[1, 2] == approx(calm[0, 2], abs=0.02)
    assert (fall[2] - calm[2] > fall[0] - calm[0]).all()
