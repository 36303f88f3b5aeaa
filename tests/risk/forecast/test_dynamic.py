from datetime import date

import numpy as np
import pytest
from macro_cases import (
    FED_END,
    SEVERE,
    THREE,
    cards,
    counted_history,
    dynamic_book,
    fed_macro,
    fed_scenario,
    fed_series,
    mortgages,
    published_rates,
    yearly_history,
)
from scipy.optimize import minimize
from scipy.special import expit, logit

from downturn.risk.forecast.dynamic import Dynamic, fit_dynamic
from downturn.risk.forecast.ranges import record_spread
from downturn.risk.forecast.shrinkage import Prior, posterior
from downturn.risk.macro.judge import try_engine
from downturn.risk.macro.paths import stress_path
from downturn.risk.macro.rates import series_history
from downturn.risk.macro.scenarios import realised_path
from downturn.risk.macro.settings import StressSettings
from downturn.risk.macro.terms import macro_terms, term_values
from downturn.risk.months import add_months
from downturn.risk.records import ModelError

SETTINGS = StressSettings()
SERIES = ("card_charge_off_rate", "DRSFRMACBS", "DRCCLACBS", "DRALACBS")


def test_the_posterior_mode_is_the_bounded_minimum():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(30, 3))
    y = x @ [1, -0.5, 2] + rng.normal(size=30)
    prior = Prior.flat() + Prior.of(0.1, 0.3, lower=0) + Prior.of(0.7, 0.5, upper=1)
    best = minimize(
        lambda b: np.sum((y - x @ b) ** 2) + np.sum(((b - prior.mean) / prior.sd) ** 2),
        np.zeros(3),
        bounds=list(zip(prior.lower, prior.upper, strict=True)),
    )
    assert posterior(x.T @ x, x.T @ y, prior).coef == pytest.approx([best.x[0], 0, 1], abs=1e-4)


def test_terms_are_standardised_on_the_known_history_with_up_adverse():
    macro = fed_macro(date(2006, 12, 31), THREE)
    terms = macro_terms(macro)
    assert [term.label for term in terms] == ["gdp", "unemployment", "change of unemployment", "house_prices"]
    assert all(np.nanstd(term.monthly(macro)) == pytest.approx(1) for term in terms)
    crisis = realised_path(macro, fed_series())
    assert macro_terms(crisis) == terms
    assert term_values(terms, crisis, [date(2009, 6, 30)]).min() > 0.5


def test_a_long_history_gives_the_true_parameters():
    history, macro, _ = dynamic_book(0, 600, 100_000)
    model = fit_dynamic(history, macro)
    assert (*model.coef[1:], model.sigma) == pytest.approx((0.6, 0.25, 0.1, 0, 0.15), abs=0.025)
    assert not model.doubts
    assert Dynamic.model_validate_json(model.model_dump_json()) == model


def test_a_path_and_its_range_by_hand():
    """y = 0.1 + 0.5 y + 0.2 x from y = 1, with x = 1, 2, 0. Only b is uncertain, and acts through x + 0.5 x + …"""
    history, macro = yearly_history(np.full(3, expit(-3))), dynamic_book(0, 3, 1)[1]
    term = macro_terms(macro)[0].model_copy(update={"centre": 0, "scale": 1})
    scenario = macro.followed_by(dict.fromkeys(macro.levels, np.repeat([1, 2, 0], 12)))
    fields = {"centre": -4, "coef": [0.1, 0.5, 0.2], "covariance": np.diag([0, 0, 0.01]), "sigma": 0.2}
    model = Dynamic(segment="loans", terms=(term,), years=2, prior_share=1, **fields)
    assert logit(model.project(history, scenario)) + 4 == pytest.approx([0.8, 0.9, 0.55])
    variances = 0.01 * np.array([1, 2.5, 1.25]) ** 2 + 0.04 * np.array([1, 1.25, 1.3125])
    assert model.spread(history, scenario) ** 2 == pytest.approx(variances)


@pytest.mark.parametrize(("years", "accounts"), [(4, 5000), (12, 150), (30, 50_000)])
def test_the_range_covers_at_about_its_stated_rate(years, accounts):
    held = []
    for seed in range(70):
        history, macro, outcome = dynamic_book(seed, years, accounts, phi=0.3 + 0.3 * (seed % 3), sigma=0.2)
        path = stress_path(fit_dynamic(history, macro), history, macro, SETTINGS)
        held.append((path.quantile(0.05) <= outcome) & (outcome <= path.quantile(0.95)))
    assert 0.83 < np.mean(held) < 0.96


