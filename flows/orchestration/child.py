"""The main program of the server and worker processes. Each stops when its parent is gone, however that happened."""

import os
import runpy
import signal
import sys
import threading

from flows.orchestration import LOOPBACK


def _stop_with_parent() -> None:
    os.read(0, 1)  # the parent holds the other end of this pipe and never writes
    signal.raise_signal(signal.SIGTERM)


def _serve(port: int, embedded: bool) -> None:
    import uvicorn
    from prefect.server.api.server import create_app

    app = create_app(ephemeral=embedded, final=True)
    uvicorn.run(app, host=LOOPBACK, port=port, log_level="warning", timeout_graceful_shutdown=2)


if __name__ == "__main__":
    # Prefect's worker stops by interrupting itself, and a shell's background jobs inherit "ignore interrupts".
    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=_stop_with_parent, daemon=True).start()
    role = sys.argv.pop(1)
    if role == "prefect":
        runpy.run_module("prefect", run_name="__main__")
    else:
        _serve(int(sys.argv[1]), embedded=role == "embedded")
