"""Plain text on the terminal, and the log of a run as it goes."""

import logging
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console, RenderableType
from rich.live import Live
from rich.spinner import Spinner
from rich.text import Text

from flows.redaction import redact

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_PIPE_WIDTH = 2000
_LONG_STAGE_SECONDS = 1.0


def plain(text: object, style: str = "") -> Text:
    """Never read as markup or as escape codes."""
    return Text(_CONTROL.sub("?", redact(str(text))), style)


def console(stderr: bool = False) -> Console:
    terminal = Console(stderr=stderr, highlight=False)
    if not terminal.is_terminal:
        terminal.width = _PIPE_WIDTH
    return terminal


def show(text: object = "", style: str = "", stderr: bool = False) -> None:
    """Unwrapped, so that a path can be copied and a message searched for."""
    console(stderr).print(plain(text, style), soft_wrap=True)


class RunLog(logging.Handler):
    """A terminal shows what is running now and keeps warnings and counts. A log also gets the stages' lines."""

    def __init__(self) -> None:
        super().__init__()
        self.console = console(stderr=True)
        self._running: dict[str, float] = {}
        self._spinner = Spinner("dots")

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        if label := getattr(record, "started", None):
            self._running[label] = time.monotonic()
        elif label := getattr(record, "ended", None):
            seconds = time.monotonic() - self._running.pop(label, 0.0)
            if seconds >= _LONG_STAGE_SECONDS and not self.console.is_terminal:
                self._print(message, "dim")
        elif record.name.startswith(("prefect.flow_runs", "prefect.task_runs")):
            return  # the UI's copy of what is shown here anyway
        elif record.levelno >= logging.WARNING:
            self._print(f"Warning: {message}", "yellow")
        elif record.name.startswith("flows" if self.console.is_terminal else ("flows", "tasks")):
            self._print(message, "dim")

    def status(self) -> RenderableType:
        now = time.monotonic()
        running = ", ".join(f"{label} ({now - start:.0f} s)" for label, start in list(self._running.items()))
        line = plain(running or " ")
        line.truncate(self.console.width - 3, overflow="ellipsis")
        self._spinner.update(text=line)
        return self._spinner

    def _print(self, message: str, style: str) -> None:
        self.console.print(plain(message, style), soft_wrap=True)


@contextmanager
def run_log() -> Iterator[None]:
    handler = RunLog()
    handler.setFormatter(logging.Formatter())  # tells Prefect that the root logger is taken
    root = logging.getLogger()
    root.addHandler(handler)
    logging.getLogger("tasks").setLevel(logging.INFO)
    logging.getLogger("flows").setLevel(logging.DEBUG)
    try:
        if handler.console.is_terminal:
            with Live(get_renderable=handler.status, console=handler.console, transient=True):
                yield
        else:
            yield
    finally:
        root.removeHandler(handler)
