"""The tables that runs publish. Publishing adds `run_id` to each."""

from schemas.outputs import (
    attributes,
    backtests,
    fits,
    forecasts,
    money,
    monitoring,
    plans,
    quality,
    runs,
    units,
    usage,
    use_rates,
)

OUTPUT_TABLES = {
    table.name: table
    for module in (
        forecasts,
        money,
        attributes,
        units,
        fits,
        use_rates,
        usage,
        plans,
        monitoring,
        backtests,
        quality,
        runs,
    )
    for table in module.TABLES
}
