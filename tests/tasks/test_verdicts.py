"""From paths to verdicts, on random books: worse in, never better out."""

from datetime import date
from itertools import pairwise

import numpy as np
import polars as pl
import pytest
from capital_cases import LAST_RATE, TERMS, book, staging
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit, logit, ndtr

from downturn.risk.calibration.scale import master_scale
from downturn.risk.calibration.settings import CalibrationSettings
from downturn.risk.capital.price import price
from downturn.risk.capital.projection import Segment
from downturn.risk.capital.settings import Profit, ProjectionSettings
from downturn.risk.macro.data import MacroPath
from downturn.risk.macro.judge import Selection
from downturn.risk.macro.paths import RatePath, held
from downturn.store.workspace import Workspace
from downturn.tasks.capital.bank import Balance, Case, Holding
from downturn.tasks.capital.scenario import Exercise, project_scenario

pytestmark = pytest.mark.slow

AS_OF = date(2026, 9, 30)
RANK = {False: 0, None: 1, True: 2}
MONEY = ("ead", "booked", "property_value")


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    workspace = Workspace(root=tmp_path_factory.mktemp("verdicts"))
    macro = workspace.save_record(MacroPath(variables=(), start=AS_OF, as_of=AS_OF, levels={}))

    def run(accounts, paths, *, ratio=0.14, margin=0.02, provided=False, selection=None, taxed=False, **exercise):
        """`paths` is one for all segments, or a dict of them by engine."""
        paths, holdings = paths if isinstance(paths, dict) else {"satellite": paths}, {}
        for (name,), rows in price(accounts, TERMS).partition_by("segment", as_dict=True).items():
            segment = Segment(name=name, terms=TERMS[name], staging=staging() if provided else None)
            holdings[name] = Holding(segment=segment, accounts=workspace.save_table(rows))
        balance = Balance(
            as_of=AS_OF,
            holdings=holdings,
            settings=ProjectionSettings(tax_rate=0.3 * taxed, payout=0.5 * taxed),
            cet1=None,
            starting_ratio=ratio,
            other_rwa=0,
            overlays=0,
            profit=Profit(profit_margin=margin),
        )
        by_segment = {engine: dict.fromkeys(holdings, path) for engine, path in paths.items()}
        case = Case(macro=macro, paths=by_segment, lgd_multiplier=exercise.get("lgd_multiplier", 1))
        tables = project_scenario.function(
            workspace,
            balance,
            Exercise(scenario="adverse", case=case, **{"hurdle": 0.08} | exercise),
            selection or Selection(band=tuple(paths), left_out={}, sentence="From satellite."),
            master_scale(CalibrationSettings()),
            (),
        ).tables
        return workspace.table(tables["verdicts"]).row(0, named=True) | {"table": lambda x: workspace.table(tables[x])}

    return run


def path(moves, limit=20.0):
    return held(LAST_RATE, expit(logit(LAST_RATE) + np.array(moves, dtype=float)), limit)


def never_better(worse, before, *, figure=True):
    if figure or before["passed"] is False:
        assert worse["lowest_ratio"] <= before["lowest_ratio"] + 1e-6
    assert RANK[worse["passed"]] <= RANK[before["passed"]]


def three(low, high):
    return st.lists(st.floats(low, high), min_size=3, max_size=3).map(np.array)


@st.composite
def banks(draw):
    """Up to PDs at which IRB weights fall, LGDs far below their floors, and ratios at which RWA outweighs losses."""
    segments = tuple(draw(st.lists(st.sampled_from(list(TERMS)), min_size=1, max_size=2, unique=True)))
    accounts = book(draw(st.integers(0, 2**32)), 30, segments, draw(st.sampled_from([0.003, 0.03, 0.3])))
    options = {"ratio": st.floats(0.06, 0.5), "margin": st.floats(-0.01, 0.1), "hurdle": st.floats(0.045, 0.15)}
    options |= {"provided": st.booleans(), "taxed": st.booleans()}
    scale = draw(st.sampled_from([0.05, 1]))
    return accounts.with_columns(loss_lgd=pl.col("lgd").fill_null(0.5) * scale), draw(st.fixed_dictionaries(options))


@settings(max_examples=10)
@given(banks(), three(-1, 3), three(0, 2), st.sampled_from([2.0, 20.0]))
def test_a_path_that_is_harsher_anywhere_never_improves_the_verdict_or_a_breach(run, bank, moves, more, limit):
    accounts, options = bank
    harsher, milder = (run(accounts, path(each, limit), **options) for each in (moves + more, moves))
    never_better(harsher, milder, figure=False)


@settings(max_examples=8)
@given(banks(), three(0, 0.9), st.floats(0, 1))
def test_a_stress_scaled_up_never_improves_the_low_point(run, bank, rises, share):
    accounts, options = bank
    harsher, milder = (RatePath(last_rate=LAST_RATE, rates=LAST_RATE + each * rises) for each in (1, share))
    never_better(run(accounts, harsher, **options), run(accounts, milder, **options))


@settings(max_examples=4)
@given(banks(), three(-1, 3), st.floats(0.001, 0.05))
def test_nor_does_a_higher_lgd_less_capital_or_less_profit(run, bank, moves, step):
    accounts, options = bank
    before = run(accounts, path(moves), **options)
    for change in ({"lgd_multiplier": 1 + 10 * step}, *({name: options[name] - step} for name in ("ratio", "margin"))):
        never_better(run(accounts, path(moves), **options | change), before)


