"""Finds release 1.0, which the benchmarks and the stored samples run beside this checkout."""

import argparse
import subprocess
import sys
from pathlib import Path

_ROOT = Path(__file__).parents[1]


def add_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--release", type=Path, help="release 1.0's `warranty` command; default: the one of `make install-release`"
    )


def command(given: Path | None) -> Path:
    """Builds it if none is given."""
    if given is None:
        if subprocess.run(["make", "--silent", "install-release"], cwd=_ROOT, stdout=sys.stderr).returncode:
            sys.exit("Release 1.0 could not be built. It needs the whole git history: `git fetch --unshallow`.")
        return _ROOT / ".venv-release" / "bin" / "warranty"
    if not given.is_file():
        sys.exit(f"--release {given} is no file. Name a `warranty` command, or leave it out to have one built.")
    return given.absolute()
