"""The `warranty` program: how it starts, and how its errors become messages and exit codes."""

import atexit
import gc
import os
import signal
import sys
import traceback
from contextlib import suppress

from flows.cli.commands import BAD_INPUT, OTHER_FAILURE, app
from flows.console.terminal import show
from schemas.errors import UserError


def main() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that a service manager's stop also cleans up
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        app(prog_name="warranty")
    except UserError as error:
        show(f"Error: {error}", "red", stderr=True)
        sys.exit(BAD_INPUT)
    except Exception as error:
        show(f"Error: {error}" if _of_the_machine(error) else traceback.format_exc(), "red", stderr=True)
        sys.exit(OTHER_FAILURE)


def program() -> None:
    """`main`, as a process that ends after its exit handlers but before the interpreter is torn down.

    A native thread that asks for the interpreter during that teardown aborts the process, after a run that went well.
    """
    code = OTHER_FAILURE
    gc.set_threshold(700, 10, 1000)  # full collections free next to nothing, and take a sixth of the imports' time

    @atexit.register  # the first registered is the last to run
    def leave() -> None:
        for stream in (sys.stdout, sys.stderr):
            with suppress(OSError, ValueError):
                stream.flush()
        os._exit(code)

    try:
        main()
    except SystemExit as ended:
        code = int(ended.code or 0)


def _of_the_machine(error: Exception) -> bool:
    """A full disk, a dead server or too little memory is no bug, so a traceback would only hide the message."""
    import duckdb

    return isinstance(error, OSError | duckdb.IOException | duckdb.OutOfMemoryException)
