"""A ten-account bank through three years, derived with the standard library alone.

Its eight performing accounts are listed after overrides and floors. The other two are in default: a home loan of
150,000 with an LGD of 30% and an ELBE of 22%, and a personal loan of 10,000 with an LGD of 50% and an ELBE of 15%.
"""

from collections import namedtuple
from math import exp, log, sqrt
from statistics import NormalDist

NORMAL = NormalDist()
LAST_RATES = {"homes": 0.008, "cards": 0.03, "loans": 0.03, "firms": 0.03}
RATES = {
    "homes": (0.02, 0.04, 0.003),  # The last is below the last observed, so risk weights return to their start.
    "cards": (0.05, 0.09, 0.06),
    "loans": (0.06, 0.10, 0.05),
    "firms": (0.06, 0.11, 0.07),
}
CET1, OTHER_RWA = 120_000, 90_000

Account = namedtuple("Account", "segment ead pd lgd loss_lgd weight maturity sales", defaults=(None, None))
PERFORMING = {
    "crr3": [
        Account("homes", 200_000, 0.01, 0.20, 0.20, (137_500 * 0.20 + 62_500 * 0.75) / 200_000),
        Account("homes", 100_000, 0.0005, 0.05, 0.02, 0.20),
        Account("cards", 5_000, 0.04, 0.80, 0.80, 0.75),
        Account("cards", 8_000, 0.001, 0.50, 0.40, 0.75),
        Account("loans", 20_000, 0.03, 0.50, 0.50, 0.75),
        Account("firms", 300_000, 0.02, 0.45, 0.45, 1.00, maturity=4, sales=14),
        Account("firms", 500_000, 0.002, 0.45, 0.45, 0.75, maturity=5, sales=50),
        Account("firms", 50_000, 0.08, 0.25, 0.10, 1.50, maturity=2.5, sales=5),
    ],
    "crr": [
        Account("homes", 200_000, 0.01, 0.20, 0.20, 0.35),
        Account("homes", 100_000, 0.0003, 0.02, 0.02, 0.35),
        Account("cards", 5_000, 0.04, 0.80, 0.80, 0.75),
        Account("cards", 8_000, 0.0004, 0.40, 0.40, 0.75),
        Account("loans", 20_000, 0.03, 0.50, 0.50, 0.75),
        Account("firms", 300_000, 0.02, 0.45, 0.45, 1.00, maturity=4, sales=14),
        Account("firms", 500_000, 0.002, 0.45, 0.45, 1.00, maturity=5, sales=50),
        Account("firms", 50_000, 0.08, 0.10, 0.10, 1.50, maturity=2.5, sales=5),
    ],
}
DEFAULTED_IRB = [150_000 * 12.5 * (0.30 - 0.22), 10_000 * 12.5 * (0.50 - 0.15)]
DEFAULTED_STANDARDISED = [150_000 * 0.78 * 1.0, 10_000 * 0.85 * 1.5]
SCALING = {"crr3": 1.0, "crr": 1.06}
OUTPUT_FLOORS = {"crr3": (0.55, 0.60, 0.65, 0.70), "crr": (0, 0, 0, 0)}

# With provisions: each segment's exposure and provision in stages 1 and 2, and its default's exposure, ELBE, provision.
OPENING = {
    "homes": ((100_000, 200_000), (5, 900), (150_000, 0.22, 30_000)),
    "cards": ((8_000, 5_000), (4, 300), (0, 0, 0)),
    "loans": ((20_000, 0), (250, 0), (10_000, 0.15, 2_500)),
    "firms": ((800_000, 50_000), (1_500, 600), (0, 0, 0)),
}
P1, A, P2, B = 0.01, 0.06, 0.20, 0.30
AT_STAKE = (0.3, 0.2, 0.1)
"""What a unit of stage 2 loses, discounted and at today's LGD, if it defaults in each of its three remaining years."""


def solve(function, target, low, high):
    for _ in range(100):
        middle = (low + high) / 2
        low, high = (middle, high) if function(middle) < target else (low, middle)
    return low


def irb_weight(account, pd, regime):
    adjustment = 1
    if account.segment == "loans":
        w = (1 - exp(-35 * pd)) / (1 - exp(-35))
        r = 0.03 * w + 0.16 * (1 - w)
    elif account.segment == "firms":
        w = (1 - exp(-50 * pd)) / (1 - exp(-50))
        r = 0.12 * w + 0.24 * (1 - w) - 0.04 * (1 - (account.sales - 5) / 45)
        b = (0.11852 - 0.05478 * log(pd)) ** 2
        adjustment = (1 + (account.maturity - 2.5) * b) / (1 - 1.5 * b)
    else:
        r = {"homes": 0.15, "cards": 0.04}[account.segment]
    stressed = NORMAL.cdf((NORMAL.inv_cdf(pd) + sqrt(r) * NORMAL.inv_cdf(0.999)) / sqrt(1 - r))
    return 12.5 * account.lgd * (stressed - pd) * adjustment * SCALING[regime]


def with_odds_times(pd, factor):
    return pd * factor / (1 - pd + pd * factor)


def weight_once_defaulted(account):
    return (1 - account.loss_lgd) * (1.0 if account.segment == "homes" or account.loss_lgd >= 0.2 else 1.5)


Year = namedtuple("Year", "defaults loss irb standardised expected_loss")


