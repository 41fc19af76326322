"""A throwaway PostgreSQL server on loopback, from Debian's package.

`python -m tests.support.postgres COMMAND...` keeps one up while the command runs, for all tests to share.
"""

import os
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

VARIABLE = "WARRANTY_TEST_POSTGRES"
"""Holds the superuser's URL, without a database. Where it is set, no test skips for want of a server."""


def programs():
    """The folder of the server's programs, or None."""
    found = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb")) or [shutil.which("initdb")]
    return found[-1] and Path(found[-1]).parent


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def server():
    """Gives the URL of the shared server, or else of a new one."""
    if VARIABLE in os.environ:
        yield os.environ[VARIABLE]
        return
    if not programs():
        raise FileNotFoundError("PostgreSQL is not installed. Run: apt-get install postgresql")
    user = "nobody" if os.geteuid() == 0 else None  # it refuses to run as root
    password, port = secrets.token_hex(8), free_port()
    with tempfile.TemporaryDirectory(prefix="postgres-") as folder:

        def run(program, *arguments):
            command = [programs() / program, "--pgdata=data", *arguments]
            subprocess.run(command, cwd=folder, user=user, check=True, stdout=subprocess.DEVNULL)

        Path(folder, "password").write_text(password)
        if user:
            shutil.chown(folder, user)
        run("initdb", "--username=postgres", "--pwfile=password", "--auth=scram-sha-256", "-EUTF8", "--no-locale", "-N")
        options = f"-h 127.0.0.1 -p {port} -c unix_socket_directories= -c fsync=off"
        try:
            run("pg_ctl", "start", "--wait", "--log=log", f"--options={options}")
            yield f"postgresql://postgres:{password}@127.0.0.1:{port}"
        finally:
            if Path(folder, "data", "postmaster.pid").exists():
                run("pg_ctl", "stop", "--wait", "--mode=immediate")


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with server() as url:
        sys.exit(subprocess.call(sys.argv[1:], env=os.environ | {VARIABLE: url}))
