import json

import numpy as np
import polars as pl
import pytest
from pytest import approx

from downturn.risk.calibration.scale import master_scale
from downturn.risk.calibration.settings import CalibrationSettings
from downturn.risk.records import ModelError
from downturn.risk.validation.grades import Migration, concentration, migration
from downturn.risk.validation.rolls import roll_rates
from downturn.risk.validation.settings import MonitoringSettings
from support import ROOT

SETTINGS, WIDE = MonitoringSettings(), master_scale(CalibrationSettings())
FOUR = master_scale(CalibrationSettings(master_scale={"A": 0.01, "B": 0.05, "C": 0.2, "E": 1}))


def rolls(*rows):
    return pl.DataFrame(rows, schema=dict.fromkeys(("from_bucket", "to_bucket", "accounts"), pl.Int64), orient="row")


def test_herfindahl_by_hand_leaves_out_defaults():
    grade = np.repeat([1, 2, 3, 5], [50, 30, 20, 40])
    result = concentration(grade, FOUR, SETTINGS, exposure=np.where(grade == 1, 3, 5))
    assert result.herfindahl == approx(0.25 + 0.09 + 0.04)
    assert result.exposure_herfindahl == approx((150**2 + 150**2 + 100**2) / 400**2)
    assert result.light == "amber"


@pytest.mark.parametrize(
    ("grade", "light"), [([*range(1, 16)] * 5, "green"), ([3] * 50, "red"), ([3] * 5, "grey"), ([], "grey")]
)
def test_concentration_lights(grade, light):
    assert concentration(grade, WIDE, SETTINGS).light == light


def test_bandwidths_by_hand():
    moves = {(1, 1): 50, (1, 2): 10, (1, 4): 2, (2, 3): 6, (2, 1): 4, (4, 2): 3, (4, 5): 7, (2, None): 8, (5, 1): 9}
    before, after = zip(*(move for move, accounts in moves.items() for _ in range(accounts)), strict=True)
    result = migration(before, pl.Series(after), FOUR, SETTINGS)
    assert result.upper_bandwidth == approx((10 * 1 + 2 * 3 + 6 * 1) / (3 * 12 + 2 * 6))
    assert result.lower_bandwidth == approx((4 * 1 + 3 * 2) / (2 * 4 + 3 * 3))
    assert result.check("net_downgrades").statistic == approx((18 - 7) / 75)
    assert result.counts.tolist() == [[50, 10, 0, 2, 0, 0], [4, 0, 6, 0, 0, 8], [0] * 6, [0, 3, 0, 0, 7, 0]]
    assert result.rates.sum(axis=1) == approx([1, 1, 0, 1])
    assert Migration.model_validate_json(result.model_dump_json()) == result


def test_migration_lights():
    before = np.tile(np.arange(2, 8), 50)
    assert {check.light for check in migration(before, before, WIDE, SETTINGS).checks} == {"green"}
    assert [check.light for check in migration(before, before + 1, WIDE, SETTINGS).checks] == ["green", "green", "red"]
    assert migration(before, before + 7, WIDE, SETTINGS).check("upper_bandwidth").light == "red"
    assert migration([], [], WIDE, SETTINGS).light == "grey"


def test_small_steps_are_green_on_a_short_scale():
    before = np.tile([2, 3], 100)
    assert migration(before, 5 - before, FOUR, SETTINGS).light == "green"


def test_roll_rates_by_hand():
    result = roll_rates(rolls((0, 0, 90), (0, 1, 6), (0, None, 4), (1, 0, 5), (1, 2, 5), (4, 4, 9)), SETTINGS)
    assert result.rates[0] == approx([0.9, 0.06, 0, 0, 0, 0.04])
    assert result.check("roll_rate").statistic == approx(11 / 110)
    assert result.light == "grey"


def test_the_comparison_matches_mantel_haenszel_in_r():
    now = rolls((0, 1, 40), (0, 0, 960), (1, 2, 20), (1, 1, 30))
    then = rolls((0, 1, 30), (0, 0, 1070), (1, 2, 12), (1, 0, 38))
    expected = json.loads((ROOT / "tests/oracles/validation.json").read_text())["roll_p"]
    assert roll_rates(now, SETTINGS, then).check("roll_rate").p_value == approx(expected, rel=1e-9)


def test_roll_lights_follow_the_rates_and_not_the_mix():
    then = rolls((0, 1, 100), (0, 0, 9_900), (1, 2, 50), (1, 0, 50))
    assert roll_rates(rolls((0, 1, 100), (0, 0, 9_900), (1, 2, 500), (1, 0, 500)), SETTINGS, then).light == "green"
    assert roll_rates(rolls((0, 1, 200), (0, 0, 9_800), (1, 2, 50), (1, 0, 50)), SETTINGS, then).light == "red"
    assert roll_rates(rolls((0, 0, 500)), SETTINGS, rolls((0, 0, 500))).light == "green"
    assert roll_rates(rolls(), SETTINGS, then).light == "grey"


def test_bad_input_is_refused():
    with pytest.raises(ModelError, match="from 0 to 4"):
        roll_rates(rolls((0, 5, 1)), SETTINGS)
    with pytest.raises(ModelError, match="from 1 to 5"):
        migration([1], [0], FOUR, SETTINGS)


def test_the_markov_projection_by_hand():
    """Now 90 are up to date and 10 a month late. Those late roll straight on, since their buckets were empty."""
    moved = roll_rates(rolls((0, 0, 90), (0, 1, 10), (0, None, 24), (0, 4, 1), (4, 4, 7)), SETTINGS)
    stay, jump = 90 / 125, 1 / 125
    expected = np.cumsum([0.9 * jump, 0.9 * stay * jump, 0.9 * stay**2 * jump + 0.1])
    assert moved.projected(3) == approx(expected)
    assert not len(roll_rates(rolls(), SETTINGS).projected(12))
