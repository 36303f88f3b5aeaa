"""Ten accounts, from stage to provision, with every figure derived by hand.

    account  exposure  months left  rate  LGD   PD   at origination  also                     stage
    a        1000      36           5%    40%   2%   2%                                       1
    b        2000      6            5%    40%   2%   1%                                       1
    c        1000      36           5%    40%   2%   2%              31 days past due         2
    d         500      24           0     50%   2%   2%              on the watch list        2
    e        3000      18           10%   20%   2%   0.5%                                     2
    f        1500      24           0     40%   2%   2%              45 days late last month  2
    g         800      none         10%   75%   2%   2%              30 days past due         1
    h         600      none         10%   75%   2%   0.6%                                     2
    i         400      in default, with an ELBE of 60%                                        3
    j         250      in default, with an ELBE of 40%                                        3

Loans amortise in a straight line and 10% prepay each year. Accounts with no maturity stay two years. All have the same
PD today, so each has its scenario's default rate: 2, 3, 4% in the baseline (weight 0.8), and 5, 10, 8% in the adverse
scenario (0.2), in which LGDs are 1.25 times as high.

Baseline. The chances of default are 0.02, 0.98 × 0.03 = 0.0294 and 0.98 × 0.97 × 0.04 = 0.038024. For half a year
they are 1 - √0.98 = 0.01005051 at first, and 0.98 × (1 - √0.97) = 0.01481194 in the second year.

    a  400 × 0.02 / 1.05                                                                   =  7.619048
    b  800 × 0.01005051 / √1.05                                                            =  7.846632
    c  400 × (0.02 / 1.05 + 0.0294 × 2/3 × 0.9 / 1.05² + 0.038024 × 1/3 × 0.81 / 1.05³)    = 17.566476
    d  250 × (0.02 + 0.0294 × 1/2 × 0.9)                                                   =  8.3075
    e  600 × (0.02 / 1.1 + 0.01481194 × 1/3 × 0.9 / 1.1^1.5)                               = 13.220066
    f  600 × (0.02 + 0.0294 × 1/2 × 0.9)                                                   = 19.938
    g  600 × 0.02 / 1.1                                                                    = 10.909091
    h  450 × (0.02 / 1.1 + 0.0294 / 1.1²)                                                  = 19.115702

Adverse. The chances are 0.05, 0.095 and 0.0684, and for half a year 0.02532057 and 0.04875087.

    a  500 × 0.05 / 1.05                                                                   = 23.809524
    b  1000 × 0.02532057 / √1.05                                                           = 24.710342
    c  500 × (0.05 / 1.05 + 0.095 × 0.6 / 1.05² + 0.0684 × 0.27 / 1.05³)                   = 57.636540
    d  312.5 × (0.05 + 0.095 × 0.45)                                                       = 28.984375
    e  750 × (0.05 / 1.1 + 0.04875087 × 0.3 / 1.1^1.5)                                     = 43.598617
    f  750 × (0.05 + 0.095 × 0.45)                                                         = 69.5625
    g  750 × 0.05 / 1.1                                                                    = 34.090909
    h  562.5 × (0.05 / 1.1 + 0.095 / 1.1²)                                                 = 69.731405

A provision is 0.8 of the first and 0.2 of the second. In default it is 400 × 0.6 = 240 and 250 × 0.4 = 100.
"""

import numpy as np
import pytest
from provision_cases import ADVERSE, BASELINE, ten_accounts, ten_provided

from downturn.risk.provisions.provide import provision, sensitivities
from downturn.risk.provisions.settings import StagingRules

IN_BASELINE = np.array([7.619048, 7.846632, 17.566476, 8.3075, 13.220066, 19.938, 10.909091, 19.115702, 240, 100])
IN_ADVERSE = np.array([23.809524, 24.710342, 57.63654, 28.984375, 43.598617, 69.5625, 34.090909, 69.731405, 240, 100])
WEIGHTS = {"baseline": 0.8, "adverse": 0.2}


def provided(weights, standard="ifrs9"):
    return ten_provided().select(provision(weights, standard)).to_series().to_numpy()


def test_stages_and_their_reasons():
    assert ten_accounts().select("stage", "stage_reason").rows() == [
        (1, "performing"),
        (1, "performing"),
        (2, "days_past_due"),
        (2, "flagged"),
        (2, "pd_increase"),
        (2, "probation"),
        (1, "performing"),
        (2, "pd_increase"),
        (3, "default"),
        (3, "default"),
    ]


def test_each_scenario_alone_and_their_weighted_sum():
    assert (BASELINE.rates.tolist(), ADVERSE.rates.tolist()) == ([0.02, 0.03, 0.04], [0.05, 0.1, 0.08])
    assert provided({"baseline": 1}) == pytest.approx(IN_BASELINE, abs=2e-6)
    assert provided({"adverse": 1}) == pytest.approx(IN_ADVERSE, abs=2e-6)
    assert provided(WEIGHTS) == pytest.approx(0.8 * IN_BASELINE + 0.2 * IN_ADVERSE, abs=2e-6)


def test_cecl_gives_stage_1_its_lifetime_loss():
    # a is then as c, b ends within the year, and g is 600 / 450 of h.
    expected = IN_BASELINE.copy()
    expected[[0, 6]] = IN_BASELINE[2], IN_BASELINE[7] * 600 / 450
    assert provided({"baseline": 1}, "cecl") == pytest.approx(expected, abs=2e-6)


def test_sensitivities():
    cases = {each.case: each for each in sensitivities(ten_provided(), WEIGHTS, "ifrs9", StagingRules())}
    gap = 0.1 * (IN_ADVERSE - IN_BASELINE).sum()
    assert cases["10 points of weight moved from baseline to adverse"].change == pytest.approx(gap)
    assert cases["10 points of weight moved from adverse to baseline"].change == pytest.approx(-gap)
    # At twice, b joins stage 2 but ends within the year. At four times h leaves it, and keeps 450 / 600 of g's loss.
    twice, four_times = (cases[f"Stage 2 from {n} times the PD at origination, not 3"] for n in (2, 4))
    weighted = 0.8 * IN_BASELINE + 0.2 * IN_ADVERSE
    assert (twice.stage_2_exposure, twice.change) == (8600, pytest.approx(0))
    assert (four_times.stage_2_exposure, four_times.change) == (6000, pytest.approx(0.75 * weighted[6] - weighted[7]))
