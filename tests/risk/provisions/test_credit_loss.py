import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from provision_cases import ASSUMPTIONS, BASELINE, with_scenarios
from scipy.special import expit

from downturn.risk import ModelError, expected_credit_loss
from downturn.risk.lgd.response import LgdResponse
from downturn.risk.probabilities import log_odds
from downturn.risk.provisions import runoff
from downturn.risk.provisions.losses import Outlook, pooled
from downturn.risk.provisions.outlooks import fallback
from downturn.risk.provisions.provide import loans_of, provision
from downturn.risk.provisions.runoff import Behaviour, Runoff, observed_life, yearly_share
from downturn.risk.provisions.term import TermStructure, persistence, reverting


def book(size=300, seed=0):
    rng = np.random.default_rng(seed)
    months = rng.integers(-3, 400, size).astype(float)
    return pl.DataFrame(
        {
            "in_default": False,
            "ead": rng.lognormal(10, 1, size),
            "pd": expit(rng.normal(-4, 1.3, size)),
            "loss_lgd": rng.uniform(0.05, 0.8, size),
            "ltv": np.nan,
            "months_left": np.where(rng.random(size) < 0.2, np.nan, months),
            "rate": rng.uniform(-0.005, 0.15, size),
        }
    )


def test_example_8_of_the_standard():
    assert expected_credit_loss([0.005], 0.25, [1_000_000], 0).twelve_month == pytest.approx(1250)


def test_three_years_with_survival_and_discounting():
    loss = expected_credit_loss([0.02, 0.03, 0.04], 0.4, [1000, 700, 400], 0.05)
    assert (loss.twelve_month, loss.lifetime) == pytest.approx((7.619048, 20.341164), abs=1e-6)


def test_several_accounts_at_once():
    pd, exposure = [[0.02, 0.03, 0.04], [0.5, 1, 1]], [[1000, 700, 400], [10, 10, 10]]
    assert expected_credit_loss(pd, [[0.4], [1]], exposure, [0.05, 0]).lifetime == pytest.approx([20.341164, 10])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([2, 3], 0.4, [1, 1], 0), "pd must be at most 1"),
        (([0.02], 40, [1], 0), "lgd must be at most"),
        (([0.02], 0.4, [1], 5), "Write a fraction"),
        (([0.02, 0.03], 0.4, [1], 0), "one value for each year"),
        (([], 0.4, [], 0), "one value for each year"),
        (([0.02, None], 0.4, [1, 1], 0), "missing"),
        (([0.02], 0.4, [-1], 0), "exposure must be at least 0"),
        (([0.02, 0.03], 0.4, [1, 1], [0.1, 0.1]), "not one for each year"),
    ],
)
def test_slips_are_refused(arguments, message):
    with pytest.raises(ModelError, match=message):
        expected_credit_loss(*arguments)


def test_losses_are_weighted_and_not_taken_from_the_likeliest_scenario():
    losses = {
        f"{horizon} {name}": loss
        for horizon in ("twelve_month", "lifetime")
        for name, loss in zip("abc", (30.0, 70.0, 170.0), strict=True)
    }
    account = pl.DataFrame({"stage": 2, "ead": 1e3, "elbe": None, "loss_lgd": 0.4} | losses)
    assert account.select(provision({"a": 0.2, "b": 0.5, "c": 0.3}, "ifrs9")).item() == pytest.approx(92)


def test_an_annuity_follows_its_repayment_table():
    balance, instalment, balances = 1.0, 0.06 / (1 - 1.06**-10), []
    for _ in range(10):
        balances.append(balance)
        balance = 1.06 * balance - instalment
    left = Runoff.of(np.array([120.0, 120.0]), np.array([0.06, 0.0]), Behaviour()).scheduled
    assert left == pytest.approx(np.array([balances, np.arange(10, 0, -1) / 10]))


def test_a_bullet_is_owed_in_full_in_its_last_period():
    run = Runoff.of(np.array([30.0, 48.0]), np.zeros(2), Behaviour(amortisation="bullet"))
    assert (run.weight[0].tolist(), run.span[0].tolist()) == ([1, 1, 1, 0], [1, 1, 0.5, 0])


def test_loans_past_their_maturity_or_without_end_still_have_a_loss():
    run = Runoff.of(np.array([-4.0, 0.0, 95_000.0]), np.zeros(3), Behaviour())
    assert run.span.sum(axis=1).tolist() == [1, 1, 50]


def test_exits_give_a_yearly_rate_and_a_bounded_life():
    assert yearly_share(0.1, 6) == pytest.approx(0.19)
    assert [observed_life(rate) for rate in (0.25, 0, 1)] == [4, 15, 1]


def test_paths_return_to_the_long_run_rate_in_a_straight_line():
    assert reverting(np.array([0.05, 0.1, 0.08]), 0.02, 3, 8) == pytest.approx(
        [0.05, 0.1, 0.08, 0.06, 0.04, 0.02, 0.02, 0.02]
    )


