"""Settings that say where the user's files are and how they are written."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PositiveFloat,
    PositiveInt,
    StringConstraints,
    field_validator,
    model_validator,
)

from ..risk.records import Settings, Sign

StandardColumn = Literal[
    "snapshot_date",
    "account_id",
    "customer_id",
    "segment",
    "balance",
    "default_flag",
    "days_past_due",
    "limit",
    "past_due_amount",
    "origination_date",
    "maturity_date",
    "pd",
    "rating",
    "lgd",
    "ead",
    "elbe",
    "annual_sales",
    "property_value",
    "currency",
    "stage",
    "provision",
]
"""The last three are ordinary columns until [exchange_rates] or [provisions] gives them their meaning."""

MISSING = ("NA", "N/A", "#N/A", "<NA>", "NULL", "NaN", "NaT", "\\N", ".", "..", ":", "?", "-", "–", "—")


def _listed(value: Any) -> Any:
    return (value,) if isinstance(value, str) else value


def _as_text(value: Any) -> Any:
    return str(value) if type(value) in (int, float) else value


def _known_encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise ValueError(f'"{name}" is not an encoding. Try "utf-8", "cp1252" or "cp1250"') from None
    return name


def _one_character(delimiter: str) -> str:
    delimiter = "\t" if delimiter.lower() in ("tab", "\\t") else delimiter
    if not re.fullmatch(r"[\t\x01\x1f !#-/:-@\[-`{-~]", delimiter):
        raise ValueError('a delimiter is one character such as ";", or "tab"')
    return delimiter


def _variable_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z_]\w*", name):
        raise ValueError('give the name of an environment variable that holds the URL, such as "LOANS_URL"')
    return name


def _not_zero(scale: float) -> float:
    if scale == 0:
        raise ValueError("a scale cannot be 0")
    return scale


Name = Annotated[str, BeforeValidator(_as_text), StringConstraints(strip_whitespace=True, min_length=1)]
Names = Annotated[tuple[Name, ...], BeforeValidator(_listed)]
Month = Annotated[str, StringConstraints(pattern=r"^[12]\d{3}-(0[1-9]|1[0-2])$")]
Scale = Annotated[float, AfterValidator(_not_zero)]


class FileOptions(Settings):
    """How a file is written. All are detected; set one when a message asks for it."""

    sheet: Name | None = None
    """The sheet of a workbook. For snapshots, a pattern such as "*" reads several."""
    member: Name | None = None
    """The file inside a zip archive. For snapshots, a pattern such as "*.csv" reads several."""
    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = None
    """The encoding of text that is not Unicode, such as "cp1250"."""
    delimiter: Annotated[str, AfterValidator(_one_character)] | None = None
    """The character between fields, or "tab"."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, which settles whether 1,234 is about one or about a thousand."""
    day_first: bool | None = None
    """Whether 01/02/2024 is 1 February (true) or 2 January (false)."""
    date_format: Name | None = None
    """A strptime pattern, such as "%y%m%d", that is tried before the usual spellings."""
    header: Names = ()
    """The column names, in order, of a file that has no header row, or a published layout such as "fannie-mae"."""
    widths: tuple[PositiveInt, ...] = ()
    """The number of characters in each column of fixed-width text. Needed only where no spaces part the columns."""
    header_line: int | None = Field(default=None, ge=1, le=200)
    """The line that holds the column names, counted from 1."""
    missing: Annotated[tuple[Annotated[str, BeforeValidator(_as_text)], ...], BeforeValidator(_listed)] = MISSING
    """What stands for a missing value, in any case, besides an empty cell. A list replaces the default."""


class Attributes(FileOptions):
    """A table with one row for each account, such as an origination file. A path or a list of paths will do."""

    files: Names = Field(min_length=1)
    """A path, a glob or a list of them, relative to the config."""
    columns: dict[StandardColumn, Name] = {}
    """Your header for each standard column, where it differs from that under [portfolio.columns]."""


class Portfolio(FileOptions):
    """The loan snapshots, from `files` or from a `database`."""

    files: Names = ()
    """A path, a glob or a list of them, relative to the config."""
    database: Annotated[str, AfterValidator(_variable_name)] | None = None
    """The environment variable that holds the URL of a SQLite, DuckDB or PostgreSQL database."""
    query: Name | None = None
    """The SELECT that gives the snapshots of the `database`."""
    attributes: Attributes | None = None
    """A second table, joined by account."""
    renumbered: Name | None = None
    """A table of `old_id` and `new_id`, and optionally the `date` of the first snapshot with the new id."""
    segment: Name | None = None
    """The segment of rows that name none."""
    columns: dict[StandardColumn, Name] = {}
    """Your header for each standard column. Headers that already match need no entry."""
    derive: dict[StandardColumn, Name] = {}
    """Standard columns as SQL expressions over the file's own, as in `days_past_due = "30 * months_late"`."""
    date_from_name: bool | Literal["file", "folder"] = False
    """Take a missing snapshot date from a name, as in loans_2024-03.csv. "file" or "folder" settles a conflict."""
    percent: Names = ()
    """Columns written in percent without the sign, such as a PD of 2.5. They are divided by 100."""
    missing_status: Literal["error", "performing"] = "error"
    """What an empty default flag or days-past-due cell means."""

    @field_validator("attributes", mode="before")
    @classmethod
    def _a_path_will_do(cls, value: Any) -> Any:
        if isinstance(value, dict) and "file" in value and "files" not in value:
            return {"files" if name == "file" else name: each for name, each in value.items()}
        return {"files": value} if isinstance(value, str | list | tuple) else value

    @model_validator(mode="before")
    @classmethod
    def _one_source(cls, given: Any) -> Any:
        sources = [name for name in ("files", "database", "query") if isinstance(given, dict) and given.get(name)]
        if isinstance(given, dict) and sources not in (["files"], ["database", "query"]):
            raise ValueError("give either `files`, or `database` and `query`")
        return given

    @model_validator(mode="after")
    def _dates_and_amounts_have_their_own_columns(self) -> Self:
        needed = ("snapshot_date", "account_id", "balance", "default_flag", "days_past_due")
        headers = [header.casefold() for name, header in self.columns.items() if name in needed]
        if repeated := next((header for header in headers if headers.count(header) > 1), None):
            raise ValueError(f'"{repeated}" is given for two standard columns')
        return self


