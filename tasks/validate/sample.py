"""The rows that the gate looks at."""

from dataclasses import replace

import pandas as pd
from duckdb import DuckDBPyConnection

from schemas.config.tables import input_table
from schemas.tables import Table
from tasks.common.database import identifier, literal, streaming_joins
from tasks.common.run import Run
from tasks.validate.checked import Checked

_UNITS_A_ROW = 2
"""Units tried for each reading wanted, so that the sample has about one reading a unit even if half have none."""


def gate_table(name: str, run: Run) -> Table:
    """Without the attributes, which have checks of their own."""
    table = input_table(name, run.config)
    return replace(table, columns=tuple(column for column in table.columns if not column.attribute))


def gate_rows(db: DuckDBPyConnection, run: Run, checked: Checked, name: str) -> pd.DataFrame:
    """The whole table, or the rows with the lowest seeded hashes; sorted, so that the order in the files is lost."""
    table, size = checked.tables[name], run.config.validation.gate_rows
    columns = ", ".join(map(identifier, gate_table(name, run).names))
    rows = f"SELECT {columns} FROM ({table.sql})"
    if table.rows <= size:
        return db.execute(f"{rows} ORDER BY ALL").df()

    def draw(values: str) -> str:
        return f"hash(hash({values}, {literal(run.config.seed)})) / pow(2, 64)"

    # A filter that lets too many rows through is far cheaper than ranking them all. Readings are first tried
    # from a sample of the units, which spares the others' readings the join that gives them their ids.
    share = (1.5 * size + 100) / table.rows
    of_units = _UNITS_A_ROW * size / checked.tables["shipments"].rows if name in checked.reading_slices else 1
    for units in (of_units, 1):
        chosen = f"{draw(columns)} <= {share / min(units, 1)}" + f" AND {draw('unit_id')} <= {units}" * (units < 1)
        with streaming_joins(db):
            ((drawn,),) = db.execute(f"CREATE OR REPLACE TABLE drawn AS {rows} WHERE {chosen}").fetchall()
        if drawn >= size or units >= 1:
            break
    return db.execute(f"FROM (FROM drawn ORDER BY {draw(columns)}, {columns} LIMIT {size}) ORDER BY ALL").df()