def test_the_record_on_five_real_series():
    """From each year end. The manual's figures are from each quarter."""
    errors, held = [], []
    for name in ("book", *SERIES):
        at = mortgages if name == "book" else lambda day, s=name: series_history(s, published_rates(s), day, SETTINGS)
        whole, own = at() if name == "book" else at(published_rates(name).dates[-1]), []
        outcomes = dict(zip(whole.dates, logit(whole.rates), strict=True))
        for origin in (
            day for day in whole.dates[19 if name == "book" else 39 :] if day.month == 12 and day.year < 2017
        ):
            history, macro = at(origin), fed_macro(origin, THREE)
            scenarios = {"realised": realised_path(macro, fed_series())}
            trial = try_engine("dynamic", fit_dynamic(history, macro), history, macro, scenarios, SETTINGS)
            path = trial.paths["realised"]
            assert not (trial.objections(SETTINGS) or path.extrapolation), (name, origin)
            outcome = np.array([outcomes.get(add_months(origin, 12 * year), np.nan) for year in (1, 2, 3)])
            own += [pair for pair in zip(abs(logit(path.rates) - outcome), path.spread, strict=True) if pair[0] >= 0]
        errors.append(np.mean([error for error, _ in own]))
        held.append(np.mean([error < 1.645 * spread for error, spread in own]))
    assert np.mean(errors) < 0.26
    assert 0.8 < np.mean(held) < 0.97


def test_a_short_history_warns_that_the_prior_rules():
    early, late = (
        fit_dynamic(mortgages(day), fed_macro(day, THREE)) for day in (date(2006, 12, 31), date(2014, 12, 31))
    )
    assert "prior" in early.doubts[0] and not late.doubts
    with pytest.raises(ModelError, match="has 3 default rates with another a year before"):
        fit_dynamic(mortgages(date(2005, 9, 30)), fed_macro(date(2005, 9, 30), THREE))


def test_nothing_in_a_period_that_is_left_out_reaches_the_fit():
    settings = StressSettings(leave_out={"pandemic": ("2020-03", "2021-12")})
    history, macro = series_history("cards", published_rates("DRCCLACBS"), FED_END, settings), fed_macro(FED_END, THREE)
    inside = [date(2020, 3, 1) < day < date(2022, 12, 1) for day in history.dates]
    model = fit_dynamic(history, macro)
    assert model == fit_dynamic(history.model_copy(update={"rates": np.where(inside, 0.5, history.rates)}), macro)
    assert "pandemic" in history.doubts[0]
    severe = fed_scenario(SEVERE, FED_END, THREE)
    assert model.project(history, severe).max() > 1.1 * fit_dynamic(cards(3), macro).project(history, severe).max()


def test_a_last_cohort_without_defaults_does_not_flatter_the_stress():
    macro = dynamic_book(1, 10, 1)[1]
    usual, lucky = (counted_history(np.r_[np.full(9, 4), last], 500) for last in (4, 0))
    paths = [fit_dynamic(each, macro).project(each, macro) for each in (usual, lucky)]
    # Its rate is a ninth of the usual one. Iterating from that would cut year 1 to about a quarter.
    assert np.all(paths[1] > 2 / 3 * paths[0])


def test_a_borrowed_series_that_ended_in_a_slump_brings_no_recovery_from_it():
    history, macro, _ = dynamic_book(2, 30, 100_000)
    model, old = fit_dynamic(history, macro), history.until(history.dates[-10])
    slump = old.model_copy(update={"rates": np.r_[old.rates[:-1], 0.2]})
    assert model.project(slump, macro) == pytest.approx(model.project(old, macro), rel=0.05)


def test_any_history_and_scenario_give_rates_or_a_reason():
    rng, fitted = np.random.default_rng(3), 0
    for seed in range(60):
        years, accounts = rng.integers(1, 9), 10 ** rng.integers(0, 7)
        history, macro, _ = dynamic_book(seed, years, accounts, rng.uniform(-12, 5), effects=rng.normal(size=2))
        wild = macro.followed_by({name: rng.normal(size=36) * 10.0 ** rng.integers(6) for name in macro.levels})
        try:
            path = try_engine("dynamic", fit_dynamic(history, macro), history, macro, {"": wild}, SETTINGS).paths[""]
        except ModelError:
            continue
        rates, fitted = np.array([path.quantile(level) for level in (0.05, 0.5, 0.95)]), fitted + 1
        assert np.all((rates > 0) & (rates < 1)) and np.all(np.diff(rates, axis=0) >= 0)
    assert fitted > 30


def test_the_record_gives_a_range_only_from_three_separate_years():
    """With three errors of 0.2, t(3) puts the 95% point at 2.353 × 0.2. Later years grow with the root of time."""
    origins = [date(year, 12, 31) for year in (2001, 2002, 2003)]
    spread = record_spread(origins, [1, 1, 1], [0.2, -0.2, 0.2])
    assert 1.644854 * spread == pytest.approx(2.353363 * 0.2 * np.sqrt([1, 2, 3]))
    assert record_spread([date(2001, month, 28) for month in (3, 6, 9, 12)], [1] * 4, [0.2] * 4) is None
    assert record_spread([], [], []) is None
