"""Currencies as people write them."""

import polars as pl

CODES = frozenset(
    """AED ALL AMD ARS AUD AZN BAM BDT BGN BHD BRL BYN CAD CHF CLP CNH CNY COP CRC CZK DKK DOP DZD EGP EUR GBP GEL GHS
    HKD HRK HUF IDR ILS INR ISK JOD JPY KES KRW KWD KZT LKR MAD MDL MKD MUR MXN MYR NGN NOK NZD OMR PEN PHP PKR PLN QAR
    RON RSD RUB SAR SEK SGD THB TND TRY TWD TZS UAH UGX USD UYU UZS VND XAF XOF ZAR ZMW""".split()  # noqa: SIM905
)
"""The ISO 4217 codes that are recognised unasked. A column that is named as the currency may hold any other."""

_SPELLINGS = {
    "EUR": "€ EURO EUROS 978",
    "USD": "US$ 840",
    "GBP": "£ 826",
    "CHF": "756",
    "CZK": "KČ 203",
    "PLN": "ZŁ 985",
    "HUF": "FT 348",
    "RON": "946",
    "SEK": "752",
    "NOK": "578",
    "DKK": "208",
    "JPY": "392",
    "CAD": "C$ 124",
    "AUD": "A$ 36 036",
    "NZD": "NZ$",
    "HKD": "HK$",
    "BRL": "R$",
    "INR": "₹",
    "RUB": "₽",
    "TRY": "₺",
    "UAH": "₴",
    "KRW": "₩",
    "ILS": "₪",
    "KR": "KR.",
}
_CODE_OF = {spelling: code for code, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_CODE_OF |= {
    f"{name}{plural}": code
    for code, names in {
        "USD": ("US DOLLAR", "U.S. DOLLAR"),
        "GBP": ("POUND STERLING", "BRITISH POUND", "STERLING"),
        "CHF": ("SWISS FRANC",),
        "HUF": ("FORINT", "HUNGARIAN FORINT"),
        "PLN": ("ZLOTY", "POLISH ZLOTY"),
        "CZK": ("CZECH KORUNA",),
        "JPY": ("YEN", "JAPANESE YEN"),
        "$": ("DOLLAR",),
    }.items()
    for name in names
    for plural in ("", "S")
}

SHARED_SIGNS = {
    "$": ("USD", "CAD", "AUD", "NZD", "SGD", "HKD", "MXN", "CLP", "COP", "ARS", "TWD"),
    "¥": ("JPY", "CNY"),
    "KR": ("KR", "SEK", "NOK", "DKK", "ISK"),
}
"""Signs that several currencies use. The first is taken unless the book's own is among them."""

MARK = rf"\b(?:US|R|A|C|HK|NZ)\$|\p{{Sc}}|{'|'.join(sorted(CODES))}|Kč|zł|Ft|kr\.?"
"""A currency before or after an amount."""


def code_of(spelling: str) -> str:
    return _CODE_OF.get(text := spelling.strip().upper(), text)


def codes(spellings: pl.Series) -> pl.Series:
    return spellings.replace({each: code_of(each) for each in spellings.drop_nulls().unique()})


def marks(cells: pl.Series) -> pl.Series | None:
    """The currency written in each cell of a column of amounts. None if no cell has one."""
    if cells.dtype != pl.String or not cells.str.contains(r"[^-0-9.,]").any():
        return None
    found = cells.str.extract(f"({MARK})").set(~cells.str.contains(r"\d").fill_null(False), None)
    return codes(found) if found.count() else None
