"""`downturn init`: a commented config from a look at the user's files, with every guess marked."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from ...readers.survey.book import BookSurvey, typical_balances
from ...readers.survey.drivers import candidates, segment_members
from ...readers.survey.series import RatesSurvey, SeriesSurvey
from ...readers.survey.sources import RecoveriesSurvey, RenumberingSurvey, Source, Sources, survey_files, survey_query
from ...schemas.findings import InputError
from ...schemas.names import key
from . import toml
from .economy import economy
from .portfolio import exchange_rates, merged, own_currency, portfolio
from .segments import provisions, segment, segment_name
from .toml import line, relative, text

ENOUGH_WORKOUTS = 100
"""A segment with fewer defaults in the recoveries keeps a typed LGD, since too few may be resolved for an estimate."""

_OPENING = (
    "# Written by `downturn init`. Review each line marked GUESS, settle each marked DECIDE,",
    "# then run `downturn check`. Paths are relative to this file.",
)
_CAPITAL = (
    "",
    "[capital]",
    line('regime = "crr3"', 'GUESS: or "crr"'),
    "# Either amounts (cet1, other_rwa, pre_provision_profit), a dated `file` of them, or these two ratios:",
    line("starting_ratio = 0.14", "GUESS: a placeholder for CET1 over RWA at the as-of date"),
    line("profit_margin = 0.02", "GUESS: a placeholder for yearly pre-provision profit over exposure"),
    line("tax_rate = 0.3", "GUESS: a placeholder for the tax on a profit"),
    line("payout = 0.3", "GUESS: a placeholder for the share of a profit that is paid out"),
)


def write_config(
    files: Sequence[Path], destination: Path, database: str | None = None, query: str | None = None
) -> None:
    """Write a config for snapshots, macro history and scenarios, given in any order. Never overwrites one."""
    destination = destination / "downturn.toml" if destination.is_dir() else destination
    if destination.exists():
        raise InputError(f"{destination} exists already. Remove it, or name another with -c.", check="config")
    if bool(database) != bool(query) or (database and not database.isidentifier()):
        raise InputError("Give --query, and as --database the name of a variable that holds the URL.", check="usage")
    root, sources = destination.resolve().parent, survey_files(files)
    if database and query:
        sources.found.insert(0, survey_query(database, query, root))
    if not sources.of(BookSurvey):
        message = "None of these files looks like loan snapshots, with a row for each account and date. Add one."
        raise InputError([*sources.unread, *InputError(message, check="missing_file").findings])
    content = "\n".join(_lines(sources, root)) + "\n"
    try:
        root.mkdir(parents=True, exist_ok=True)
        destination.write_text(content, encoding="utf-8")
    except OSError as error:
        raise InputError(f"Cannot write {destination}: {error.strerror}.", check="config") from None


def _lines(sources: Sources, root: Path) -> Iterator[str]:
    monthly, static = sources.tables_of_accounts()
    book, rates, recoveries = merged(monthly, static), sources.of(RatesSurvey), sources.of(RecoveriesSurvey)
    # The files in the middle of a run share the survey of its first.
    surveys = [list({id(each.survey): each.survey for each in group}.values()) for group in (monthly, static)]
    segments, balances = candidates(*surveys), typical_balances(*surveys)
    only = (
        segment_name(str(monthly[0].path and monthly[0].path.name), " ".join(segments[""])) if "" in segments else None
    )
    macro = economy(sources.of(SeriesSurvey), root, book.last_month)
    yield from _OPENING
    yield from _left_out(sources, [*monthly, *static], root)
    if currency := own_currency(balances, rates):
        yield from ("", line(f"currency = {text(currency)}", "GUESS"))
    renumbered = [
        line(f"renumbered = {text(relative(each.path, root))}", "GUESS") for each in sources.of(RenumberingSurvey)
    ]
    yield from portfolio(book, monthly, static, root, only, renumbered[:1])
    yield from exchange_rates(balances, rates, root)
    worked_out = _with_workouts(recoveries, [*surveys[0], *surveys[1]])
    has_codes = monthly[0].options.get("header") == "freddie-mac"
    for name, columns in segments.items():
        known = {"has_workouts": name in worked_out, "has_house_prices": macro.has_house_prices, "has_codes": has_codes}
        yield from segment(name or only or "", columns, **known)
    yield from _recoveries(recoveries, root)
    yield from provisions(list(segments.values()), macro.scenarios, has_macro="[macro]" in macro.lines)
    yield from (*macro.lines, *_CAPITAL)


def _left_out(sources: Sources, used: Sequence[Source], root: Path) -> Iterator[str]:
    yield from (f"# DECIDE: not used. {finding}" for finding in sources.unread if finding.check != "empty_file")
    for source in sources.of(BookSurvey):
        if not any(source is each for each in used):
            yield f"# DECIDE: not used. {relative(source.path, root)} has accounts, but no date or no status."


def _with_workouts(recoveries: Sequence[Source], tables: Sequence[BookSurvey]) -> set[str]:
    """The segments that have enough, to judge by the sampled accounts."""
    accounts = {account for source in recoveries for account in source.survey.accounts}
    members = segment_members(tables) or {"": accounts}
    met = {name: len(ids & accounts) for name, ids in members.items()}
    return {
        name for name, count in met.items() if count and count * len(accounts) >= ENOUGH_WORKOUTS * sum(met.values())
    }


def _recoveries(sources: Sequence[Source], root: Path) -> Iterator[str]:
    if not sources:
        return
    yield from ("", "[recoveries]", line(f"file = {toml.files([each.path for each in sources], root)}", "GUESS"))
    yield from (line(f"{name} = {text(value)}", "GUESS") for name, value in sources[0].options.items())
    yield line("discount_rate = 0.05", "GUESS: a placeholder for the yearly rate. 0 if they are discounted already")
    if mapped := {name: header for name, header in sources[0].survey.columns.items() if key(header) != name}:
        yield from ("", "[recoveries.columns]")
        yield from (line(f"{name} = {text(header)}", "GUESS") for name, header in mapped.items())
