import os

from hypothesis import settings

os.environ["DO_NOT_TRACK"] = "1"
for switch in ("SERVER_ANALYTICS_ENABLED", "CLOUD_ENABLE_ORCHESTRATION_TELEMETRY", "TELEMETRY_ENABLE_RESOURCE_METRICS"):
    os.environ[f"PREFECT_{switch}"] = "false"

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
