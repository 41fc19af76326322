"""The output table about the runs themselves."""

from schemas.tables import Column, Table

FORMAT_VERSION = 1

RUNS = Table(
    "runs",
    "publishing run",
    (
        Column("flow", "text", "The flow that ran"),
        Column("format_version", "integer", "Version of the output format"),
    ),
)

TABLES = (RUNS,)
