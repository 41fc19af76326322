"""Inputs that are queries. Each result becomes a Parquet file in the scratch folder, read like any other."""

from tasks.ingest.databases.stage import take_snapshots

__all__ = ["take_snapshots"]
