"""What a header suggests."""

import re
from collections.abc import Sequence

from ...schemas.inputs import SNAPSHOT_COLUMNS
from ...schemas.names import key
from ..formats.currencies import CODES

_ACCOUNT = "(account|acct|loan|contract|facility|deal|card|konto|kredit|vertrag)"
_NUMBER = "_?(id|no|nr|num|number|nummer|key|ref|reference|identifier|sequence_number)"
_SYNONYMS = {
    "snapshot_date": r"(snapshot|as_?of|report(ing)?|ref(erence)?|observation|position|cut_?off|business|data)"
    r"(_?(date|dt|month|period))?|(month|quarter|period)_?end(_date)?|.*reporting_period|stichtag|date|datum|month"
    r"|period|quarter|yyyymm",
    "account_id": rf"{_ACCOUNT}{_NUMBER}|id_{_ACCOUNT}|{_ACCOUNT}|id",
    "customer_id": rf"(customer|cust|client|borrower|obligor|counterparty|member|kunden?)({_NUMBER})?",
    "segment": r"(product|portfolio|segment|produkt)(_?(type|name|group))?|loan_type|asset_class|book",
    "balance": r"((current|curr?|outstanding|loan|principal|closing|gross|drawn)_?)+(balance|bal|amount|principal)"
    r"|(balance|bal|outstanding|saldo)(_?\(?([a-z]{3}|[$€£])\)?)?|(current_)?(actual_)?upb|principal|exposure|amount",
    "default_flag": r"(is_|in_)?(default(ed)?|def|npl|npe|ausfall)(_?(flag|ind|indicator|status|yn))?|bad(_flag)?",
    "days_past_due": r"dpd|(days_?)(past_?due|in_arrears|overdue|late|delinquent)|(arrears|overdue|past_due)_days"
    r"|verzugstage",
    "limit": r"(credit|card|approved)_?(limit|line)|limit_(bal|amount)",
    "past_due_amount": r"(arrears|overdue|past_due)(_(amount|amt|balance))?|amount_(past_due|overdue|in_arrears)",
    "origination_date": r"originat(ed|ion)(_(on|dt))?|(orig|open(ing)?|start|issue|disbursement)_?(date|dt|d)|opened",
    "maturity_date": r"matur(es|ity)(_(on|dt))?|(mat|expiry)_?(date|dt)",
    "pd": r"pd_?(12m|1y|pct|\(?%\)?)|probability_of_default",
    "rating": r"(internal_|risk_|credit_)?(rating|grade)",
    "lgd": r"lgd_?(pct|\(?%\)?)|loss_given_default",
    "ead": r"exposure_at_default",
    "annual_sales": r"sales_eur_m(illion)?",
    "property_value": r"(house|home)_value|valuation",
}
_UNITS = {
    0.01: r"[ (_](cents|pence)\)?$",
    1000: r"['’ (_]000s?\b|thousands?|\b(k|t|tsd)_?(eur|usd|gbp|chf)\b|[ (_](k|tsd)\)?$",
    1_000_000: r"millions?|[ (_](mn|mio|mln)\)?$|\bm(eur|usd|gbp)\b",
}
_SUFFIX = re.compile(
    rf"_?[(\[].*[)\]]$|(_(in|{'|'.join(CODES).lower()}|'?000s?|k|keur|teur|thousands?|millions?|mn|cents|pence))+$"
)

OUTCOME = re.compile(
    r"paid_?off|pay_?off|prepa|charged?_?off|writ(e|ten)_?off|loss|recover|closed|closure|default|foreclos|status|stage"
    r"|provision|impair|ecl$|dispos|zero_?bal|liquidat|proceeds|(^|_)(reo|lgd|ever|next|future|final|exit|sold)($|_)"
    r"|resol(ved|ution)|severity|workout|repossess|terminat|outcome|target|forgiv|redeem|redemption|sale_(price|date)"
    r"|net_?sale|collection|(^|_)(bad|npl|npe|cured?|event|died|y|label|rec|last_pymnt)($|_)"
)
NO_DRIVER = re.compile(r"(^|_)(id|no|nr|key|date|dt)$|gender|sex$|race$|ethnic|religion")
"""Ids, dates written as numbers, and protected traits."""


def guess_columns(headers: Sequence[str]) -> dict[str, str]:
    """The likeliest header for each standard column."""
    free = {key(header): header for header in headers}
    columns = {name: free.pop(name) for name in SNAPSHOT_COLUMNS if name in free}
    for name, pattern in _SYNONYMS.items():
        is_amount = SNAPSHOT_COLUMNS[name].kind == "money" and name != "annual_sales"
        spellings = {each: _SUFFIX.sub("", each) if is_amount else each for each in free}
        matches = [each for each, bare in spellings.items() if re.fullmatch(f"{name}|{pattern}", bare)]
        if matches and name not in columns:
            # The longest match is the most specific: loan_id before id.
            columns[name] = free.pop(max(matches, key=len))
    return {name: columns[name] for name in SNAPSHOT_COLUMNS if name in columns}


def unit_of(header: str) -> float:
    """1000 for "Balance (EUR '000)"."""
    return next((unit for unit, pattern in _UNITS.items() if re.search(pattern, header.casefold())), 1)


def in_sql(header: str) -> str:
    is_plain = re.fullmatch(r"[a-z_][a-z0-9_]*", header) and header not in ("default", "limit", "end", "order", "group")
    return header if is_plain else '"' + header.replace('"', '""') + '"'
