"""Reads whole runs from an output that other runs may be publishing to. It takes no lock and writes nothing."""

import logging
import time
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal

import pandas as pd
import pyarrow as pa

from schemas.errors import UserError
from schemas.names import did_you_mean
from schemas.outputs import OUTPUT_TABLES
from schemas.outputs.runs import RUNS
from tasks.publish.catalog import BeingReplacedError, Published, lookup, read_arrow, read_tables
from tasks.publish.commit import marks_on_their_way
from tasks.publish.layout import OWNERS, Owner, freeze_of, mark_path
from tasks.publish.store import Store, open_store

logger = logging.getLogger(__name__)

PATIENCE_SECONDS = 30.0
"""Moving a run's files into place takes milliseconds on a disk, and some seconds in an object store."""
_PAUSE_SECONDS = 0.02
_LOOKS = 3
"""A freeze that is being replaced has a mark or a journal at every moment, but the two cannot be listed at once. To
be missed, it would have to be replaced anew in step with each look."""


class NothingPublishedError(UserError):
    """The output has no complete freeze of that flow, or not the one that was asked for."""


@dataclass(frozen=True)
class WholeRun:
    published: Published
    tables: dict[str, pd.DataFrame | pa.Table]
    """Without `run_id` and `freeze_date`."""


def read_runs(
    output: str,
    names: Sequence[str],
    freeze: date | Literal["latest", "all"] = "latest",
    *,
    owner: Owner | None = None,
    arrow: bool = False,
) -> list[WholeRun]:
    """Some tables of one flow, at one complete freeze or, oldest first, at all of them.

    A freeze's tables are all of one run. Damage raises DamagedOutputError: it never gives an older freeze instead.
    """
    owner, runs = owner or _owner_of(names), []
    with open_store(output) as store:
        known = published_freezes(store, owner)
        for day in reversed(known):
            if freeze in ("latest", "all", day) and (run := read_run(store, output, owner, day, names, arrow)):
                runs.append(run)
                if freeze == "latest":
                    break
    if not runs:
        when = f" for {freeze}" if isinstance(freeze, date) else ""
        others = ", ".join(str(day) for day in known if day != freeze)
        advice = f"Its freezes are {others}." if others else "Check the path, or publish one."
        raise NothingPublishedError(f"{output} holds no complete {owner.flow}{when}. {advice}")
    return runs[::-1]


def read_run(
    store: Store, output: str, owner: Owner, freeze: date, names: Sequence[str], arrow: bool = False
) -> WholeRun | None:
    """Waits for a run that is publishing this freeze. None if the freeze is not complete."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while True:
        try:
            if published := lookup(store, output, owner, freeze):
                return WholeRun(published, (read_arrow if arrow else read_tables)(published, names))
            if freeze not in published_freezes(store, owner):
                return None
        except BeingReplacedError:
            if time.monotonic() > deadline:
                raise
        else:
            if time.monotonic() > deadline:
                message = "The %s for %s in %s is left out: its publishing has not ended. The next run finishes it."
                logger.warning(message, owner.flow, freeze, output)
                return None
        time.sleep(_PAUSE_SECONDS)


def published_freezes(store: Store, owner: Owner) -> list[date]:
    """Oldest first, with those whose files are being moved into place."""
    marks = {path for _ in range(_LOOKS) for path in (*store.files(RUNS.name), *marks_on_their_way(store))}
    return sorted(freeze for path in marks if (freeze := freeze_of(path)) and path == mark_path(owner, freeze))


def _owner_of(names: Sequence[str]) -> Owner:
    tables = [name for name in OUTPUT_TABLES if name != RUNS.name]
    for name in names:
        if name not in tables:
            advice = did_you_mean(name, tables, f"The tables are {', '.join(tables)}.")
            raise UserError(f"no flow publishes a table `{name}`. {advice}")
    for owner in OWNERS:
        if set(names) <= set(owner.tables):
            return owner
    raise UserError(f"{', '.join(names)} are published by different flows, so no one run has them. Read them apart.")
