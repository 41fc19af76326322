"""The output table about the runs themselves."""

from schemas.tables import Column, Table

FORMAT_VERSION = 1

RUNS = Table(
    "runs",
    "publishing run; it is written last, so it marks the flow's tables for that freeze as complete",
    (
        Column("flow", "text", "The flow that ran"),
        Column("format_version", "integer", "Version of the output format"),
        Column("started_at", "timestamp", "When the run began, in UTC"),
        Column("finished_at", "timestamp", "When its tables were ready to commit, in UTC"),
        Column("config_hash", "text", "SHA-256 of the settings, without paths and `[cluster]`"),
        Column("input_hash", "text", "SHA-256 over the contents of all input files"),
        Column("inputs", "text", "JSON: the SHA-256 of each file, by input table"),
        Column("arguments", "text", "JSON: the flow's own arguments, such as a backtest's origins"),
        Column("seed", "integer", "The config's seed"),
        Column("versions", "text", "JSON: versions of this program, Python and the numerical libraries"),
        Column("stage_seconds", "text", "JSON: time in each stage, summed over products"),
        Column("table_rows", "text", "JSON: rows published in each table"),
        Column("failed_products", "text", "JSON: the products that could not be fitted"),
        Column("prefect_flow_run_id", "text", "The run in the Prefect UI; null with `--direct`"),
    ),
)

TABLES = (RUNS,)
