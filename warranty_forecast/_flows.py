"""The Prefect flows, under their public names."""

from flows.orchestration import entrypoints

refresh_flow = entrypoints.refresh
backfill_flow = entrypoints.backfill
backtest_flow = entrypoints.backtest
alt_plan_flow = entrypoints.alt_plan
validate_flow = entrypoints.validate
