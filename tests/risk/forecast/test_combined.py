import numpy as np
import pytest
from scipy.special import expit, logit

from downturn.risk.forecast.combined import with_combined
from downturn.risk.macro.judge import Replay, Trial, paths_of, select_engines
from downturn.risk.macro.paths import RatePath
from downturn.risk.macro.settings import StressSettings

SETTINGS = StressSettings(engine="combined", challengers=())


def part(engine, log_odds, reproduced=2.0, **path):
    """The episode is a rise of 2 in log-odds."""
    ends = {"start": "2006-12-31", "end": "2007-12-31", "start_rate": expit(-4), "observed": expit(-2)}
    return Trial(
        engine=engine,
        segment="loans",
        shrunk=True,
        replay=Replay(**ends, projected=[expit(reproduced - 4)]),
        paths={"adverse": RatePath(last_rate=0.02, rates=expit(np.full(3, log_odds)), **path)},
    )


def chosen(*parts, settings=SETTINGS):
    trials = with_combined(parts, settings)
    return select_engines(trials, settings), paths_of(trials, "combined", "adverse"), trials[-1]


def test_it_is_the_mean_in_log_odds_and_no_third_model():
    selection, paths, _ = chosen(part("dynamic", -3, spread=[1, 2, 3]), part("loan-level", -2, 1.5, held_up=True))
    assert logit(paths["loans"].rates) == pytest.approx([-2.5] * 3)
    assert paths["loans"].spread.tolist() == [1, 2, 3] and paths["loans"].held_up
    assert (selection.band, selection.models) == (("combined", "dynamic", "loan-level"), 2)


def test_as_a_challenger_it_stays_out_of_the_band_of_its_parts():
    settings = StressSettings(engine="dynamic", challengers=("combined",))
    selection, paths, _ = chosen(part("dynamic", -3), part("loan-level", -2, 1.5), settings=settings)
    assert paths and selection.band == ("dynamic", "loan-level")


def test_losing_the_harsher_part_to_its_replay_makes_no_pass():
    selection, paths, trial = chosen(part("dynamic", -3), part("loan-level", -1, reproduced=0.6))
    assert logit(paths["loans"].rates) == pytest.approx([-3] * 3)
    assert (selection.band, selection.models) == (("combined",), 1)
    assert "dynamic alone" in trial.doubts[0]
    assert selection.unconfirmed(paths, breaching=["loan-level"]) and not selection.unconfirmed(paths)


def test_with_no_part_that_qualifies_it_has_a_path_but_gives_no_headline():
    selection, paths, _ = chosen(part("dynamic", -3, reproduced=0.2), part("loan-level", -2, reproduced=0.62))
    assert paths and selection.headline is None
    assert "20% of the rise" in selection.left_out["combined"]
    failed = [Trial(engine=name, segment="loans", failure="Too short.") for name in ("dynamic", "loan-level")]
    assert chosen(*failed)[0].left_out["combined"] == "Too short."


@pytest.mark.parametrize("excuse", [{"observed": expit(-3.6)}, {"spread": 1.0}], ids=["mild episode", "wide range"])
def test_a_miss_within_its_own_error_gives_a_figure_but_no_pass(excuse):
    trial = part("dynamic", -3, reproduced=0.1)
    mild = trial.model_copy(update={"replay": trial.replay.model_copy(update=excuse)})
    selection, paths, _ = chosen(mild, Trial(engine="loan-level", segment="loans", failure="No loans."))
    assert selection.headline == "combined"
    assert "responds enough" in selection.unconfirmed(paths)
