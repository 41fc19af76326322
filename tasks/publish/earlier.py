"""What a run takes from the freezes before it. Damage there is reported, and never stops the run."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, timedelta

import pandas as pd

from schemas.errors import UserError
from schemas.fiscal import FiscalCalendar
from schemas.outputs.units import UNIT_RISK
from tasks.publish.catalog import BeingReplacedError, Published, find_damage, require_current
from tasks.publish.damage import DamagedOutputError, how_to_repair
from tasks.publish.layout import REPORTS, Owner, freeze_of, mark_path, report_path
from tasks.publish.reading import WholeRun, published_freezes, read_run
from tasks.publish.store import Store, open_store


@dataclass(frozen=True)
class Earlier:
    """Some tables of a freeze that another run has published."""

    freeze: date
    tables: dict[str, pd.DataFrame]


def latest_before(output: str, owner: Owner, freeze: date, names: Sequence[str] = ()) -> Published | None:
    """The flow's last freeze before this one that has a sound mark, and in which these tables are whole."""
    run = _latest_readable(output, owner, freeze, names)
    return run.published if run else None


def read_earlier(output: str, owner: Owner, freeze: date, names: Sequence[str]) -> Earlier | None:
    """From the flow's last freeze before this one in which these tables are whole. `earlier_faults` tells the rest."""
    run = _latest_readable(output, owner, freeze, names)
    return Earlier(run.published.freeze, run.tables) if run else None


def freezes_with_page(output: str, owner: Owner, name: str) -> list[date]:
    """The flow's complete freezes that have this file under `reports`, oldest first."""
    with open_store(output) as store:
        files = set(store.files(REPORTS))
        return [day for day in published_freezes(store, owner) if report_path(name, day) in files]


def earlier_faults(output: str, owner: Owner, freeze: date, names: Sequence[str], since: date = date.min) -> list[str]:
    """What is wrong with the freeze that `read_earlier` gives and with each that it passes over, newest first."""
    with open_store(output) as store:
        marked = published_freezes(store, owner)
        partitions = {day for path in store.files(names[0]) if (day := freeze_of(path))}
        passed_over, beside, used = [], [], None
        for day in sorted((day for day in {*marked, *partitions} if since <= day < freeze), reverse=True):
            try:
                run = read_run(store, output, owner, day, names)
            except UserError as error:
                passed_over.append((day, str(error)))
                continue
            if run:
                used, beside = day, list(_other_damage(store, run))
                break
            mark = f"{output.rstrip('/')}/{mark_path(owner, day)}"
            withdraw = "If the freeze was withdrawn, delete its partitions too."
            passed_over.append((day, f"{DamagedOutputError.of(mark, 'missing', owner, day)} {withdraw}"))
    instead = f"that of {used} is used instead" if used else "this run goes without"
    return [f"The {owner.flow} of {day} cannot be read, so {instead}. {why}" for day, why in passed_over] + beside


def skipped_months(output: str, owner: Owner, freeze: date, fiscal: FiscalCalendar | None = None) -> list[str]:
    """Says so if a fiscal period end since the last freeze has none; or a month end, after two in succession."""
    with open_store(output) as store:
        partitions = {day for path in store.files(owner.tables[0]) if (day := freeze_of(path))}
        earlier = sorted(day for day in {*published_freezes(store, owner), *partitions} if day < freeze)

    def next_end(day: date) -> date:
        return min(fiscal.after(day), default=freeze) if fiscal else _next_month_end(day)

    # Under a fiscal calendar every period is meant to be closed, and a monthly schedule can skip even the second.
    if not earlier or (not fiscal and (len(earlier) < 2 or next_end(earlier[-2]) != earlier[-1])):
        return []
    first = next_end(earlier[-1])
    last = max(fiscal.before(freeze), default=date.min) if fiscal else freeze.replace(day=1) - timedelta(days=1)
    if first > last:
        return []
    had = f"has no {owner.flow} of the periods" if fiscal else f"has had a {owner.flow} each month, but has none"
    return [
        f"{output} {had} between {earlier[-1]} and {freeze}. "
        f"Fill the gap with `warranty backfill CONFIG --from {first} --to {last}`."
    ]


def _next_month_end(day: date) -> date:
    return (pd.Timestamp(day) + pd.offsets.MonthEnd()).date()


def _latest_readable(output: str, owner: Owner, freeze: date, names: Sequence[str]) -> WholeRun | None:
    with open_store(output) as store:
        for day in reversed(published_freezes(store, owner)):
            with suppress(UserError):
                if day < freeze and (run := read_run(store, output, owner, day, names)):
                    return run
    return None


def _other_damage(store: Store, run: WholeRun) -> Iterator[str]:
    """In the tables that only dashboards read. Old partitions of `unit_risk` are large, and may be deleted."""
    published = run.published
    others = [name for name in published.owner.tables if name not in (*run.tables, UNIT_RISK.name)]
    if damage := find_damage(store, published, others):
        with suppress(BeingReplacedError):
            require_current(store, published)
            faults = "; ".join(error.fault for error in damage.values())
            repair = how_to_repair(published.owner, published.freeze)
            yield f"The {published.owner.flow} of {published.freeze} is used, but is not whole: {faults}. {repair}"
