from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pytest
from macro_cases import (
    BOOK_END,
    CRISIS,
    SEVERE,
    THREE,
    fed_macro,
    fed_scenario,
    mortgages,
    yearly_history,
    yearly_macro,
)
from scipy.special import expit, logit

from downturn.risk.cpv.model import fit_cpv
from downturn.risk.macro.judge import Trial, paths_of, replay_test, select_engines, try_engine
from downturn.risk.macro.paths import RatePath, held, stress_path
from downturn.risk.macro.satellite import fit_satellite
from downturn.risk.macro.settings import SatelliteSettings, StressSettings
from downturn.risk.months import add_months
from downturn.risk.records import ModelError

SLACK = np.array([0, 0.2, 0, 0.5, 1.0, 0.4, 0.1])
HISTORY, MACRO = yearly_history(expit(-4 + SLACK)), yearly_macro({"slack": SLACK})
SCENARIO = MACRO.followed_by({"slack": np.repeat([0.5, 0.9, 0.3], 12)})
SETTINGS = StressSettings(challengers=("cox", "cpv-base"))


@dataclass
class Linear:
    """The truth has a slope of 1."""

    slope: float
    wrong: tuple = ()
    shrunk: bool = False

    def project(self, history, macro):
        slack = macro.mean("slack", [add_months(macro.as_of, 12 * year) for year in range(4)])
        if slack.max() > 100:
            raise ModelError("Too wild.")
        return expit(logit(history.last_rate) + self.slope * (slack[1:] - slack[0]))

    def coefficients(self):
        return ()

    def wrong_signs(self):
        return self.wrong


def trial(name, engine, history=HISTORY, scenario=SCENARIO):
    return try_engine(name, engine, history, MACRO, {"adverse": scenario}, SETTINGS)


def test_the_replay_finds_the_largest_rise():
    replay = replay_test(Linear(0.4), HISTORY, MACRO)
    assert (replay.start, replay.end) == (HISTORY.dates[2], HISTORY.dates[4])
    assert (replay.rise, replay.share) == pytest.approx((1, 0.4))
    assert replay_test(Linear(1), yearly_history(expit(-4 - np.arange(7.0))), MACRO) is None


@pytest.mark.parametrize(
    ("slope", "flags"), [(1.24, (False, False)), (1.26, (True, True)), (-1.26, (True, False)), (1000, (True, True))]
)
def test_a_move_beyond_the_range_is_held_at_the_limit(slope, flags):
    path = stress_path(Linear(slope), HISTORY, SCENARIO, SETTINGS)
    assert (path.extrapolation, path.held_up) == flags
    assert np.abs(logit(path.rates) - logit(path.last_rate)).max() == pytest.approx(min(abs(slope) * 0.8, 1))


def test_defaults_cut_off_at_the_limit_fall_in_the_next_year():
    """With a limit of 20%, the survivors are 0.8, then 0.64, and then the 0.7 × 0.9 × 0.9 of the engine itself."""
    path = held(0.1, np.array([0.3, 0.1, 0.1]), logit(0.2) - logit(0.1))
    assert path.rates == pytest.approx([0.2, 0.2, 1 - 0.7 * 0.9 * 0.9 / 0.64])


def test_holding_keeps_the_order_of_cumulative_defaults():
    """A deeper slump with a stronger rebound, which plain clipping would show as the better path."""
    rng, compared = np.random.default_rng(0), 0
    for _ in range(500):
        mild, harsh = expit(-3 + rng.uniform(-1, 2.5, size=(2, 3)))
        if np.all(np.cumprod(1 - harsh) <= np.cumprod(1 - mild)):
            survivors = [np.cumprod(1 - held(expit(-3), rates, 1).rates) for rates in (mild, harsh)]
            assert np.all(survivors[1] <= survivors[0] + 1e-12)
            compared += 1
    assert compared > 100


def test_the_range_is_symmetric_in_log_odds_and_only_widens():
    path = RatePath(last_rate=0.1, rates=[0.1, 0.2, 0.5]).widened(np.array([0.1, 0.5, 1])).widened(np.full(3, 0.2))
    assert logit(path.quantile(0.95)) - logit(path.rates) == pytest.approx(1.644854 * np.array([0.2, 0.5, 1]))
    assert path.quantile(0.5) == pytest.approx(path.rates)


def test_the_best_case_of_a_held_path_does_not_improve_with_the_scenario():
    """The slope is 1 ± 0.4, so its 5% point is still adverse."""
    paths = [held(expit(-4), expit(np.full(3, size - 4)), 1).widened(np.full(3, 0.4 * size)) for size in range(1, 6)]
    lows = np.array([logit(path.quantile(0.05)[0]) + 4 for path in paths])
    assert lows == pytest.approx(np.minimum(np.arange(1, 6) * (1 - 0.4 * 1.644854), 1), abs=1e-5)


