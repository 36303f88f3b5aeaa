"""Whether the default rule can fire on the arrears as they are written."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

from ...risk.months import months_between
from ...schemas.config import Config
from ...schemas.findings import Finding
from ...schemas.rules import RETAIL, DefaultRule
from .parts import Part
from .profile import LATE_SAMPLE, Band, Profile

CANNOT_FIRE = "default_rule_cannot_fire"

FEW, MANY = 3, 20
"""Late rows that are enough to judge by: where nothing else marks a default, and where a flag may."""
PILE = 5
"""So many rows at the very longest arrears, and none beyond, show a cap."""
QUIET_YEARS = 5_000
"""Account-years of retail lending without one default. At a PD of 0.1%, the chance of that is under 1%."""

_IN_MONTHS = re.compile(r"(?i)month|mths?\b|mths?_|cycle|instal|payments?\b|monat|mois|meses")
_IN_WEEKS = re.compile(r"(?i)(?!.*(day|dpd)).*week")
_DERIVE = "under [portfolio.derive]"


def check_arrears(parts: Sequence[Part], config: Config) -> Iterator[Finding]:
    """At most one warning for each segment of the latest month. It is grave unless a flag marks its defaults."""
    period = months_between(parts[0].month, parts[1].month) if len(parts) > 1 else 1
    names = [name for name in config.segments if name in parts[-1].profiles]
    histories = {name: [part.profiles[name] for part in parts if name in part.profiles] for name in names}
    everything = [profile for part in parts for profile in part.profiles.values()]
    limit = min((config.default_rule(name).days_past_due for name in names), default=0)
    # Where defaults move to a segment of their own, the others rightly end at the limit.
    has_workout = any(2 * _defaults([each], limit) > each.accounts for each in everything)
    header = "" if "days_past_due" in config.portfolio.derive else config.portfolio.columns.get("days_past_due", "")
    for name, history in histories.items():
        rule, is_flagged = config.default_rule(name), any(each.flagged for each in history)
        cause = _in_other_units(history, header, period, is_short_rightly=has_workout)
        cause = cause or (None if is_flagged or has_workout else _capped(history, rule))
        is_certain = bool(cause)
        if not cause:
            cause, is_certain = _immaterial(history, rule)
        years = sum(each.accounts for each in history) * period / 12
        if not cause and config.segments[name].asset_class in RETAIL and years >= QUIET_YEARS:
            is_certain = not _defaults(everything, limit)
            cause = f"None shows in {years:,.0f} account-years. Check the status columns and [default]." * is_certain
        if cause:
            is_grave = is_certain and not is_flagged
            lead = "No account can be seen to default" if is_grave else "Arrears may mark too few defaults"
            message = f'{lead} in segment "{name}". {cause}'
            check = CANNOT_FIRE if is_grave else "arrears_units"
            yield Finding(severity="warning", check=check, message=message, column=header or "days_past_due")


def _bands(history: Sequence[Profile], beyond: int = 0) -> list[Band]:
    return [band for profile in history for band in profile.bands if band.longest > beyond]


def _defaults(history: Sequence[Profile], limit: int) -> int:
    return sum(max(each.flagged or 0, sum(band.rows for band in _bands([each], limit))) for each in history)


def _in_other_units(history: Sequence[Profile], header: str, period: int, *, is_short_rightly: bool) -> str | None:
    """Days rise by about 30 from one month to the next. Weeks rise by 4 or 5, and months or bucket codes by 1."""
    if not (bands := _bands(history)):
        return None
    longest, rows = max(band.longest for band in bands), sum(band.rows for band in bands)
    steps = [
        after.late_sample[account] - days
        for before, after in pairwise(history)
        for account, days in before.late_sample.items()
        if after.late_sample.get(account, 0) > days
    ]
    creeps = len(steps) >= PILE and sum(step <= period for step in steps) >= 0.9 * len(steps)
    is_named = bool(_IN_MONTHS.search(header)) and "day" not in header.casefold() and longest < 200
    has_flag = any(each.flagged is not None for each in history)
    is_short = (longest <= 12 and rows >= MANY) if has_flag or is_short_rightly else (longest < 28 and rows >= FEW)
    # Months cannot rise faster than time passes, as a few days of lateness do.
    is_short &= longest <= 12 or not _jumps(history, period)
    column = header or "days_past_due"
    column = column if re.fullmatch(r"\w+", column) else f'"{column}"'
    weekly = sum(4 * period <= step <= 4.5 * period + 0.5 for step in steps)
    if (len(steps) >= PILE and weekly >= 0.9 * len(steps)) or _IN_WEEKS.match(header):
        return f"Its arrears seem to count weeks, not days. If so, set `days_past_due = '7 * {column}'` {_DERIVE}."
    if not (creeps or is_named or is_short):
        return None
    return (
        f"Its arrears go up to {longest}, and seem to count months or buckets, not days. "
        f"For months, set `days_past_due = '31 * {column}'` {_DERIVE}."
    )


def _jumps(history: Sequence[Profile], period: int) -> bool:
    rises = [
        days - before.late_sample.get(account, 0)
        for before, after in pairwise(history)
        for account, days in after.late_sample.items()
        if len(before.late_sample) < LATE_SAMPLE or account <= max(before.late_sample)
    ]
    return sum(rise > period for rise in rises) > max(FEW - 1, len(rises) / 4)


def _capped(history: Sequence[Profile], rule: DefaultRule) -> str | None:
    longest = max((band.longest for band in _bands(history)), default=0)
    if rule.day_count == "consecutive" or not 28 <= longest <= rule.days_past_due:
        return None
    piles = [sum(band.at_longest for band in each.bands if band.longest == longest) for each in history]
    # In a young book, the longest arrears are those that are still growing.
    has_stopped = sum(piles) >= PILE and any(piles[:-1])
    if not (has_stopped or (longest == rule.days_past_due and sum(piles) > 1) or longest > 365):
        return None
    return (
        f"Its arrears stop at {longest} days, and the rule needs more than {rule.days_past_due}. If they are capped or "
        f"in buckets, set `days_past_due = {longest - 1}` under [default], or derive `default_flag` {_DERIVE}."
    )


def _immaterial(history: Sequence[Profile], rule: DefaultRule) -> tuple[str | None, bool]:
    """Why the threshold keeps most long arrears from counting, and whether it keeps all."""
    late = [(band.rows, getattr(band, rule.materiality)) for band in _bands(history, rule.days_past_due)]
    total, amount, share = sum(rows for rows, _ in late), rule.material_amount or 0, rule.material_share
    keeps_all = all(each.largest <= amount or each.largest_share <= share for _, each in late)
    # Trifles are small beside the balance too. Amounts in thousands are not.
    scaled = sum(rows for rows, each in late if each.typical <= amount and each.typical_share > share)
    column = "past_due_amount" if rule.materiality == "arrears" else "excess over the limit"
    lead = f"{'All' if keeps_all else 'Most'} of its {total:,} rows over {rule.days_past_due} days past due have"
    if 2 * scaled > total >= FEW:
        remedy = f"multiply each by 1000 {_DERIVE}, or lower `material_amount` under [default]"
        return f"{lead} a {column} of {amount:g} or less. If amounts are in thousands, {remedy}.", keeps_all
    if keeps_all and total >= FEW:
        remedy = f"Check its sign, and that it is not in thousands or left at 0, and correct it {_DERIVE}"
        return f"{lead} a {column} that is not material. {remedy}.", True
    return None, False
