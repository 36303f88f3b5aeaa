"""Prefect flows and deployments: which task follows which."""

from .. import tasks as _switch_off_telemetry  # noqa: F401
