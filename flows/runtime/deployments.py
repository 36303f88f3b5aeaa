"""The five deployments that `downturn serve` offers."""

from prefect import serve
from prefect.deployments.runner import EntrypointType
from prefect.schedules import Cron

from ...readers.project import Project
from ...schemas.findings import InputError
from ..backfill import backfill
from ..develop import develop
from ..hindcast import hindcast
from ..model_risk import model_risk
from ..monthly import monthly
from .schedule import PREVIOUS


def serve_deployments(project: Project) -> None:
    """Runs until it is interrupted. Runs that fall due while it is stopped start when it returns."""
    settings = project.config.schedule
    try:
        schedule = Cron(settings.cron, timezone=settings.timezone, parameters={"as_of": PREVIOUS}, slug="monthly")
    except ValueError:
        raise InputError(f'schedule.cron: "{settings.cron}" is not a cron expression, such as "0 6 5 * *".') from None
    deployments = [
        each.to_deployment(
            each.name,
            schedule=schedule if each is monthly else None,
            parameters={"config": str(project.path), "workspace": str(project.workspace.root)},
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        for each in (monthly, develop, backfill, model_risk, hindcast)
    ]
    serve(*deployments, pause_on_shutdown=False, print_starting_message=False, limit=4)  # type: ignore[arg-type]
