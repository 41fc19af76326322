"""Reads each configured input into a typed table."""

import hashlib
from pathlib import Path

from schemas.config import Config
from schemas.config.inputs import Source
from schemas.errors import UserError
from schemas.inputs import INPUT_TABLES
from schemas.tables import Table
from tasks.database import connect, identifier, literal
from tasks.ingest.typed import Ingested, TypedTable

_TYPES = {"text": "VARCHAR", "integer": "BIGINT", "number": "DOUBLE", "flag": "BOOLEAN", "timestamp": "TIMESTAMP"}


def ingest(config: Config, work: Path) -> Ingested:
    return Ingested(
        {
            name: read_table(INPUT_TABLES[name], source.model_copy(update={"path": config.locate(source.path)}), work)
            for name, source in config.inputs.sources().items()
        }
    )


def read_table(table: Table, source: Source, work: Path) -> TypedTable:
    path = Path(source.path)
    if not path.is_file():
        raise UserError(f"{path}: no such file.")
    parquet = path.suffix == ".parquet"
    scan = f"read_parquet({literal(path)})" if parquet else f"read_csv({literal(path)}, all_varchar=true, header=true)"
    target = work / f"{table.name}.parquet"
    with connect(work) as db:
        found = [row[0] for row in db.sql(f"DESCRIBE FROM {scan}").fetchall()]
        headers = {name: source.columns.get(name, name) for name in table.names}
        headers = {name: header for name, header in headers.items() if header in found}
        values, problems = [], ["NULL::VARCHAR"]
        for column in table.columns:
            if column.required and column.name not in headers:
                raise UserError(f"{path.name}: no column {column.name}.")
            cell = (
                f"nullif(trim({identifier(headers[column.name])}::VARCHAR), '')" if column.name in headers else "NULL"
            )
            value = f"try_cast({cell} AS {_TYPES[column.kind]})"
            problems.append(f"CASE WHEN {cell} IS NOT NULL AND {value} IS NULL THEN 'unreadable {column.name}' END")
            if column.kind == "timestamp":
                value = (
                    f"CASE WHEN {value} = date_trunc('day', {value}) THEN {value} + INTERVAL 12 HOUR ELSE {value} END"
                )
            values.append(f"{value} AS {identifier(column.name)}")
        raw = ", ".join(f"coalesce({identifier(name)}::VARCHAR, '')" for name in found)
        db.execute(
            f"COPY (SELECT {', '.join(values)}, {literal(path.name)} AS _file, "
            f"row_number() OVER () + {int(not parquet)} AS _row, concat_ws(',', {raw}) AS _raw, "
            f"coalesce({', '.join(problems)}) AS _problem FROM {scan}) TO {literal(target)}"
        )
        sql = f"SELECT * FROM read_parquet({literal(target)})"
        [(rows,)] = db.sql(f"SELECT count(*) FROM ({sql})").fetchall()
    return TypedTable(
        sql, rows, frozenset(headers), headers, {path.name: hashlib.sha256(path.read_bytes()).hexdigest()}
    )
