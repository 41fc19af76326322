"""Follows each page as a reader would, block by block. A block that cannot be run here must be listed in ELSEWHERE."""

import contextlib
import io
import math
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import tomllib
import warnings
from pathlib import Path
from unittest import mock

import duckdb
import numpy as np
import pandas as pd
import pytest
import typer

from flows import cli
from schemas.config import Config
from tests.support.pages import DOCS, PAGES, ROOT, blocks, code, name_of, prose, spans
from tests.support.pipeline import FREEZE, environment, write_fleet

pytestmark = pytest.mark.slow

README, WALK = ROOT / "README.md", DOCS / "walkthrough.md"

# How a command or block starts, and the file or test that exercises it. Its targets and options are still checked here.
ELSEWHERE = {
    "make install": ".ci/run",
    "make test": ".ci/run",
    "make lint": ".ci/run",
    "make demo": ".ci/check-install",
    "make bench": "benchmarks/scale",
    "make docs": "tests/docs/test_pages.py::test_reference_tables_match_the_declarations",
    "pytest tests/warranty_core/life/models/test_contract.py": "tests/docs/test_example_model.py",
    "source .venv/bin/activate": "Makefile",
    "pip install '.[": "Makefile",
    "warranty serve": "tests/deployments/test_served.py",
    "export PREFECT_API_URL=": "tests/deployments/test_served.py",
    "export WARRANTY_": "tests/deployments/test_served.py",
    'cp "$(python -c': "tests/deployments/test_served.py::fans",
    "prefect ": "tests/deployments/test_served.py",
    "dask ": "tests/deployments/test_served.py::test_a_dask_cluster_that_loses_a_worker_gives_the_local_numbers",
    "python -m benchmarks.": "benchmarks",  # minutes each; run by hand when their figures are renewed
    '{\n  "type": "event"': "tests/deployments/test_served.py::notified",
    '{"expectations"': "tests/docs/test_blocks.py::test_the_example_suite_stops_a_dear_claim",
    "OUTPUT/<table>/": "tests/tasks/publish/test_publishing.py",
}
# Their Python is run, and its results are checked, by a file of its own.
OWN_TESTS = {DOCS / "reference/python.md": "test_python_api.py", DOCS / "contributing.md": "test_example_model.py"}

_NUMBER = re.compile(r"[-+]?\d[\d,]*(?:\.\d+)?")


class Reader:
    """Works in the current folder. A `text` block quotes what the block before it printed."""

    def __init__(self, page):
        self.page, self.printed, self.names = page, "", {}

    def follow(self):
        for language, text in blocks(self.page):
            if not text.startswith(tuple(ELSEWHERE)) or language == "sh":
                assert language in ("sh", "python", "sql", "toml", "text"), f"no test runs this block:\n{text}"
                getattr(self, language)(text)

    def sh(self, text):
        for line in filter(None, text.replace("\\\n", " ").splitlines()):
            program, *arguments = shlex.split(line, comments=True)
            if line.startswith(tuple(ELSEWHERE)):
                assert_exists(line)
            elif program == "cd":
                os.chdir(*arguments)
            elif program == "warranty" and ">" in arguments:
                self.warranty(arguments[:-2], exit_code=0)
                Path(arguments[-1]).write_text(self.printed, encoding="utf-8")
            elif program == "cp":
                subprocess.run([program, *arguments], check=True)
            else:
                assert program == "warranty", f"no test runs `{line}`"
                self.warranty(arguments, exit_code=2 if line.endswith("# exits with 2") else 0)

    def warranty(self, arguments, exit_code):
        if "--direct" in options_of(arguments[0]):
            arguments += ["--direct"] + ["--freeze-date", FREEZE] * (self.page == README)
        self.printed = run(arguments, exit_code)

    def python(self, text):
        if self.page not in OWN_TESTS:
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                exec(text, self.names)
            self.printed = printed.getvalue()

    def sql(self, text):
        database = self.names.setdefault("database", duckdb.connect(config={"autoinstall_known_extensions": False}))
        database.execute(text.replace("'OUTPUT/", "'output/")).fetchall()

    def toml(self, text):
        example = tomllib.loads(text)
        inputs = {"returns": "returns.csv"} | example.get("inputs", {})
        if "nevada" not in text:
            inputs.setdefault("shipments", "shipments.csv")
        Config.model_validate(example | {"inputs": inputs})
        if self.page == WALK:
            Path("warranty.toml").write_text(text, encoding="utf-8")
        elif text.startswith("# Add to warranty.toml"):
            with Path("warranty.toml").open("a", encoding="utf-8") as config:
                config.write(text)

    def text(self, text):
        for line in text.splitlines():
            assert any(quotes(line, printed) for printed in self.printed.splitlines()), f"{line}\n\n{self.printed}"


