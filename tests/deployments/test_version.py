"""Which Prefect servers are refused. The server here answers only for its health and its version."""

import json

import pytest

from flows.orchestration import launch, version
from schemas.errors import UserError
from tests.support.web import web_server


@pytest.fixture
def connect(tmp_path):
    """Gives whether Prefect's own check of the version stays on."""
    from prefect.settings import get_current_settings, temporary_settings  # after our package has set its switches

    def connect(answer, **settings):
        (tmp_path / "api/admin").mkdir(parents=True)
        (tmp_path / "api/health").write_text("true")
        if answer:
            (tmp_path / "api/admin/version").write_text(json.dumps(answer))
        with web_server(tmp_path, private=False) as server:
            url = f"http://{server.host}/api"
            settings = {name: url if value == "this" else value for name, value in settings.items()}
            with temporary_settings({"PREFECT_API_URL": url, **settings}), launch._connected():
                return get_current_settings().client.server_version_check_enabled

    return connect


@pytest.mark.parametrize("answer", ["3.4.20", "3.6.13", "3.6.9.dev2+g1a2b", "2.20.1"])
def test_an_old_server_is_refused_with_the_remedies(answer, connect):
    with pytest.raises(
        UserError, match=rf"version {answer[:5]}.*older than 3\.6\.14.*Upgrade.*--direct.*ENABLED=false"
    ):
        connect(answer)


@pytest.mark.parametrize("answer", ["3.6.14", "3.10.0rc1"])
def test_a_recent_server_is_accepted(answer, connect):
    assert connect(answer)


@pytest.mark.parametrize("answer", [None, "0.0.0+unknown", "ours"])
def test_a_server_that_does_not_say_is_refused_neither_by_us_nor_by_prefect(answer, connect):
    assert not connect(answer)


def test_prefect_cloud_is_not_asked(connect):
    assert not connect("3.0.0", PREFECT_CLOUD_API_URL="this")


def test_with_the_check_off_an_old_server_gets_a_warning(caplog):
    from prefect.settings import temporary_settings

    with temporary_settings({"PREFECT_CLIENT_SERVER_VERSION_CHECK_ENABLED": False}):
        version.require_recent_server((3, 4, 20))
    assert "Going on, although the Prefect server is version 3.4.20" in caplog.text
