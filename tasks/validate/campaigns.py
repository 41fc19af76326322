"""Sets aside the claims that are a campaign's work, before anything takes them for failures."""

from pathlib import Path

import pyarrow as pa
from duckdb import DuckDBPyConnection

from schemas.names import name_key
from tasks.common.database import create_table, run_script, write_parquet
from tasks.common.run import Run

_CAMPAIGN_MODES = pa.schema({"campaign": "string", "product": "string", "spelling": "string"})


def set_aside_campaign_work(db: DuckDBPyConnection, run: Run, products: tuple[str, ...]) -> Path | None:
    """Gives a Parquet file of those claims; None if no campaign is known at the freeze."""
    campaigns = run.config.adjustments_at(run.freeze, "campaign")
    if not campaigns:
        return None
    spellings = [mode for (mode,) in db.execute("SELECT DISTINCT failure_mode FROM claims").fetchall() if mode]
    rows = [
        {"campaign": campaign.name, "product": product, "spelling": spelling}
        for campaign in campaigns
        for spelling in spellings
        if name_key(spelling) == name_key(campaign.failure_mode or "")
        for product in filter(campaign.applies_to, products)
    ]
    create_table(db, "campaign_modes", pa.Table.from_pylist(rows, _CAMPAIGN_MODES))
    run_script(db, __package__, "campaigns")
    return write_parquet(db, "FROM campaign_claims", run.folder("checked") / "campaign_claims.parquet")