def run(arguments, exit_code):
    """Gives what `warranty` printed. In this one process, since imports would otherwise take most of the time."""
    terminal = io.TextIOWrapper(io.BytesIO(), encoding="utf-8")
    with (
        mock.patch.multiple(sys, argv=["warranty", *arguments], stdout=terminal, stderr=terminal),
        mock.patch("signal.signal"),
        mock.patch("flows.runner.default_workers", return_value=1),
        pytest.raises(SystemExit) as ended,
    ):
        cli.main()
    terminal.seek(0)
    printed = terminal.read()
    assert ended.value.code == exit_code, printed
    return printed


def quotes(quoted, printed):
    """`…` stands for anything, and figures may differ by as much as another random stream would make them."""
    quoted, printed = " ".join(quoted.split()), " ".join(printed.split())
    words = (re.escape(part).replace("…", ".*") for part in _NUMBER.split(quoted))
    found = re.fullmatch(f"({_NUMBER.pattern})".join(words), printed)
    return bool(found) and all(
        math.isclose(float(ours.replace(",", "")), float(theirs.replace(",", "")), rel_tol=0.03, abs_tol=1)
        for ours, theirs in zip(_NUMBER.findall(quoted), found.groups(), strict=True)
    )


def options_of(command):
    return [name for option in typer.main.get_command(cli.app).commands[command].params for name in option.opts]


def assert_exists(line):
    """That the command is there and has these options, without doing its work."""
    words = shlex.split(line, comments=True)
    options = {word.split("=")[0] for word in words if word.startswith("--")}
    match words:
        case ["make", *targets]:
            subprocess.run(["make", "--dry-run", *targets], cwd=ROOT, check=True, capture_output=True)
        case ["warranty", "--help"] | ["source", ".venv/bin/activate"] | ["pytest" | "cp", *_]:
            pass
        case ["warranty", command, *_]:
            assert options <= set(options_of(command)), line
        case ["python", "-m", module, *_]:
            with (
                mock.patch("sys.argv", [module, "--help"]),
                contextlib.redirect_stdout(io.StringIO()) as usage,
                warnings.catch_warnings(action="ignore"),  # that another test has imported the module
                pytest.raises(SystemExit, match=r"^0$"),
            ):
                runpy.run_module(module, run_name="__main__")
            assert options <= set(re.findall(r"--[\w-]+", usage.getvalue())), line
        case ["pip", "install", extra]:
            project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
            assert extra.strip(".[]") in project["optional-dependencies"]
        case ["export", *settings]:
            used = (ROOT / "deployments/prefect.yaml").read_text(encoding="utf-8") + "PREFECT_API_URL"
            assert all(setting.split("=")[0] in used for setting in settings), line
        case [program, *arguments]:
            # Options before the subcommand are the program's own, and are proved by its accepting them.
            first = next(index for index, word in enumerate(arguments) if not word.startswith("-"))
            command = arguments[:first] + re.match(r"(?:[a-z]+ )*", " ".join(arguments[first:]) + " ")[0].split()
            usage = subprocess.run(
                [Path(sys.executable).with_name(program), *command, "--help"],
                env=environment(Path.cwd() / "prefect", COLUMNS="200"),
                check=True,
                capture_output=True,
                text=True,
            )
            assert options - set(command) <= set(re.findall(r"--[\w-]+", usage.stdout)), line


