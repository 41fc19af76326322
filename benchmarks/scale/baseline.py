"""The least that any program must do with the exports: scan, aggregate, join, and write a row per unit.

It aggregates before it joins, which is DuckDB's quickest way, and it may use all the machine's memory.
"""

import sys
import tempfile
from contextlib import chdir

import duckdb

_QUERY = """
COPY (
    FROM 'shipments.{suffix}'
    LEFT JOIN (
        SELECT unit_id, min(failure_date) AS failure_date, sum(cost) AS cost FROM 'returns.{suffix}' GROUP BY ALL
    ) USING (unit_id)
    LEFT JOIN (
        SELECT unit_id, max(date) AS last_read, max(usage) AS usage FROM 'telemetry/*.{suffix}' GROUP BY ALL
    ) USING (unit_id)
) TO '{scratch}/units.parquet'
"""

if __name__ == "__main__":
    folder, suffix = sys.argv[1:]
    with tempfile.TemporaryDirectory() as scratch, chdir(folder), duckdb.connect() as db:
        db.execute(_QUERY.format(suffix=suffix, scratch=scratch))
