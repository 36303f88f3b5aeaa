"""Plain words for the names that the config and the tables use."""

import re
from collections.abc import Collection, Iterable

from ..kit.formats import listed

ENGINES = {
    "satellite": ("the simple regression", "Regression of the default rate on macro variables"),
    "cox": ("the time-to-default model", "Cox model of each account's time to default"),
    "dynamic": ("the whole-book model", "The default rate on its own past and on the economy, with priors"),
    "loan-level": ("the loan-by-loan model", "Each account's hazard, on its drivers, age, LTV and the economy"),
    "vintage": ("the loan-age model", "Hazards by age, vintage and calendar period"),
    "combined": ("the average of the whole-book and loan-by-loan models", "The mean of dynamic and loan-level"),
}
"""Each engine's name on page one, and its description for a validator. The variants have theirs in `VARIANTS`."""

_VARIANT = "a default-index model"
_ENGINE = re.compile(
    rf"(?<![\w./-])(?:(?:[Tt]he|[Aa]) )?({'|'.join(ENGINES)}|cpv(?:-[a-z0-9]+)+)(?: engine| model)?(?![\w/-]|\.\w)"
)
_SECTIONS = "stress|provisions|capital|model|segments|portfolio|default|macro|recoveries|scenarios|cox|calibration"
_KEY = re.compile(rf"(?<![\w/])(?:{_SECTIONS})(?:\.\w+)*\.(?!(?:csv|txt|xlsx?|parquet|toml|gz|zip)\b)(\w+)")
_PHRASES = {
    "loan-level hazards": "loan-by-loan default rates",
    "'s prior ": "'s built-in assumptions ",
    " (segments.NAME.history)": "",
    "stress.extrapolation_limit": "the limit",
    "stress.min_replay_share": "the share of a past downturn that a model must reproduce",
    "name in stress.engine the engine": "name the model",
    "failing its replay": "understating a past downturn",
}


def engine_name(engine: str) -> str:
    return ENGINES[engine][0] if engine in ENGINES else _VARIANT


def spaced(name: str) -> str:
    """A scenario, segment or check: `housing_slump` reads "housing slump"."""
    return re.sub(r"(?<=[^\W_])_(?=[^\W_])", " ", name)


def named(names: Iterable[str], most: int = 6) -> str:
    return listed(map(spaced, names), most)


def plain(message: str, own: Collection[str] = ()) -> str:
    """A message from the tables, without code names. `own` are the user's names, which may be an engine's too."""

    def engine(found: re.Match[str]) -> str:
        if found[1] in own and found[0] == found[1]:
            return found[0]
        name, before = engine_name(found[1]), found.string[: found.start()]
        return name[0].upper() + name[1:] if not before or before.endswith(". ") else name

    for code, words in _PHRASES.items():
        message = message.replace(code, words)
    message = re.sub(rf"\[({_SECTIONS})(?:\.\w+)*\]", r"“\1” in the settings", message)
    message = _ENGINE.sub(engine, _KEY.sub(r"the setting “\1”", message))
    message = re.sub(r"\bengine(?=s?\b)", "model", message).replace("`", "")
    # A file keeps its name, so that it can be found.
    return " ".join(word if re.search(r"\w[./]\w", word) else spaced(word) for word in message.split(" "))