def segment_years(segment, rates, regime, pass_through, multiplier):
    """Years 0 to 3 of the accounts that perform at the start."""
    accounts, last = [each for each in PERFORMING[regime] if each.segment == segment], LAST_RATES[segment]
    left, years = [1.0] * len(accounts), []
    for rate in (None, *rates):
        failing, rise = [0.0] * len(accounts), 1
        if rate is not None:

            def defaulting(factor, left=left):
                return [share * with_odds_times(each.pd, factor) for each, share in zip(accounts, left, strict=True)]

            failing = defaulting(solve(lambda factor: sum(defaulting(factor)), rate * sum(left), 0, 1000))
            rise = max(rate / (1 - rate) / (last / (1 - last)), 1) ** pass_through
        left = [share - gone for share, gone in zip(left, failing, strict=True)]
        rows = [
            Year(
                each.ead * gone,
                each.ead * gone * each.loss_lgd * multiplier,
                each.ead * share * irb_weight(each, with_odds_times(each.pd, rise), regime),
                each.ead * (share * each.weight + (1 - share) * weight_once_defaulted(each)),
                each.ead * share * with_odds_times(each.pd, rise) * each.lgd,
            )
            for each, share, gone in zip(accounts, left, failing, strict=True)
        ]
        years.append(Year(*map(sum, zip(*rows, strict=True))))
    return years


def bank(regime, pass_through=1.0, multiplier=1.0):
    """The loss on new defaults, RWA before any floor, standardised RWA and final RWA, in years 0 to 3."""
    years = list(zip(*(segment_years(*each, regime, pass_through, multiplier) for each in RATES.items()), strict=True))
    loss = [sum(each.loss for each in year) for year in years]
    irb = [sum(each.irb for each in year) + sum(DEFAULTED_IRB) + OTHER_RWA for year in years]
    standardised = [sum(each.standardised for each in year) + sum(DEFAULTED_STANDARDISED) + OTHER_RWA for year in years]
    floored = [max(irb[year], OUTPUT_FLOORS[regime][year] * standardised[year]) for year in range(4)]
    return loss, irb, standardised, [max(each, floored[0]) for each in floored]


def stage_years(segment, years):
    """For years 1 to 3: the closing exposure of stages 1 and 2, and p1 and p2 times the LGD."""

    def moved(chance, z):
        return NORMAL.cdf(NORMAL.inv_cdf(chance) + z)

    (e1, e2), rows = OPENING[segment][0], []
    for year in years[1:]:
        z = solve(lambda z, e1=e1, e2=e2: e1 * moved(P1, z) + e2 * moved(P2, z), year.defaults, -5, 5)
        p1, p2, b = moved(P1, z), moved(P2, z), moved(B, -z)
        a = moved(P1 + A, z) - p1
        e1, e2 = e1 * (1 - a - p1) + e2 * b, e2 * (1 - b - p2) + e1 * a
        rows.append((e1, e2, p1 * year.loss / year.defaults, p2 * year.loss / year.defaults))
    return rows


def provisions(segment, multiplier):
    """For years 0 to 3 under `crr3`: the provisions on performing loans, on new defaults and on the old one."""
    years, last = segment_years(segment, RATES[segment], "crr3", 1, multiplier), LAST_RATES[segment]
    stages, baseline = (
        stage_years(segment, years),
        stage_years(segment, segment_years(segment, [last] * 3, "crr3", 1, 1)),
    )

    def returning(path, goal):
        return [*path, *(path[-1] + (goal - path[-1]) * step / 6 for step in (1, 2, 3))]

    next_1, next_2 = (returning([row[at] for row in stages], baseline[-1][at]) for at in (2, 3))
    rates, ratios = returning(RATES[segment], last), returning([multiplier] * 3, 1)
    _, performing, (exposure, elbe, booked) = OPENING[segment]
    rows = [(sum(performing), 0, booked)]
    for year, (e1, e2, *_) in enumerate(stages, start=1):
        lifetime, surviving = 0, 1
        for rate, ratio, at_stake in zip(rates[year:], ratios[year:], AT_STAKE, strict=False):
            lifetime, surviving = lifetime + surviving * rate * ratio * at_stake, surviving * (1 - rate)
        new = sum(each.loss for each in years[: year + 1])
        on_performing = e1 * next_1[year] + e2 * max(lifetime, next_2[year])
        rows.append((on_performing, new, max(booked, exposure * elbe * multiplier)))
    return rows, [each.expected_loss for each in years]


def own_funds(profits, multiplier, tax_rate, payout):
    """The charge, tax, dividends, shortfall and CET1 of years 0 to 3, for a bank that stays clear of its buffers."""
    stock, performing, defaulted = [0] * 4, [0] * 4, [0] * 4
    for segment, (*_, (exposure, elbe, booked)) in OPENING.items():
        rows, expected_losses = provisions(segment, multiplier)
        for year, (on_performing, on_new, on_old) in enumerate(rows):
            stock[year] += on_performing + on_new + on_old
            performing[year] += on_performing - expected_losses[year]
            defaulted[year] += min(on_old - exposure * elbe, max(booked - exposure * elbe, 0))
    shortfall = [max(0, -one, -one - other) for one, other in zip(performing, defaulted, strict=True)]
    charge, tax, dividends, cet1 = [0], [0], [0], [CET1]
    for year, profit in enumerate(profits, start=1):
        charge.append(stock[year] - stock[year - 1])
        tax.append(tax_rate * max(profit - charge[year], 0))
        dividends.append(payout * max(profit - charge[year] - tax[year], 0))
        retained = profit - charge[year] - tax[year] - dividends[year]
        cet1.append(cet1[-1] + retained - (shortfall[year] - shortfall[year - 1]))
    return charge, tax, dividends, shortfall, cet1
