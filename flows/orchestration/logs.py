"""Carries the stages' ordinary log records to the Prefect run that they happen in."""

import logging
import traceback
from collections.abc import Iterator
from contextlib import contextmanager

from prefect.exceptions import MissingContextError
from prefect.logging import get_run_logger
from prefect.runtime import flow_run

from flows.host import shared_by_threads, stage_loggers
from flows.redaction import redact
from schemas.errors import UserError
from warranty_core.errors import FitError

_OUR_FLOW_RUNS: set[str] = set()


class _ToRun(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        try:
            get_run_logger().log(record.levelno, "%s", self.format(record))
        except MissingContextError:
            return  # outside any run there is only the terminal


def _make_readable(record: logging.LogRecord) -> bool:
    """No credentials, no traceback where the message says it all, and no error where a task was only cut off."""
    if getattr(record, "flow_run_id", None) not in _OUR_FLOW_RUNS:  # such as the flow that called ours
        return True
    message = record.getMessage()
    if message.startswith("Finished in state Cancelled"):
        record.levelno, record.levelname = logging.INFO, "INFO"
    error = record.exc_info[1] if record.exc_info else None
    if isinstance(error, UserError | FitError):
        message = str(error)
    elif error:
        message += "\n" + "".join(traceback.format_exception(error))
    record.msg, record.args, record.exc_info, record.exc_text = redact(message), None, None, None
    return True


def tidy_run_logs() -> None:
    """Of the flow run in hand. The filter stays, since Prefect logs a flow's error after the flow has ended."""
    _OUR_FLOW_RUNS.add(flow_run.id)
    for name in ("prefect.flow_runs", "prefect.task_runs"):
        logging.getLogger(name).addFilter(_make_readable)


@shared_by_threads
@contextmanager
def forwarded_logs() -> Iterator[None]:
    handler = _ToRun(logging.INFO)
    before = {logger: (logger.level, logger.propagate) for logger in stage_loggers()}
    for logger in before:
        logger.addHandler(handler)
        # Under a worker the run's own logger prints each line, and once is enough.
        if logger.level == logging.NOTSET:
            logger.setLevel(logging.INFO)
            logger.propagate = False
    try:
        yield
    finally:
        for logger, (level, propagates) in before.items():
            logger.removeHandler(handler)
            logger.setLevel(level)
            logger.propagate = propagates
