from downturn.risk.macro.judge import Trial
from downturn.risk.macro.paths import RatePath
from downturn.risk.macro.settings import StressSettings
from downturn.risk.provisions.settings import ProvisionSettings
from downturn.tasks.provisions.forecasts import Forecasts, Source, caveats, segment_sources

CALM = RatePath(last_rate=0.02, rates=[0.02, 0.02, 0.02])
HELD = RatePath(last_rate=0.02, rates=[0.05, 0.1, 0.1], extrapolation=True, held_up=True)


def told(headline, adverse):
    """Each scenario's basis, and the warnings."""
    paths = {"baseline": CALM} | ({"adverse": adverse} if adverse else {})
    forecasts = Forecasts("satellite", {"loans": Source(headline, paths)}, macro={}, multipliers={}, has_macro=True)
    found = caveats(forecasts, {"baseline": 0.8, "adverse": 0.2})
    bases = [forecasts.of(name, "loans").basis for name in ("baseline", "adverse")]
    return bases, [f.message for f in found if f.severity == "warning"]


def test_supported_paths_need_no_warning():
    assert told("satellite", CALM) == (["engine", "engine"], [])


def test_a_held_path_makes_the_provision_a_lower_bound():
    bases, (warning,) = told("satellite", HELD)
    assert bases == ["engine", "held"]
    assert "a lower bound: under adverse, which has 20% of the weight" in warning


def test_a_scenario_without_a_path_falls_back_and_says_so():
    bases, (warning,) = told("satellite", None)
    assert bases == ["engine", "fallback"]
    assert "adverse, which has 20% of the weight, has no path" in warning


def test_the_paths_of_an_engine_that_does_not_qualify_are_only_a_fallback():
    bases, (warning,) = told(None, HELD)
    assert bases == ["fallback", "fallback"]
    assert warning.startswith("No engine qualifies")


def test_without_weights_the_baseline_itself_has_them_all_wherever_it_is_listed():
    weights = ProvisionSettings().scenario_weights
    assert weights(["base_rate_cut", "adverse", "baseline"]) == {"baseline": 1}
    assert weights(["adverse", "Base case"]) == {"Base case": 1}


def test_a_new_segment_leaves_the_others_their_scenarios():
    settings = StressSettings(engine="satellite", challengers=("dynamic",))
    old = [
        Trial(engine="satellite", segment="loans", failure="No variable has the right sign."),
        Trial(engine="dynamic", segment="loans", shrunk=True, paths={"adverse": CALM}),
    ]
    new = [Trial(engine=engine, segment="cards", failure="It has no cohort.") for engine in settings.engines]
    found = segment_sources([*old, *new], settings)
    assert found == {"loans": Source("dynamic", {"adverse": CALM}), "cards": Source(None, {})}
    warning, remark = caveats(Forecasts("satellite", found, {}, {}, has_macro=True), {"adverse": 1.0})
    assert warning.message.startswith("No engine qualifies for cards,") and "loans comes from dynamic" in remark.message
