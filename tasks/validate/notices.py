"""What a reader must know before any figure. A stage raises a notice once, and every summary of the run opens with it.

To add one, give its kind a headline in `schemas.outputs.monitoring` and call `stage_notices`.
"""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from schemas.outputs.monitoring import NOTICE_HEADLINES, NOTICES
from tasks.common.run import Run
from tasks.common.staging import stage_rows

log = logging.getLogger(__name__)

_MOST_NAMES = 5


@dataclass(frozen=True)
class Notice:
    kind: str
    message: str
    product: str | None = None
    """Where it is about one product."""

    @property
    def headline(self) -> str:
        return NOTICE_HEADLINES.get(self.kind, "Note.")  # a later release may have published other kinds

    def __str__(self) -> str:
        return f"{self.headline} {self.message}"


def stage_notices(run: Run, part: str, notices: Sequence[Notice]) -> None:
    for notice in notices:
        log.warning("%s", notice)
    rows = [(notice.kind, notice.product, notice.headline, notice.message) for notice in notices]
    stage_rows(run, NOTICES, part, pd.DataFrame(rows, columns=NOTICES.names))


def notices_in(rows: pd.DataFrame) -> list[Notice]:
    """From the table `notices`: the gravest kind first, and in each kind those about several products."""
    ranks = {kind: rank for rank, kind in enumerate(NOTICE_HEADLINES)}
    notices = [
        Notice(row.kind, row.message, None if pd.isna(row.product) else row.product) for row in rows.itertuples()
    ]
    return sorted(
        notices, key=lambda notice: (ranks.get(notice.kind, len(ranks)), notice.product or "", notice.message)
    )


def listed(products: Sequence[str], most: int = _MOST_NAMES) -> str:
    more = len(products) - most
    return ", ".join(products[:most]) + (f" and {more:,} more" if more > 0 else "")