@settings(max_examples=3)
@given(banks(), three(-1, 3), st.sampled_from([0.001, 1000]))
def test_units_order_and_ids_change_no_ratio(run, bank, moves, unit):
    accounts, options = bank
    # Without sales there is no SME factor, whose threshold is in money.
    accounts = accounts.drop("annual_sales")
    other = accounts.with_columns(pl.col(MONEY) * unit, account_id="x" + pl.col("account_id").str.reverse()).reverse()
    ratios = [
        run(each, path(moves), **options)["table"]("capital")["cet1_ratio"].to_list() for each in (accounts, other)
    ]
    assert ratios[1] == pytest.approx(ratios[0], rel=1e-9)


def test_where_the_rules_reward_more_defaults_the_verdict_does_not(run):
    """Cards that lose 0.5% are weighted at the floor of 50%, so each default frees far more capital than it costs."""
    cards = book(1, 30, ("qrre",), 0.05).with_columns(lgd=0.005, in_default=False)
    ladder = [run(cards, path([move] * 3), margin=0, hurdle=0.01) for move in (0, 1, 2, 3)]
    by_the_rules = [each["table"]("capital")["cet1_ratio"].min() for each in ladder]
    assert by_the_rules[2] < 0.079 < by_the_rules[3]
    assert run(cards, path([3] * 3), margin=0, hurdle=0.079)["passed"] is False
    for milder, harsher in pairwise(ladder):
        never_better(harsher, milder)
    *steps, end = ladder[-1]["table"]("waterfall")["ratio"]
    assert sum(steps) == pytest.approx(end) == ladder[-1]["lowest_ratio"]
    assert "milder path" in ladder[-1]["message"] and "milder path" not in ladder[0]["message"]


@pytest.fixture(scope="module")
def loans():
    return book(2, 40, ("other_retail",)).with_columns(lgd=0.5, in_default=False)


def test_a_held_path_can_show_a_breach_but_not_a_pass(run, loans):
    short, clear = (run(loans, path([3, 3, 3], limit=1), hurdle=hurdle) for hurdle in (0.135, 0.01))
    assert (short["passed"], short["at_most"], short["unconfirmed"]) == (False, True, None)
    assert (clear["passed"], clear["lowest_ratio"]) == (None, short["lowest_ratio"])
    assert "cannot confirm a pass" in clear["message"]
    assert clear["table"]("capital")["passed"].to_list() == [True, None, None, None]


def test_a_default_rule_that_cannot_fire_withholds_a_pass_but_not_a_breach(run, loans):
    clear, short = (run(loans, path([1] * 3), hurdle=hurdle, no_pass="It cannot fire.") for hurdle in (0.01, 0.135))
    assert (clear["passed"], clear["unconfirmed"], short["passed"]) == (None, "It cannot fire.", False)


def test_one_engine_fewer_never_makes_a_pass(run, loans):
    paths = {"satellite": path([2, 2, 2]), "cox": path([0, 0, 0]), "dynamic": path([0.1, 0.1, 0.1])}
    whole, fewer = run(loans, paths), run(loans, {name: paths[name] for name in ("satellite", "cox")})
    assert whole["passed"] is fewer["passed"] is False and whole["band_high"] > 0.08
    stand_in = Selection(
        band=("cox", "dynamic"), left_out={"satellite": "Its replay."}, passed_over=("satellite",), sentence=""
    )
    assert run(loans, paths, selection=stand_in)["passed"] is None
    assert run(loans, paths | {"satellite": paths["dynamic"]}, selection=stand_in)["passed"] is True


@pytest.mark.parametrize(("distance", "chance"), [(-3, 0.99), (-0.5, 0.7), (0.3, 0.4), (1.3, 0.1), (2.5, 0.01)])
def test_the_chance_of_a_breach_is_that_of_the_path_which_reaches_the_hurdle(run, loans, distance, chance):
    def lowest(deviations):
        return run(loans, path([1 + 0.3 * deviations] * 3), margin=0)["lowest_ratio"]

    ranged = RatePath(last_rate=LAST_RATE, rates=path([1] * 3).rates, spread=[0.3] * 3)
    verdict = run(loans, ranged, margin=0, hurdle=lowest(distance))
    assert verdict["breach_chance"] == chance == pytest.approx(ndtr(-distance), abs=0.025)
    if distance == 0.3:
        assert (verdict["range_low"], verdict["range_high"]) == pytest.approx(
            (lowest(1.644854), lowest(-1.644854)), abs=1e-6
        )


def test_a_scenarios_own_profit_and_the_headroom(run, loans):
    verdict = run(loans, path([1] * 3), profit=Profit(pre_provision_profit=[3.0, -2.0, 1.0]))
    capital, stack = verdict["table"]("capital"), verdict["table"]("requirements")
    assert capital["profit"].to_list() == [0, 3, -2, 1] and verdict["range_low"] is None
    assert stack["cumulative"].to_list() == pytest.approx([0.045, 0.045, 0.07, 0.07, 0.07])
    assert stack["headroom_ratio"][-1] == pytest.approx(verdict["lowest_ratio"] - 0.07)
    assert stack["headroom"][-1] == pytest.approx(capital["headroom"][verdict["lowest_year"]])
