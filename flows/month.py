"""A month, stage by stage. Each stage is a file in `stages/`, and its steps have the same name in `tasks/`."""

from ..tasks.publish import Figures
from .runtime.plan import Plan
from .stages.book import BookToDate, describe_book
from .stages.capital import stress_capital
from .stages.economy import known_economy
from .stages.engines import fit_engines
from .stages.hindcast import hindcast_engines
from .stages.models import choose_models
from .stages.monitor import monitor_models
from .stages.paths import project_paths
from .stages.provisions import provide
from .stages.publish import collect_figures
from .stages.score import score_book


def compute_month(plan: Plan, book: BookToDate) -> Figures:
    """A flow first runs `ingest` and cuts the `book` at the month, and then hands the figures to `publish`."""
    history = describe_book(plan, book)
    models = choose_models(plan, book)
    score = score_book(plan, book, models)
    monitor = monitor_models(plan, book, score)
    economy = known_economy(plan, book)
    engines = fit_engines(plan, book, score.performing_segments)
    hindcast = hindcast_engines(plan, book)
    paths = project_paths(plan, score, economy, engines, hindcast.spreads)
    provisions = provide(plan, book, score, economy, paths)
    capital = stress_capital(plan, history, score, monitor, economy, engines, paths, provisions.provisions)
    stages = (history, score, monitor, provisions, capital, economy, engines, hindcast, paths)
    return collect_figures(plan, book, score, capital, stages)
