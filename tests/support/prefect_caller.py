"""A team's own program, which calls the flows from Python and prints the id of each run."""

import sys
from contextlib import suppress
from pathlib import Path
from unittest import mock

from flows.orchestration import runner, version
from flows.orchestration.entrypoints import refresh, validate
from flows.orchestration.flow_runs import warranty_flow
from flows.request import Request
from schemas.errors import UserError
from tests.support.pipeline import FREEZE, eventually, write_config
from tests.support.runner_stages import never_end
from warranty_core.errors import FitError

tried = set()


def fit(product):
    if product == "unfit":
        raise FitError("no maximum")
    if product == "flaky" and product not in tried:
        tried.add(product)
        raise ConnectionError("the mount is away")


def shut_gate(started):
    eventually(started.exists)
    raise UserError("the gate is shut")


@warranty_flow("many-products", {"folder": "For its configs."})
def many_products(folder: Path):
    """Has more products than get a task, and then a task that is cut off by another's failure."""
    with runner.PrefectRunner(Request.load(write_config(folder, "cluster.workers = 1", "one.toml"))) as alone:
        for product in (*"01234", "flaky", "unfit"):
            with suppress(FitError):
                alone.send(fit, product, about=product)
    request = Request.load(write_config(folder, "cluster.workers = 2", "two.toml"))
    with runner.PrefectRunner(request) as pair, pair.alongside(shut_gate, folder / "started"):
        pair.each("products", lambda _: pair.send(never_end, folder / "started"), [0])


def run(flow, *arguments, **named):
    state = flow(*arguments, return_state=True, **named)
    print(state.state_details.flow_run_id)
    return state


if __name__ == "__main__":
    url, output, bad = sys.argv[1], Path(sys.argv[2]), Path(sys.argv[3])
    assert run(refresh, url, FREEZE, output).result().changed is False
    run(validate, bad, FREEZE)
    run(refresh, bad, FREEZE, output)
    with mock.patch.object(version, "OLDEST_SERVER", (99, 0, 0)):
        run(refresh, bad)
    with mock.patch.multiple(runner, MOST_TASKS_OF_A_STAGE=2, RETRY_DELAYS=[0.1]):
        run(many_products, bad.parent)
