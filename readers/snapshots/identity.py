"""Whether each month holds the accounts of the month before, and is a month of its own."""

from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from itertools import pairwise
from operator import or_
from statistics import median

import numpy as np

from ...risk.months import months_between
from ...schemas.findings import Finding, Severity
from .parts import Part
from .profile import SAMPLE, Profile

RENUMBERED, UNUSUAL = 0.8, 0.25
"""Shares of a segment that give way to unknown ids in one step: too many to be true, and too many above the usual."""
FEWEST = 5
COMPARABLE = 20
"""The sampled accounts that two months must share before their balances are compared."""

_REMEDY = (
    "If the accounts were renumbered, give a table of `old_id` and `new_id` as `renumbered` under [portfolio], "
    "or derive `account_id` under [portfolio.derive]."
)


def check_identity(parts: Sequence[Part]) -> Iterator[Finding]:
    """Each month is judged by those before it. `parts` has one for each month, in order."""
    turnover: dict[str, list[float]] = {}
    movement: dict[str, tuple[float, float]] = {}
    latest: dict[frozenset[tuple[str, int]], Part] = {}
    for before, part in pairwise(parts):
        latest[_contents(before)] = before
        if twin := latest.get(_contents(part)):
            yield _repeated("Every row", part, twin)
        # A segment that is renamed along with its ids can only be followed as a part of the whole.
        groups = {f'segment "{name}"': [name] for name in part.profiles if name in before.profiles}
        if before.profiles.keys() != part.profiles.keys():
            groups["the book"] = [*{*before.profiles, *part.profiles}]
        for label, names in groups.items():
            earlier, later = (
                [each.profiles[name] for name in names if name in each.profiles] for each in (before, part)
            )
            yield from _replaced(label, earlier, later, (before, part), turnover.setdefault(label, []))
            if not twin and (moved := _movement(_sample(earlier)[0], _sample(later)[0])):
                yield from _unlike(label, moved, movement.get(label), before, part)
                movement[label] = moved


def _contents(part: Part) -> frozenset[tuple[str, int]]:
    return frozenset((name, profile.content) for name, profile in part.profiles.items())


def _sample(profiles: Sequence[Profile]) -> tuple[dict[int, float], float]:
    """The sampled balances, and the hash up to which no account is missing from them."""
    reach = min((max(each.sample) for each in profiles if len(each.sample) == SAMPLE), default=float("inf"))
    return reduce(or_, (each.sample for each in profiles), {}), reach


def _replaced(
    label: str, earlier: Sequence[Profile], later: Sequence[Profile], parts: tuple[Part, Part], usual: list[float]
) -> Iterator[Finding]:
    """Accounts that leave as unknown ones arrive. `usual` collects each step's share of them."""
    (old, old_reach), (new, new_reach) = _sample(earlier), _sample(later)
    reach = min(old_reach, new_reach)
    was, now = ({each for each in sample if each <= reach} for sample in (old, new))
    had, has = (sum(each.accounts for each in profiles) for profiles in (earlier, later))
    # A workout unit loses its accounts quickly, and has no default left to miss.
    if min(len(was), len(now)) < FEWEST or all(each.flagged == each.accounts for each in earlier):
        return
    before, part = parts
    # Accounts that change places between segments are not lost.
    left = had * len(was.difference(*(each.sample for each in part.profiles.values()))) / len(was)
    unknown = has * len(now.difference(*(each.sample for each in before.profiles.values()))) / len(now)
    # A migration may stamp every loan as new, so new loans are an excuse only until the usual turnover is known.
    granted = 0 if usual else sum(each.opened[months_between(before.month, part.month) > 1] for each in later)
    share, normal = max(0, min(left, unknown - granted)) / had, median(usual or [0])
    usual.append(min(left, unknown) / had)
    is_certain = share >= RENUMBERED and normal < RENUMBERED / 2
    if is_certain or (share - normal >= UNUSUAL and share * len(was) >= 2 * FEWEST):
        message = (
            f"About {share:.0%} of the accounts of {label} in {before.month:%Y-%m} are replaced by unknown ids in "
            f"{part.month:%Y-%m}, so their defaults would go unseen. {_REMEDY}"
        )
        yield _finding(
            "error" if is_certain else "warning", "renumbered" if is_certain else "accounts_replaced", message, part
        )


def _movement(old: Mapping[int, float], new: Mapping[int, float]) -> tuple[float, float] | None:
    """The share of balances that stay the same, and the rank correlation of the two months' balances."""
    shared = [account for account, balance in old.items() if balance and new.get(account)]
    pairs = np.array([[old[account] for account in shared], [new[account] for account in shared]])
    if len(shared) < COMPARABLE or (pairs.min(axis=1) == pairs.max(axis=1)).any():
        return None
    first, second = pairs.argsort(kind="stable").argsort()
    spearman = 1 - 6 * ((first - second) ** 2).sum() / (len(shared) ** 3 - len(shared))
    return np.count_nonzero(pairs[0] == pairs[1]) / len(shared), float(spearman)


def _unlike(
    label: str, moved: tuple[float, float], usual: tuple[float, float] | None, before: Part, part: Part
) -> Iterator[Finding]:
    """Balances that stand still where they used to move, or that have nothing to do with last month's."""
    if usual and moved[0] >= 0.95 and usual[0] <= 0.5:
        yield _repeated(f"Nearly every balance of {label}", part, before)
    if usual and moved[1] < 0.3 and usual[1] > 0.9:
        message = (
            f"The balances of {label} in {part.month:%Y-%m} bear no relation to those of the same ids in "
            f"{before.month:%Y-%m}. {_REMEDY}"
        )
        yield _finding("warning", "accounts_replaced", message, part)


def _repeated(what: str, part: Part, twin: Part) -> Finding:
    message = (
        f"{what} in {part.month:%Y-%m} is the same as in {twin.month:%Y-%m}. "
        "If that month was sent twice, this one's defaults are missing: export it again."
    )
    return _finding("warning", "repeated_month", message, part)


def _finding(severity: Severity, check: str, message: str, part: Part) -> Finding:
    return Finding(severity=severity, check=check, message=message, file=part.files[0], month=part.month)
