from dataclasses import dataclass

import numpy as np
import pytest
from macro_cases import CRISIS, SEVERE, THREE, fed_macro, fed_scenario, mortgages, yearly_history, yearly_macro
from scipy.special import expit, logit

from downturn.risk.macro.judge import Trial, judge, replay_test, stress_path, try_engine
from downturn.risk.macro.satellite import fit_satellite
from downturn.risk.macro.settings import StressSettings
from downturn.risk.months import add_months

SLACK = np.array([0, 0.2, 0, 0.5, 1.0, 0.4, 0.1])
HISTORY, MACRO = yearly_history(expit(-4 + SLACK)), yearly_macro({"slack": SLACK})
SCENARIO = MACRO.followed_by({"slack": np.repeat([0.5, 0.9, 0.3], 12)})
SETTINGS = StressSettings(challengers=("cox", "cpv-base"))


@dataclass
class Linear:
    """The truth has a slope of 1."""

    slope: float
    wrong: tuple = ()

    def project(self, history, macro):
        slack = macro.mean("slack", [add_months(macro.as_of, 12 * year) for year in range(4)])
        return expit(logit(history.last_rate) + self.slope * (slack[1:] - slack[0]))

    def wrong_signs(self):
        return self.wrong


def trial(name, engine):
    return try_engine(name, engine, HISTORY, MACRO, {"adverse": SCENARIO}, SETTINGS)


def test_the_replay_finds_the_largest_rise():
    replay = replay_test(Linear(0.4), HISTORY, MACRO)
    assert (replay.start, replay.end) == (HISTORY.dates[2], HISTORY.dates[4])
    assert (replay.rise, replay.share) == pytest.approx((1, 0.4))
    assert replay_test(Linear(1), yearly_history(expit(-4 - np.arange(7.0))), MACRO) is None


@pytest.mark.parametrize(("slope", "flagged"), [(1.24, False), (1.26, True), (-1.26, True), (1000, True)])
def test_a_move_beyond_the_range_is_an_extrapolation(slope, flagged):
    assert stress_path(Linear(slope), HISTORY, SCENARIO, SETTINGS).extrapolation == flagged


def test_the_headline_passes_to_the_first_challenger_in_the_band():
    trials = [trial("satellite", Linear(2)), trial("cox", Linear(0.4)), trial("cpv-base", Linear(1))]
    verdict = judge("adverse", trials, SETTINGS)
    assert (verdict.headline, verdict.band, verdict.extrapolations) == ("cpv-base", ("cpv-base",), ("satellite",))
    assert "extrapolates" in verdict.left_out["satellite"]
    assert "50% is required" in verdict.left_out["cox"]


def test_an_engine_must_pass_in_every_segment():
    trials = [trial("satellite", Linear(1)), trial("cox", Linear(1, ("slack",))), trial("cpv-base", Linear(1))]
    trials += [Trial(engine="satellite", segment="cards", failure="Too short.")]
    verdict = judge("adverse", trials, SETTINGS)
    assert verdict.headline is None
    assert verdict.left_out["satellite"] == "Too short."
    assert "wrong sign" in verdict.left_out["cox"]
    assert verdict.left_out["cpv-base"] == "It was not run for cards."


def test_the_mortgage_history_of_2008_cannot_support_the_severe_scenario():
    history, macro, settings = mortgages(CRISIS), fed_macro(CRISIS, THREE), StressSettings(challengers=())
    scenarios = {"severe": fed_scenario(SEVERE, CRISIS, THREE)}
    result = try_engine("satellite", fit_satellite(history, macro), history, macro, scenarios, settings)
    assert result.paths["severe"].rates.max() > 0.99
    assert "cannot support" in judge("severe", [result], settings).sentence
