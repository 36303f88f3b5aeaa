# Deployments for a Prefect work pool, as an alternative to `downturn serve`. Install Downturn on the workers, set the
# two paths and the pool's name, and run `prefect deploy --all`. docs/operations.md has the details.
name: downturn

# The code is installed on the workers, so there is nothing to pull.
pull:
  - prefect.deployments.steps.set_working_directory:
      directory: /srv/downturn

definitions:
  project: &project
    config: /srv/downturn/downturn.toml
    workspace: /srv/downturn
  pool: &pool
    name: downturn
    job_variables:
      env:
        DO_NOT_TRACK: "1"
        PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY: "false"
        PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS: "false"

deployments:
  - name: monthly
    entrypoint: downturn.flows.monthly.monthly
    parameters: *project
    work_pool: *pool
    schedules:
      # Keep the zone the same as the config's schedule.timezone, which decides what "previous" is.
      - cron: 0 6 5 * *
        timezone: UTC
        parameters:
          as_of: previous
  - name: develop
    entrypoint: downturn.flows.develop.develop
    parameters: *project
    work_pool: *pool
  - name: backfill
    entrypoint: downturn.flows.backfill.backfill
    parameters: *project
    work_pool: *pool
  - name: model-risk
    entrypoint: downturn.flows.model_risk.model_risk
    parameters: *project
    work_pool: *pool
  - name: hindcast
    entrypoint: downturn.flows.hindcast.hindcast
    parameters: *project
    work_pool: *pool
