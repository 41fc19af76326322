"""Small databases of each kind, to point inputs at."""

import json
import secrets
import socket
import sqlite3
import threading
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass

import duckdb
import psycopg
from sqlalchemy import make_url

KINDS = ("postgresql", "postgresql+psycopg", "sqlite", "duckdb")
"""The first is read through ADBC, the second through SQLAlchemy."""
POSTGRES_KINDS = KINDS[:2]


@dataclass(frozen=True)
class Warehouse:
    kind: str
    database: str
    """As a config names it."""

    def connect(self):
        if self.kind == "sqlite":
            return sqlite3.connect(self.database, isolation_level=None)
        if self.kind == "duckdb":
            return duckdb.connect(self.database)
        return psycopg.connect(self.database.replace("+psycopg", ""), autocommit=True)

    def run(self, script):
        with closing(self.connect()) as connection:
            (connection.executescript if self.kind == "sqlite" else connection.execute)(script)

    def rows(self, query):
        with closing(self.connect()) as connection:
            return connection.execute(query).fetchall()

    def load(self, table, columns, frame):
        cells = frame.astype(str).map(lambda cell: "'" + cell.replace("'", "''") + "'")
        values = ", ".join(f"({', '.join(row)})" for row in cells.to_numpy())
        self.run(f"CREATE TABLE {table} ({columns}); INSERT INTO {table} VALUES {values}")

    def source(self, query, **settings):
        return {"database": self.database, "query": query, **settings}

    def inline_table(self, query):
        return f"{{ database = {json.dumps(self.database)}, query = {json.dumps(query)} }}"


def new_warehouse(kind, folder, request):
    """An empty one. On PostgreSQL it is a new schema, which is quicker to make than a database."""
    name = f"store_{secrets.token_hex(4)}"
    if kind not in POSTGRES_KINDS:
        warehouse = Warehouse(kind, str(folder / f"{name}.db"))
        warehouse.run("CREATE TABLE unused (id INTEGER)")
        return warehouse
    server = request.getfixturevalue("postgres_server").replace("postgresql", kind, 1)
    warehouse = Warehouse(kind, f"{server}/postgres?options=-csearch_path%3D{name}")
    warehouse.run(f"CREATE SCHEMA {name}")
    return warehouse


@contextmanager
def cutting_relay(url, cuts):
    """Gives a URL that reaches the test's server through a relay, and a list that grows with each connection.

    The n-th connection is dropped after the server has sent `cuts[n]` bytes. Later ones are left alone.
    """
    target, connections = make_url(url), []

    def pump(source, sink, allowed):
        with suppress(OSError):
            while allowed > 0 and (data := source.recv(min(allowed, 65536))):
                sink.sendall(data)
                allowed -= len(data)
        for end in (source, sink):
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)
        source.close()

    def accept(listener):
        with suppress(OSError):
            while client := listener.accept()[0]:
                allowed = cuts[len(connections)] if len(connections) < len(cuts) else 2**62
                connections.append(allowed)
                server = socket.create_connection((target.host, target.port))
                threading.Thread(target=pump, args=(client, server, 2**62), daemon=True).start()
                threading.Thread(target=pump, args=(server, client, allowed), daemon=True).start()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=accept, args=(listener,), daemon=True).start()
        yield url.replace(f":{target.port}/", f":{listener.getsockname()[1]}/"), connections
        listener.shutdown(socket.SHUT_RDWR)
