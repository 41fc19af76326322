import os
import sys
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib.metadata import metadata

import aiohttp
import pytest

from schemas.config.inputs import without_credentials
from schemas.errors import UserError
from tasks.common.stores import _EXTRAS

LINES = [b"unit_id,failure_date\n", *(b"%d,2024-01-15\n" % number for number in range(8))]
SIGNED = "/a%7Eb%2Fc.csv?sig=a%2Fb%3D%7e+c&t=10%3A00&x::y"


class Export(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        self.send_response(302 if self.path == "/moved" else 200)
        self.send_header("Location", SIGNED)
        self.send_header("Content-Length", str(len(b"".join(LINES)) + (self.path == "/cut")))
        self.end_headers()
        for line in LINES:
            self.wfile.write(line)
            time.sleep(0.2 * (self.path == "/slow"))
            if self.path == "/stalled":
                self.rfile.read(1)  # until the client gives up
                return

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    with ThreadingHTTPServer(("127.0.0.1", 0), Export) as server:
        server.asked, server.url = [], f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


@pytest.mark.slow
def test_a_signed_url_is_sent_as_written(server, read_path):
    for path in (SIGNED, "/moved", "/März 2024.csv"):
        assert read_path(server.url + path).table.rows == 8
    assert server.asked == [SIGNED, "/moved", SIGNED, "/M%C3%A4rz%202024.csv"]


@pytest.mark.slow
def test_the_proxy_of_the_environment_is_used(server, read_path, monkeypatch):
    monkeypatch.setenv("HTTP_PROXY", server.url)
    read_path(server.url + "/a.csv")
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    read_path(server.url + "/a.csv")
    assert server.asked == [server.url + "/a.csv", "/a.csv"]  # a proxy is asked for the whole URL


@pytest.mark.slow
def test_only_silence_ends_a_download(server, read_path, monkeypatch):
    monkeypatch.setattr(aiohttp.client, "DEFAULT_TIMEOUT", aiohttp.ClientTimeout(total=1))
    monkeypatch.setattr("tasks.common.stores.MAX_SILENT_SECONDS", 1.5)
    assert read_path(server.url + "/slow").table.rows == 8
    for path in ("/stalled", "/cut"):
        with pytest.raises(OSError, match="the download failed"):
            read_path(server.url + path)


@pytest.mark.parametrize("scheme", ["abfss", "abfs", "az"])
def test_azure_names_the_extra_to_install(read_path, monkeypatch, scheme):
    monkeypatch.setitem(sys.modules, "adlfs", None)
    url = f"{scheme}://exports@account.invalid/claims.csv"
    with pytest.raises(UserError, match=rf"{url}: .*pip install 'fsspec\[abfs\]'"):
        read_path(url)
    assert without_credentials(url.replace("exports", "me:secret")) == f"{scheme}://account.invalid/claims.csv"


def test_every_extra_that_is_advised_exists():
    for package, extra in (advice.rstrip("]").split("[") for advice in _EXTRAS):
        assert extra in metadata(package).get_all("Provides-Extra")
