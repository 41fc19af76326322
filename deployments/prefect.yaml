# `warranty serve` applies this file. For a server of your own, see docs/operations.md.
#
#   WARRANTY_NAME      names the deployments and their process work pool; one name per output
#   WARRANTY_CONFIG    the config: an absolute path as the worker sees it, a URL, or env:NAME
#   WARRANTY_OUTPUT    absolute path or URL to publish to
#   WARRANTY_TIMEZONE  zone of the schedules, such as Europe/Berlin
name: warranty-forecast

# The worker has the package installed, so there is no code to build, push or pull.
build: []
push: []
pull: []

definitions:
  common: &common
    name: "{{ $WARRANTY_NAME }}"
    parameters: &places
      config: "{{ $WARRANTY_CONFIG }}"
      output: "{{ $WARRANTY_OUTPUT }}"
    concurrency_limit:
      limit: 1
      collision_strategy: ENQUEUE
    work_pool:
      name: "{{ $WARRANTY_NAME }}"
      job_variables:
        env:
          DO_NOT_TRACK: "1"
          PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY: "false"

# Each run's freeze is the last month end before its scheduled time. The 2nd leaves a day for the exports to arrive.
# With [forecast] period_ends, the refresh needs a daily schedule: see docs/close.md#a-fiscal-calendar.
deployments:
  - <<: *common
    entrypoint: flows.orchestration.entrypoints.refresh
    description: "The scheduled forecast and reserve. Publishes the tables and the report to `{{ $WARRANTY_OUTPUT }}`."
    tags: [refresh, "{{ $WARRANTY_NAME }}"]
    schedules:
      - slug: monthly
        cron: "0 6 2 * *"
        timezone: "{{ $WARRANTY_TIMEZONE }}"

  - <<: *common
    entrypoint: flows.orchestration.entrypoints.backtest
    description: "Scores earlier forecasts against what happened. Publishes to `{{ $WARRANTY_OUTPUT }}`."
    tags: [backtest, "{{ $WARRANTY_NAME }}"]
    parameters:
      <<: *places
      months: 12
    schedules:
      - slug: quarterly
        cron: "0 8 2 1,4,7,10 *"
        timezone: "{{ $WARRANTY_TIMEZONE }}"

  - <<: *common
    entrypoint: flows.orchestration.entrypoints.backfill
    description: "Refreshes each freeze from `first` on. Start it with a custom run. Publishes to `{{ $WARRANTY_OUTPUT }}`."
    tags: [backfill, "{{ $WARRANTY_NAME }}"]

  # Each refresh also makes the test plan; this one is for planning again in between.
  - <<: *common
    entrypoint: flows.orchestration.entrypoints.alt_plan
    description: "Plans the next accelerated life test, between refreshes. Publishes to `{{ $WARRANTY_OUTPUT }}`."
    tags: [alt-plan, "{{ $WARRANTY_NAME }}"]
