"""What the command line would print beside the figures reaches a Python caller as warnings."""

import logging
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

import pyarrow as pa

from flows.callers import reworded
from flows.host import stage_loggers
from flows.redaction import redact
from tasks.report.backtest_summary import left_out
from tasks.report.summary import findings_in, leading_notices
from tasks.report.wording import counted
from tasks.validate.gate import GATE_LOCK
from warranty_forecast._errors import ForecastWarning

HOW_ROWS_COUNT = "A DataFrame's rows count from 1, whatever its index."

_MOST_OF_A_KIND = 6
"""A maker has a thousand products, and each may have the same fault."""
_NO_FAULT = ("not_shipped", "no_cost")
"""Causes of a backtest's gaps that only say there was nothing to score."""

_logged: ContextVar[list[str] | None] = ContextVar("logged", default=None)


class _WarningCollector(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.messages: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        if _logged.get() is self.messages:  # and not of a run on another thread
            self.messages.append(redact(record.getMessage()))


@contextmanager
def logged_warnings() -> Iterator[list[str]]:
    """Those of the block's stages. The caller's own handlers still get them."""
    collector = _WarningCollector()
    token, loggers = _logged.set(collector.messages), stage_loggers()
    for logger in loggers:
        logger.addHandler(collector)
    try:
        yield collector.messages
    finally:
        for logger in loggers:
            logger.removeHandler(collector)
        _logged.reset(token)


def caveats_in(tables: Mapping[str, pa.Table], logged: Iterable[str]) -> list[str]:
    """From the tables, which say the gravest things however the caller has set up logging, and then from the log."""
    caveats: list[str] = []
    told: list[str] = []
    if "notices" in tables:
        caveats += map(str, leading_notices(tables["notices"].to_pandas()))
        told += tables["notices"]["message"].to_pylist()
    if "backtest_left_out" in tables:
        omissions = tables["backtest_left_out"].to_pandas()
        caveats += [f"Not scored: {text}" for _, text in left_out(omissions[~omissions.cause.isin(_NO_FAULT)])]
        told += [message.partition(": ")[2] for message in omissions.message]
    if len(quarantine := tables["quarantine"]):
        (first,) = quarantine.slice(0, 1).to_pylist()
        place = f"{first['file']}, row {first['row']}"
        caveats.append(
            f"The figures leave out {counted(len(quarantine), 'row')} that the checks rejected. The first is {place}: "
            f"{first['reason'].rstrip('.')}. The table `quarantine` has each. {HOW_ROWS_COUNT}"
        )
    findings = findings_in(tables["data_quality"].drop_columns("freeze_date").to_pandas())
    doubts = [finding for finding in findings if finding.outcome == "warning"]
    caveats += _few((str(doubt) for doubt in doubts if doubt.message not in told), "The table `data_quality` has")
    told = [reworded(message) for message in (*told, *(doubt.message for doubt in doubts)) if message]
    untold = (message for message in dict.fromkeys(logged) if not any(part in reworded(message) for part in told))
    return [reworded(caveat) for caveat in (*caveats, *_few(untold, "The loggers `tasks` and `flows` were given"))]


def warn_of(caveats: Iterable[str], stacklevel: int) -> None:
    """`stacklevel` counts from the function that calls this one."""
    for caveat in caveats:
        with GATE_LOCK:  # another thread's gate ignores all warnings while it runs
            warnings.warn(caveat, ForecastWarning, stacklevel=stacklevel + 1)


def _few(messages: Iterable[str], holder: str) -> list[str]:
    shown = list(messages)
    if (more := len(shown) - _MOST_OF_A_KIND) > 1:
        shown[_MOST_OF_A_KIND:] = [f"{holder} {more:,} more like these."]
    return shown