@pytest.mark.parametrize("columns", [1, 3])
def test_the_mean_pd_of_every_year_is_the_path_and_risk_drifts_to_the_mean(columns):
    risks = np.random.default_rng(1).normal(-5, 2.5, (20_000, columns))
    rates = reverting(np.array([1e-5, 0.3, 0.9]), 0.02, 3)
    pds = TermStructure.through(risks, rates, 0.7).pds(risks, 50)
    assert pds.mean(axis=0) == pytest.approx(rates, rel=1e-5)
    spread = log_odds(pds[:, columns - 1 : 8]).std(axis=0)
    assert spread[1:] / spread[:-1] == pytest.approx(0.7, rel=1e-3)


def test_persistence_finds_a_known_drift_whatever_the_economy_does():
    rng = np.random.default_rng(2)
    date, own = rng.integers(0, 10, 20_000), rng.normal(0, 1, 20_000)
    cycle = rng.normal(-4, 2, 11)
    later = cycle[date + 1] + 0.7 * own + rng.normal(0, 0.7, 20_000)
    assert persistence(cycle[date] + own, later, date, np.ones(20_000)) == pytest.approx(0.7, abs=0.015)
    assert persistence(cycle[date], later, date, np.ones(20_000)) is None


def test_the_lifetime_loss_equals_that_of_simulated_loans():
    """Each loan defaults, prepays or carries on, year by year."""
    rng, loans = np.random.default_rng(3), 400_000
    alive, lost = np.ones(loans, dtype=bool), 0.0
    for year, rate in enumerate([0.02, 0.03, 0.04, 0.04 - 0.02 / 3, 0.02 + 0.02 / 3, 0.02, 0.02, 0.02]):
        defaults = alive & (rng.random(loans) < rate)
        lost += defaults.mean() * 0.4 * (1 - year / 8) / 1.05 ** (year + 1)
        alive &= ~defaults & (rng.random(loans) > 0.1)
    one = book(1).with_columns(ead=1.0, loss_lgd=0.4, months_left=96.0, rate=0.05)
    assert with_scenarios(one, ASSUMPTIONS, base=BASELINE)["lifetime base"].item() == pytest.approx(lost, rel=0.015)


def test_chunks_and_the_order_of_accounts_change_nothing(monkeypatch):
    whole = with_scenarios(book(), ASSUMPTIONS, base=BASELINE)["lifetime base"]
    monkeypatch.setattr(runoff, "CHUNK", 7)
    backwards = with_scenarios(book().reverse(), ASSUMPTIONS, base=BASELINE)["lifetime base"]
    assert backwards.reverse().to_numpy() == pytest.approx(whole.to_numpy(), rel=1e-9)


@given(
    st.lists(st.floats(1e-4, 0.3), min_size=3, max_size=3),
    st.floats(1.01, 3),
    st.sampled_from(["fixed", "frye-jacobs"]),
)
def test_a_harsher_scenario_raises_the_provision_which_never_passes_the_exposure(rates, times, kind):
    accounts, assumptions = book(50), ASSUMPTIONS.model_copy(update={"response": LgdResponse(kind=kind)})
    mild, harsh = (Outlook(basis="engine", rates=np.array(rates) * each, prices=[1, 1, 1]) for each in (1, times))
    losses = with_scenarios(accounts, assumptions, mild=mild, harsh=harsh)
    assert (losses["twelve_month harsh"] > losses["twelve_month mild"]).all()
    assert losses["lifetime harsh"].sum() > losses["lifetime mild"].sum()
    assert (losses["twelve_month harsh"] <= losses["lifetime harsh"]).all()
    assert (losses["lifetime harsh"] < 1.05 * losses["ead"]).all()


def test_a_scenario_with_no_path_is_no_milder_than_any_that_has_one():
    own = Outlook(basis="fallback", rates=[0.01, 0.01, 0.09], prices=[1.1, 0.8, 1], lgd_multiplier=1.2)
    worst = fallback(own, [BASELINE], floor=0.025)
    assert (worst.rates.tolist(), worst.prices.tolist(), worst.lgd_multiplier) == (
        [0.025, 0.03, 0.09],
        [1, 0.8, 1],
        1.2,
    )


def test_pools_give_the_accounts_own_lifetime_rate():
    accounts = with_scenarios(book(3000), ASSUMPTIONS, base=BASELINE)
    stage = np.where(accounts["pd"] > 0.05, 2, 1)
    pools = pooled(loans_of(accounts), log_odds(accounts["pd"].to_numpy()), stage, ASSUMPTIONS)
    for each in (1, 2):
        own = accounts.filter(stage == each)
        exact = own["lifetime base"].sum() / own["ead"].sum()
        assert pools.lifetime_rate(each, ASSUMPTIONS.rates(BASELINE)) == pytest.approx(exact, rel=0.01)
        assert pools.lifetime_rate(each, ASSUMPTIONS.rates(BASELINE), 1.5) == pytest.approx(1.5 * exact, rel=0.01)
