"""Messages name what their reader can set: a flag, the form's field, or a Python argument."""

import ast
import inspect
import logging
import re
from pathlib import Path

import pytest

from flows.callers import PARAMETERS, reworded, worded_for
from schemas.errors import UserError

ROOT = Path(__file__).parents[2]
REFUSAL = "Add --replace to publish over it, or choose another --freeze-date or --output."
REPAIR = "Publish it again with `warranty refresh CONFIG --freeze-date 2024-06-30 --replace`."
ONLY_ON_THE_COMMAND_LINE = (
    "flows/cli/",
    "flows/callers.py",
    "flows/console/",
    "flows/orchestration/launch.py",
    "flows/orchestration/serve.py",
    "tasks/demo/",
    "tasks/life_table/",
)


@pytest.mark.parametrize(
    ("caller", "message", "shown"),
    [
        ("command line", REFUSAL, REFUSAL),
        ("form", REFUSAL, "Add the switch `replace` to publish over it, or choose another `freeze_date` or `output`."),
        ("python", REFUSAL, "Add `replace=True` to publish over it, or choose another `freeze_date` or `output`."),
        (
            "form",
            REPAIR,
            "Publish it again with a run of `warranty-refresh`, given `freeze_date` = 2024-06-30 and the switch "
            "`replace`.",
        ),
        ("python", "Give --freeze-date 2024-06-29 or --step 3.", 'Give `freeze_date="2024-06-29"` or `step=3`.'),
        ("form", 'Column "--output" of a--step --total', 'Column "--output" of a--step --total'),
    ],
)
def test_errors_and_logs_are_reworded(caller, message, shown, caplog):
    def run():
        with worded_for(caller):
            assert reworded(shown) == shown
            logging.getLogger("tasks.any").warning("%s", message)
            raise UserError(message)

    with pytest.raises(UserError) as caught:
        run()
    assert [str(caught.value)] == caplog.messages == [shown]
    assert reworded(message) == message


def test_a_script_with_no_logging_set_up_still_sees_a_warning_once(monkeypatch, capsys):
    for name in ("", "tasks"):
        monkeypatch.setattr(logging.getLogger(name), "handlers", [])
    with worded_for("python"), worded_for("python"):
        logging.getLogger("tasks.any").warning("Run again with --replace.")
    assert capsys.readouterr().err == "Run again with `replace=True`.\n"
    assert logging.getLogger("tasks").handlers == []


def messages_in(path):
    nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
    docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
    texts = [node for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str)]
    return [node.value for node in texts if node not in docstrings]


def test_every_flag_that_a_flow_can_name_is_a_parameter_of_a_flow():
    files = [path for folder in ("tasks", "flows") for path in (ROOT / folder).rglob("*.py")]
    files += [*(ROOT / "schemas/config").glob("*.py"), ROOT / "schemas/fiscal.py"]
    named = {
        flag
        for path in files
        if not path.relative_to(ROOT).as_posix().startswith(ONLY_ON_THE_COMMAND_LINE)
        for message in messages_in(path)
        for flag in re.findall(r"(?<= )--[a-z][a-z-]+(?![\w:-])", message)
    }
    assert "--replace" in named
    assert named <= PARAMETERS.keys()

    from flows.orchestration.entrypoints import backfill, backtest

    parameters = {name for flow in (backfill, backtest) for name in inspect.signature(flow.fn).parameters}
    assert set(PARAMETERS.values()) <= parameters
