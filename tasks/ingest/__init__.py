"""Files as people save them, turned into typed tables."""

from tasks.ingest.stage import ingest, read_table
from tasks.ingest.typed import Ingested, Note, TypedTable

__all__ = ["Ingested", "Note", "TypedTable", "ingest", "read_table"]
