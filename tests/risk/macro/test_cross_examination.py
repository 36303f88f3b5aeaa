import pytest

from downturn.risk.macro.judge import RatePath, Replay, Trial, cross_examine, judge
from downturn.risk.macro.settings import StressSettings

SETTINGS = StressSettings(challengers=("cox",))
REPLAY = Replay(
    start="2006-12-31", end="2008-12-31", start_rate=0.02, observed=0.1, projected=[0.05, 0.1], rise=1.7, reproduced=1.7
)


def trial(engine, **rates):
    """A rate above one half is an extrapolation."""
    paths = {name: RatePath(last_rate=0.1, rates=path, move=max(path), limit=0.5) for name, path in rates.items()}
    return Trial(engine=engine, segment="loans", replay=REPLAY, paths=paths)


@pytest.mark.parametrize(
    ("satellite_baseline", "cox_adverse", "headline"),
    [
        ([0.4, 0.4, 0.4], 0.2, None),
        ([0.1, 0.1, 0.1], 0.2, "cox"),
        ([0.4, 0.4, 0.4], 0.45, "cox"),
        ([0.4, 0.4, 0.49], 0.2, "cox"),
    ],
    ids=["contradicted", "the baseline is cleared", "the challenger breaches too", "the baseline is not milder"],
)
def test_a_challenger_cannot_clear_what_a_milder_scenario_breaches(satellite_baseline, cox_adverse, headline):
    trials = [
        trial("satellite", baseline=satellite_baseline, adverse=[0.9, 0.9, 0.45]),
        trial("cox", baseline=[0.1] * 3, adverse=[cox_adverse] * 3),
    ]
    verdicts = [judge(scenario, trials, SETTINGS) for scenario in ("baseline", "adverse")]
    baseline, adverse = (
        cross_examine(verdict, verdicts, trials, lambda rates: rates["loans"].max() < 0.3, SETTINGS)
        for verdict in verdicts
    )
    assert (baseline.headline, adverse.headline) == ("satellite", headline)
    assert "history cannot support" in adverse.sentence