@pytest.fixture(scope="module")
def walked(tmp_path_factory):
    """The folder that the walk-through leaves its reader in. The other pages' examples go on from there."""
    checkout = tmp_path_factory.mktemp("checkout")
    shutil.copytree(DOCS / "example", checkout / "docs/example")
    with contextlib.chdir(checkout):
        Reader(WALK).follow()
    stress = np.repeat([40, 60, 80], 20)
    lives = np.exp(9 - stress / 20) * np.random.default_rng(0).weibull(2, len(stress))
    tested = pd.DataFrame({"time": np.minimum(lives, 800), "failed": lives < 800, "stress": stress})
    tested.to_csv(checkout / "exports/test.csv", index=False)
    tested.drop(columns="stress").to_csv(checkout / "exports/lives.csv", index=False)
    return checkout / "exports"


@pytest.fixture
def after_the_walk(walked, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(walked, tmp_path / "exports"))
    with Path("warranty.toml").open("a", encoding="utf-8") as config:
        config.write("[forecast]\nreplicates = 200\n")


def test_the_walk_ends_with_a_backtest_and_a_reserve(walked):
    """The example's lives were drawn from these Weibulls, so the true reserve is known."""
    units = pd.read_parquet(walked / "output/unit_risk")
    seal = units["product"].map({"P100": 55, "P200": 75})
    true_returns = (1 - np.exp((units.age**2 - 24**2) / seal**2 + (units.age - 24) / 300)).sum()
    (reserve,) = pd.read_parquet(walked / "output/reserve").query("is_total").itertuples()
    assert abs(reserve.mean_returns - true_returns) < reserve.p95_returns - reserve.mean_returns
    assert pd.read_parquet(walked / "output/backtest").origin.nunique() == 4
    assert (walked / "output/reports/2024-12-31/report.html").is_file()


def test_the_readme(tmp_path, monkeypatch):
    write_fleet(tmp_path / "exports", products=["A"]).unlink()
    monkeypatch.chdir(tmp_path)
    Reader(README).follow()
    assert len(pd.read_parquet("exports/output/forecast")) == 24


@pytest.mark.usefixtures("after_the_walk")
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page) and page not in (README, WALK)], ids=name_of)
def test_the_other_pages(page):
    Reader(page).follow()


@pytest.mark.usefixtures("after_the_walk")
def test_the_example_suite_stops_a_dear_claim():
    (_, settings), (suite,) = (code(DOCS / "reference/validation.md", language) for language in ("toml", "json"))
    Path("returns_suite.json").write_text(suite, encoding="utf-8")
    with (
        Path("warranty.toml").open("a", encoding="utf-8") as config,
        Path("claims.csv").open("a", encoding="utf-8") as claims,
    ):
        config.write(f'{settings}[cluster]\nscratch = "."\n')  # where the failed gate leaves its Data Docs
        claims.write("C9999;006400;30.12.2024;Motor;5.000,01 €\n")
    printed = run(["validate", "warranty.toml", "--freeze-date", "2024-12-31", "--direct"], exit_code=2)
    assert "expect_column_values_to_be_between" in printed


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_commands_named_in_the_text_exist(page):
    for span in spans(prose(page)):
        if re.match(r"(warranty|make|python -m) [\w-]", span):
            assert_exists(span)


def test_what_is_left_to_other_tests_is_there():
    everything = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    assert [start for start in ELSEWHERE if start not in everything] == []
    for place in [*ELSEWHERE.values(), *(f"tests/docs/{name}" for name in OWN_TESTS.values())]:
        path, _, test = place.partition("::")
        assert (ROOT / path).exists(), place
        assert not test or f"def {test}(" in (ROOT / path).read_text(encoding="utf-8"), place


@pytest.mark.parametrize(
    ("block", "complaint"),
    [
        ("```sh\nls output\n```", "no test runs"),
        ("```\nwarranty demo\n```", "no test runs"),
        ("```sh\nwarranty serve warranty.toml --host x\n```", "--host"),
        ("```python\nprint('12 returns')\n```\n```text\n15 returns\n```", "15 returns"),
    ],
)
def test_a_block_that_is_not_run_or_is_wrong_fails(block, complaint, tmp_path):
    (page := tmp_path / "page.md").write_text(block)
    with pytest.raises(AssertionError, match=complaint):
        Reader(page).follow()
