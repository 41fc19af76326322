"""Adds the model of docs/contributing.md as the page says, and runs the page's command on it."""

import os
import re
import shlex
import subprocess
import sys

from tests.support.pages import DOCS, ROOT, code

PAGE = DOCS / "contributing.md"
REGISTER = "from warranty_core.life.models.registry import MODELS\nMODELS[SPEEDING_UP.name] = SPEEDING_UP\n"


def test_it_passes_the_contract_test(tmp_path):
    (module,), (*_, command) = code(PAGE, "python"), code(PAGE, "sh")
    (tmp_path / "speeding_up.py").write_text(module + REGISTER, encoding="utf-8")
    done = subprocess.run(
        [sys.executable, "-m", *shlex.split(command), "-p", "speeding_up", "-p", "no:cacheprovider"],
        cwd=ROOT,
        env=os.environ | {"PYTHONPATH": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert re.search(r"\d+ passed", done.stdout)
