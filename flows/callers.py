"""Words a run's messages for whoever started it.

Stages name the command line's flags, such as `--replace`. Someone at Prefect's form or in Python has parameters
instead, so each message is reworded on its way to them. Published tables keep the flags, however the run was started.
"""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal

from flows.host import shared_by_threads, stage_loggers
from schemas.errors import UserError

Caller = Literal["command line", "form", "python"]

PARAMETERS = {
    "--freeze-date": "freeze_date",
    "--to": "freeze_date",
    "--from": "first",
    "--output": "output",
    "--replace": "replace",
    "--origins": "origins",
    "--step": "step",
    "--horizon": "horizon",
    "--months": "months",
}
"""The flows' parameter for each flag."""

_FLAG = re.compile(rf"(?<![^\s(])({'|'.join(PARAMETERS)})(?![\w-])(?: (\d{{4}}-\d\d-\d\d|\d+)\b)?")
"""With its value, if it has one. In quotes or inside a word it is a user's own text."""
_COMMAND = re.compile(r"`warranty ([a-z-]+) CONFIG( --[^`]+)`")

_caller: ContextVar[Caller | None] = ContextVar("caller", default=None)


def current_caller() -> Caller | None:
    """None outside `worded_for`."""
    return _caller.get()


@contextmanager
def worded_for(caller: Caller) -> Iterator[None]:
    """Rewords what the block logs, and its error if that is the user's to fix."""
    token = _caller.set(caller)
    try:
        with _reworded_logs():
            yield
    except UserError as error:
        error.args = (reworded(str(error)),)
        raise
    finally:
        _caller.reset(token)


@shared_by_threads
@contextmanager
def _reworded_logs() -> Iterator[None]:
    handler, loggers = _Rewording(), stage_loggers()
    for logger in loggers:
        logger.handlers = [handler, *logger.handlers]
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeHandler(handler)


def reworded(message: str) -> str:
    """For the current caller. Rewording twice changes nothing more."""
    caller = current_caller()
    if caller in (None, "command line"):
        return message

    def parameter(flag: re.Match[str]) -> str:
        name, value = PARAMETERS[flag[1]], flag[2]
        if name == "replace":
            return "the switch `replace`" if caller == "form" else "`replace=True`"
        if value is None:
            return f"`{name}`"
        if caller == "form":
            return f"`{name}` = {value}"
        return f"`{name}={value}`" if value.isdigit() else f'`{name}="{value}"`'

    def flow_run(command: re.Match[str]) -> str:
        return f"a run of `warranty-{command[1]}`, given {' and '.join(map(parameter, _FLAG.finditer(command[2])))}"

    return _FLAG.sub(parameter, _COMMAND.sub(flow_run, message))


class _Rewording(logging.Handler):
    """Stands first and changes the record, so that every other handler sees the new words."""

    def emit(self, record: logging.LogRecord) -> None:
        if (message := reworded(record.getMessage())) != record.getMessage():
            record.msg, record.args = message, None
        # Python prints a warning by itself only if it finds no handler at all, and now it has found this one.
        if self._is_alone(record) and logging.lastResort and record.levelno >= logging.lastResort.level:
            logging.lastResort.handle(record)

    def _is_alone(self, record: logging.LogRecord) -> bool:
        handlers: list[logging.Handler] = []
        logger: logging.Logger | None = logging.getLogger(record.name)
        while logger:
            handlers += logger.handlers
            logger = logger.parent if logger.propagate else None
        return handlers == [self]
