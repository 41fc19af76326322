"""Carries the stages' ordinary log records to the Prefect run that they happen in."""

import functools
import logging
import traceback

from prefect.exceptions import MissingContextError
from prefect.logging import get_run_logger

from flows.redaction import redact
from schemas.errors import UserError
from warranty_core.errors import FitError


class _ToRun(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        try:
            get_run_logger().log(record.levelno, "%s", self.format(record))
        except MissingContextError:
            return  # outside any run there is only the terminal


def _make_readable(record: logging.LogRecord) -> bool:
    """No credentials, and no traceback where the message says it all."""
    message = record.getMessage()
    error = record.exc_info[1] if record.exc_info else None
    if isinstance(error, UserError | FitError):
        message = str(error)
    elif error:
        message += "\n" + "".join(traceback.format_exception(error))
    record.msg, record.args, record.exc_info, record.exc_text = redact(message), None, None, None
    return True


@functools.cache
def forward_logs() -> None:
    for name in ("tasks", "flows"):
        logger = logging.getLogger(name)
        logger.addHandler(_ToRun(logging.INFO))
        # Under a worker the run's own logger prints each line, and once is enough.
        if logger.level == logging.NOTSET:
            logger.setLevel(logging.INFO)
            logger.propagate = False
    for name in ("prefect.flow_runs", "prefect.task_runs"):
        logging.getLogger(name).addFilter(_make_readable)