@pytest.mark.parametrize("size", [0, 1, 5, 1000])
def test_no_scenario_changes_who_qualifies(size):
    scenario = MACRO.followed_by({"slack": np.full(36, size)})
    engines = {"satellite": Linear(2), "cox": Linear(0.4), "cpv-base": Linear(1)}
    trials = [trial(name, engine, scenario=scenario) for name, engine in engines.items()]
    selection = select_engines(trials, SETTINGS)
    assert selection.band == ("satellite", "cpv-base")
    assert "50% is required" in selection.left_out["cox"]
    assert bool(paths_of(trials, "satellite", "adverse")) == (size < 100)


def test_an_engine_must_pass_in_every_segment():
    trials = [trial("satellite", Linear(1)), trial("cox", Linear(1, ("slack",))), trial("cpv-base", Linear(1))]
    trials += [Trial(engine="satellite", segment="cards", failure="Too short.")]
    selection = select_engines(trials, SETTINGS)
    assert selection.headline is None
    assert selection.left_out["satellite"] == "Too short."
    assert "wrong sign" in selection.left_out["cox"]
    assert selection.left_out["cpv-base"] == "It was not run for cards."
    assert not paths_of(trials, "cox", "adverse")


def test_one_engine_fewer_never_makes_a_pass():
    """Whether the headline is lost to a stricter replay, or a challenger is taken off the list."""

    def passes(trials, ceiling, settings=SETTINGS):
        selection = select_engines(trials, settings)
        adverse = {each.engine: each.paths["adverse"] for each in trials}
        breaching = [name for name, path in adverse.items() if path.held_up or path.rates.max() > ceiling]
        paths = paths_of(trials, selection.headline, "adverse")
        return bool(paths) and selection.headline not in breaching and not selection.unconfirmed(paths, breaching)

    rng, stand_in_passes = np.random.default_rng(1), 0
    for _ in range(80):
        trials = [trial(name, Linear(rng.uniform(0.5, 1.5))) for name in SETTINGS.engines]
        failing = trials[0].model_copy(update={"replay": trial("weak", Linear(0.1)).replay})
        ceiling = rng.uniform(0.03, 0.05)
        if passes(trials, ceiling):
            stand_in_passes += passes([failing, *trials[1:]], ceiling)
        else:
            assert not passes([failing, *trials[1:]], ceiling)
        for others in combinations(trials[1:], 1):
            assert passes([trials[0], *others], ceiling) == passes(trials, ceiling)
    assert stand_in_passes


def test_a_calm_history_gives_a_figure_only_from_priors_and_confirms_no_pass():
    calm = yearly_history(np.full(7, 0.02))
    trials = [trial("satellite", Linear(1), calm), trial("cox", Linear(1, shrunk=True), calm)]
    selection, paths = select_engines(trials, SETTINGS), paths_of(trials, "cox", "adverse")
    assert selection.band == ("cox",)
    assert not paths["simulated"].extrapolation
    assert "no downturn" in selection.unconfirmed(paths)


def test_the_satellite_of_2008_is_held_and_stays_the_headline():
    history, macro, settings = mortgages(CRISIS), fed_macro(CRISIS, THREE), StressSettings(challengers=())
    model, scenario = fit_satellite(history, macro), fed_scenario(SEVERE, CRISIS, THREE)
    trials = [try_engine("satellite", model, history, macro, {"severe": scenario}, settings)]
    selection, paths = select_engines(trials, settings), paths_of(trials, "satellite", "severe")
    assert model.project(history, scenario).max() > 0.95 > 0.65 > paths["mortgages"].rates.max()
    assert selection.headline == "satellite"
    assert "cannot confirm a pass" in selection.unconfirmed(paths)


def test_cpv_ar2_and_cpv_base_count_once():
    history, macro = mortgages(), fed_macro(BOOK_END, THREE)
    settings = StressSettings(engine="cpv-base", challengers=("cpv-ar2", "cpv-probit"))
    engines = {name: fit_cpv([history], macro, name).engine("mortgages") for name in settings.engines}
    trials = [try_engine(name, engine, history, macro, {}, settings) for name, engine in engines.items()]
    selection = select_engines(trials, settings)
    assert (selection.band, selection.models) == (("cpv-base", "cpv-probit"), 2)
    assert "same model as cpv-base" in selection.left_out["cpv-ar2"]


@pytest.mark.parametrize("link", ["logit", "identity"])
def test_a_satellite_of_mean_pds_is_replayed_against_realised_defaults(link):
    """The PDs move a tenth as far as the defaults did. Replayed against themselves, they would pass."""
    slack = np.r_[SLACK, SLACK]
    macro, realised = yearly_macro({"slack": slack}), yearly_history(expit(-4 + slack))
    pds = yearly_history(expit(-3 + slack / 10))
    model = fit_satellite(pds, macro, SatelliteSettings(response="mean_pd", link=link, max_lag=0))
    result = try_engine("satellite", model, realised, macro, {}, SETTINGS)
    assert result.replay.share == pytest.approx(0.1, abs=0.005)
    assert select_engines([result], SETTINGS).headline is None
