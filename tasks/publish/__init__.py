"""Publishing: from the rows that stages left in the work folder to a complete freeze in the output."""

from tasks.publish.catalog import Earlier, Published, latest_before, read_earlier, read_tables
from tasks.publish.layout import BACKTEST, REFRESH, TEST_PLAN, Owner
from tasks.publish.publishing import AlreadyPublished, find_published, publish
from tasks.publish.record import Identity, Provenance, identify

__all__ = [
    "BACKTEST",
    "REFRESH",
    "TEST_PLAN",
    "AlreadyPublished",
    "Earlier",
    "Identity",
    "Owner",
    "Provenance",
    "Published",
    "find_published",
    "identify",
    "latest_before",
    "publish",
    "read_earlier",
    "read_tables",
]
