"""The tables that runs publish. Publishing adds `run_id` to each."""

from schemas.outputs import fits, forecasts, monitoring, quality, runs

OUTPUT_TABLES = {
    table.name: table for module in (forecasts, fits, monitoring, quality, runs) for table in module.TABLES
}