class SeriesOptions(FileOptions):
    """How a file of dated series is laid out."""

    layout: Literal["wide", "long", "years"] | None = None
    """A column for each series, a row for each series and date, or dates as columns. Detected if not given."""
    date_column: Name | None = None
    """The column of dates. By default, the first that holds dates."""
    filter: dict[str, Name] = {}
    """Keep only the rows with these values, as in { geo = "AT" }."""


class ExchangeRates(SeriesOptions):
    """Converts amounts into the config's `currency`. Give a `file`, or fixed rates by currency, as in `USD = 0.92`."""

    file: Name | None = None
    """A table of dated rates, with a column or a label for each currency. A snapshot takes its month's last rate."""
    fixed: dict[Annotated[str, StringConstraints(pattern=r"^[A-Z]{3}$")], PositiveFloat] = {}
    """What one unit of each currency is worth in yours. They may also stand directly under [exchange_rates]."""
    inverse: bool = False
    """The rates say how much of each currency one unit of yours buys, as the ECB's do: `HUF = 390`."""
    amounts: Names = ()
    """Your own columns that are amounts in the account's currency, such as income. Standard ones need no entry."""
    converted: bool = False
    """The amounts are in your currency already, and the column of currencies only describes each loan."""

    @model_validator(mode="before")
    @classmethod
    def _currencies_are_keys(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        rates = {name.upper(): rate for name, rate in given.items() if re.fullmatch(r"[A-Za-z]{3}", name)}
        others = {name: value for name, value in given.items() if name.upper() not in rates}
        return others | {"fixed": {**others.get("fixed", {}), **rates}} if rates else others

    @model_validator(mode="after")
    def _rates_or_none_needed(self) -> Self:
        if bool(self.file or self.fixed) == self.converted:
            raise ValueError("give either rates (a `file`, or as in `USD = 0.92`) or `converted = true`")
        return self


class MacroVariable(SeriesOptions):
    """One macro series. File options given here override those of [macro]."""

    column: Name | None = None
    """Its header, or the label of its rows. By default, the variable's name."""
    kind: Literal["growth", "rate", "index"]
    """Growth and rates enter models as they are, in percent; an index enters as its growth over 12 months."""
    sign: Sign = "any"
    """Its expected effect on defaults."""
    publication_lag: int = Field(default=0, ge=0, le=36)
    """Months from the end of a period until its value is known."""
    file: Name | None = None
    """Its own file, in place of those of [macro]."""
    scale: Scale = 1.0
    """Multiplies its values, in the history and in scenarios: 100 turns fractions into percent."""


class Macro(SeriesOptions):
    """The macro history."""

    files: Names = ()
    """A path, a glob or a list of them, relative to the config."""
    interpolation: Literal["denton", "linear"] = "denton"
    """How quarterly and annual series become monthly."""
    end: Month | None = None
    """The last month of history, as YYYY-MM, in files that also hold projections."""
    variables: dict[str, MacroVariable] = {}
    """The series to use, each under a name of your choice."""

    @model_validator(mode="after")
    def _every_variable_has_a_file(self) -> Self:
        homeless = [name for name, variable in self.variables.items() if not (variable.file or self.files)]
        if homeless:
            raise ValueError(f"set `files`, or give a `file` to each of: {', '.join(homeless)}")
        return self


class ScenarioFile(SeriesOptions):
    """The file of a scenario, with a path for each macro variable."""

    file: Name | None = None
    """The file, relative to the config."""
    columns: dict[str, Name] = {}
    """The header or row label of each variable, where it differs from the history's."""
    scale: dict[str, Scale] = {}
    """A multiplier for each variable whose units differ from the history's. It replaces the variable's own scale."""
    start: Month | None = None
    """The scenario's first month, as YYYY-MM, in a file that also holds history."""


class HistorySource(SeriesOptions):
    """A published series of 12-month default rates that a short book borrows."""

    file: Name
    """The file, relative to the config."""
    column: Name | None = None
    """Its header or row label. Not needed if the file holds one series."""
    unit: Literal["percent", "fraction"] | None = None
    """Whether 2.5% is written 2.5 or 0.025. Needed unless the values show it."""
    defaults: Name | None = None
    """In place of rates: the column that counts the defaults of the 12 months up to each date."""
    accounts: Name | None = None
    """With `defaults`: the column that counts the accounts performing at the start of those months."""

    @model_validator(mode="after")
    def _rates_or_counts(self) -> Self:
        if (self.defaults is None) != (self.accounts is None):
            raise ValueError("counts need both `defaults` and `accounts`")
        if self.defaults and (self.column or self.unit):
            raise ValueError("give `defaults` and `accounts` for counts, or `column` and `unit` for rates, not both")
        if self.defaults and self.defaults == self.accounts:
            raise ValueError("`defaults` and `accounts` must be two columns")
        return self
