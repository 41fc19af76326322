"""A config at a URL, with the files that it names beside it."""

import json
import logging
from datetime import date

import pandas as pd
import pytest

from flows.config_places import config_place
from flows.refresh import refresh
from flows.request import Request
from flows.runner import Runner
from schemas.config.urls import beside
from schemas.errors import UserError
from tasks.ingest.databases import take_snapshots
from tasks.publish import identify
from tests.support.databases import new_warehouse
from tests.support.pipeline import FREEZE, write_config, write_fleet
from tests.support.s3_mock import mock_s3
from tests.support.web import PASSWORD, TOKEN, web_server

SUITE = {"expectations": [{"type": "expect_table_row_count_to_be_between", "kwargs": {"min_value": 1}}]}


@pytest.fixture
def web(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with web_server(tmp_path) as server:
        yield server


@pytest.mark.parametrize(
    ("url", "path", "expected"),
    [
        ("s3://bucket/a/w.toml", "claims/*.csv", "s3://bucket/a/claims/*.csv"),
        ("s3://bucket/a/w.toml", "../../b/./c?.csv", "s3://bucket/b/c?.csv"),
        ("s3://bucket/w.toml", ".", "s3://bucket/"),
        ("https://u:p@host/a/w.toml?sig=x/y", "50% #1.csv", "https://u:p@host/a/50%25%20%231.csv?sig=x/y"),
    ],
)
def test_a_relative_path_lies_beside_the_url(url, path, expected):
    assert beside(url, path) == expected


def test_absolute_paths_and_urls_stay_and_a_variable_may_hold_the_place(web, tmp_path, monkeypatch):
    config = write_config(tmp_path, f'output = "{tmp_path}/out"', "big pumps.toml")
    monkeypatch.setenv("PUMPS", web.url("big%20pumps.toml"))
    request = Request.load("env:PUMPS")
    assert (request.name, request.output) == ("big pumps", f"{tmp_path}/out")
    assert request.config.locate("s3://other/a.csv") == "s3://other/a.csv"
    assert PASSWORD not in repr(request)
    assert Request.load(config.as_uri()).config_path == config
    with pytest.raises(UserError, match="FANS is not set"):
        Request.load("env:FANS")


@pytest.mark.parametrize(
    ("settings", "path", "complaint"),
    [
        ("", "warranty.toml", "nothing can be published beside this config. Set `output`"),
        ('cluster.scratch = "tmp"', "warranty.toml", "Give the absolute path of a local folder"),
        ("sed = 1", "warranty.toml", "unknown key `sed`"),
        ("<html>", "warranty.toml", "not valid TOML"),
        ("", "other.toml", "no such file"),
        ("", "warranty.toml?wrong=1&", "no access"),
    ],
)
def test_a_mistake_names_the_url_without_its_credentials(settings, path, complaint, web, tmp_path):
    write_config(tmp_path, settings)
    url = web.url(path).replace("&?token", "&other")
    with pytest.raises(UserError, match=rf"^http://{web.host}/\w+\.toml: .*{complaint}") as caught:
        Request.load(url)
    assert PASSWORD not in str(caught.value)
    assert TOKEN not in str(caught.value)


def test_a_suite_that_cannot_be_downloaded_is_not_taken_for_none(web, tmp_path):
    write_config(tmp_path, 'validation.suites.returns = "suite.json"')
    web.unavailable.append("suite.json")
    with pytest.raises(OSError, match="the download failed"):
        identify(Request.load(web.url("warranty.toml"), output="out").config, {}, {})


def test_a_query_s_file_is_read_from_beside_the_config(web, tmp_path):
    warehouse = new_warehouse("sqlite", tmp_path, None)
    (tmp_path / "warranty.toml").write_text(
        f'[inputs]\nshipments = "unused.csv"\nreturns = {warehouse.inline_table("sql/all claims.sql")}'
    )
    config = Request.load(web.url("warranty.toml"), output="out").config

    def read_rows():
        snapshots = take_snapshots(config.inputs.sources(), config, date(2024, 6, 30), tmp_path / "work")
        return pd.read_parquet(snapshots["returns"].file.path).to_dict("list")

    with pytest.raises(UserError, match=rf"^http://{web.host}/sql/all%20claims\.sql: no such file"):
        read_rows()
    (tmp_path / "sql").mkdir()
    (tmp_path / "sql" / "all claims.sql").write_text("SELECT :freeze_date AS failure_date;")
    assert read_rows() == {"failure_date": ["2024-06-30"]}
    web.unavailable.append("claims.sql")
    with pytest.raises(OSError, match=rf"^http://{web.host}/sql/all%20claims\.sql: the download failed \(\w+\)$"):
        read_rows()


def refreshed(place, output=None):
    request = Request.load(place, date.fromisoformat(FREEZE), output)
    with Runner(request.config) as runner:
        return refresh(runner, request)


@pytest.mark.slow
def test_it_is_the_same_run_from_the_web_a_folder_and_s3(web, tmp_path, caplog):
    folder, output = tmp_path / "pumps", tmp_path / "published"
    settings = 'cluster.workers = 1\nvalidation.suites.returns = "../suite.json"'
    config = write_fleet(folder, ["A"], settings=settings)
    config.write_text(config.read_text().replace("[forecast]", '[forecast]\nperiod_ends = "fiscal.csv"'))
    pd.DataFrame({"period_end": pd.date_range(FREEZE, periods=40, freq="28D")}).to_csv(
        folder / "fiscal.csv", index=False
    )
    (tmp_path / "suite.json").write_text(json.dumps(SUITE))

    with caplog.at_level(logging.DEBUG, "tasks"), caplog.at_level(logging.DEBUG, "flows"):
        first = refreshed(web.url("pumps/warranty.toml"), str(output)).published
    assert pd.read_parquet(output / "data_quality").check.str.contains("row_count").any()
    kept = [caplog.text, *(pd.read_parquet(file).to_csv() for file in output.rglob("*.parquet"))]
    kept += [file.read_text() for file in output.rglob("*.html")]
    assert not [text for text in kept if PASSWORD in text or TOKEN in text]
    assert not refreshed(config, str(output)).changed

    with mock_s3() as new_bucket:
        bucket, store = new_bucket(), pytest.importorskip("s3fs").S3FileSystem()
        for file in (*folder.iterdir(), tmp_path / "suite.json"):
            store.pipe(f"{bucket}/{file.relative_to(tmp_path)}", file.read_bytes())
        second = refreshed(f"{bucket}/pumps/warranty.toml").published
    assert (second.output, second.identity) == (f"{bucket}/pumps/output", first.identity)


def test_serve_keeps_credentials_out_of_its_deployments(web, monkeypatch):
    from flows.orchestration.serve import _config_variables

    variables = _config_variables(url := web.url("warranty.toml"))
    assert PASSWORD not in variables["WARRANTY_CONFIG"]
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert config_place(variables["WARRANTY_CONFIG"]) == url
