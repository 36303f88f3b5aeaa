"""The reverse stress test: the most plausible macro path that takes the bank down to its lowest hurdle."""

from collections.abc import Callable

from ...risk.capital.settings import Profit
from ...risk.cpv.results import ReverseStress
from ...risk.cpv.reverse import reverse_stress
from ...risk.cpv.settings import CpvSettings
from ...risk.macro.data import MacroPath
from ...risk.macro.paths import RatePath
from ...risk.records import ModelError, Vector
from ...store.workspace import Blob, Workspace
from ..economy import Histories
from ..engines.cpv import shared_model
from ..engines.fitted import Engines
from ..runtime.cache import step
from ..runtime.tables import Tables, save_tables
from .bank import Balance, Case, baseline_outlook, load_bank, stresses


@step("reverse stress {balance.as_of:%Y-%m}")
def find_breaking_point(
    workspace: Workspace,
    balance: Balance,
    base: Engines,
    histories: Histories,
    macro: Blob,
    settings: CpvSettings,
    hurdle: float,
    profit: Profit,
    baseline: Case | None,
) -> Tables:
    """`hurdle` and `profit` are those of the scenario with the lowest hurdle."""
    try:
        # A segment held at its last rate would make the bank look safer than it is.
        if reasons := [fitted.reason for fitted in base.segments.values() if fitted.reason]:
            raise ModelError(" ".join(dict.fromkeys(reasons)))
        if (model := shared_model(workspace, base)) is None:
            raise ModelError("No account is performing.")
        bank = load_bank(workspace, balance).earning(profit)
        last_rates = {segment: history.last_rate for segment, history in histories.segments.items()}
        outlook = baseline_outlook(workspace, balance, bank, baseline, base.name, last_rates)
        priced = any(holding.price_index for holding in balance.holdings.values())

        def ratios(rates: dict[str, Vector], economy: Callable[[], MacroPath]) -> Vector:
            paths = {segment: RatePath(last_rate=last_rates[segment], rates=rates[segment]) for segment in rates}
            stressed = stresses(balance, paths, economy() if priced else None, baseline=outlook)
            return bank.capital(bank.project(stressed)).cet1_ratio

        found = reverse_stress(model, histories.segments, workspace.record(macro, MacroPath), ratios, hurdle, settings)
    except ModelError as error:
        message = f"There is no reverse stress test, because it needs {base.name} for every segment. {error}"
        return save_tables(workspace, reverse_stress=[{"status": "no_model", "hurdle": hurdle, "message": message}])
    return _reverse_tables(workspace, found)


def _reverse_tables(workspace: Workspace, found: ReverseStress) -> Tables:
    path, record = found.path, found.worst_on_record
    summary = {
        "status": found.status,
        "hurdle": found.hurdle,
        "distance": path and path.distance,
        "record_distance": record and record.distance,
        "record_start": record and record.first_month,
        "record_lowest_ratio": record and record.cet1_ratios.min(),
        "message": found.sentence,
    }
    return save_tables(
        workspace,
        reverse_stress=[summary],
        reverse_stress_years=[
            {"path": name, "variable": variable, "year": year, "value": value, "cet1_ratio": years.cet1_ratios[year]}
            for name, years in (("reverse", path), ("record", record))
            if years
            for variable, values in years.variables.items()
            for year, value in enumerate(values, start=1)
        ],
        reverse_stress_path=[
            {"variable": variable, "date": month, "level": level}
            for variable, levels in found.levels.items()
            for month, level in zip(found.months, levels, strict=True)
        ],
    )
