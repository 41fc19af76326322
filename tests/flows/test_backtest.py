from datetime import date

from flows import backtest as flow
from flows.request import Request
from flows.runner import Runner
from tests.support.pipeline import write_fleet


def test_an_origins_scratch_files_are_gone_before_the_next_one_starts(tmp_path, monkeypatch):
    request = Request.load(write_fleet(tmp_path, ("A",), settings="[cluster]\nworkers = 1"), date(2024, 6, 30))
    forecast, on_disk = flow.backtest_product, []

    def backtest_product(run, *arguments):
        on_disk.append([folder.name for folder in run.work.parent.iterdir()])
        return forecast(run, *arguments)

    monkeypatch.setattr(flow, "backtest_product", backtest_product)
    with Runner(request.config) as runner:
        flow.backtest(runner, request, origins=2, step=1, horizon=1)
    assert on_disk == [["2024-05-31"], ["2024-04-30"]]
