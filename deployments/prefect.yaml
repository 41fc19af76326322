# `warranty serve` applies this file. For a server of your own, see docs/operations.md.
#
#   WARRANTY_NAME      names the deployments and their process work pool; one name per output
#   WARRANTY_CONFIG    absolute path of the config, as the worker sees it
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
    schedules:
      - slug: monthly
        cron: "0 6 2 * *"
        timezone: "{{ $WARRANTY_TIMEZONE }}"

  - <<: *common
    entrypoint: flows.orchestration.entrypoints.backtest
    parameters:
      <<: *places
      months: 12
    schedules:
      - slug: quarterly
        cron: "0 8 2 1,4,7,10 *"
        timezone: "{{ $WARRANTY_TIMEZONE }}"

  - <<: *common
    entrypoint: flows.orchestration.entrypoints.backfill

  # Each refresh also makes the test plan; this one is for planning again in between.
  - <<: *common
    entrypoint: flows.orchestration.entrypoints.alt_plan
