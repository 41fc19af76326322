"""A web server on loopback that gives a folder's files to those who sign in, and keeps what is posted to it."""

import base64
import functools
import http.server
import threading
from contextlib import contextmanager

PASSWORD, TOKEN = "hunter2", "open-sesame"


class _Handler(http.server.SimpleHTTPRequestHandler):
    def send_head(self):
        signed_in = self.headers["Authorization"] == f"Basic {base64.b64encode(f'me:{PASSWORD}'.encode()).decode()}"
        if self.server.private and not (signed_in and self.path.endswith(f"?token={TOKEN}")):
            return self.send_error(403)
        if any(name in self.path for name in self.server.unavailable):
            return self.send_error(503)
        return super().send_head()

    def do_POST(self):
        self.server.posted.append(self.rfile.read(int(self.headers["Content-Length"])).decode())
        self.send_response(204)
        self.end_headers()

    def log_message(self, *_):
        pass


@contextmanager
def web_server(folder, private=True):
    """`url(path)` has the credentials. A path with any of the names in `unavailable` is answered with 503."""
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), functools.partial(_Handler, directory=folder)) as server:
        server.posted, server.unavailable, server.host = [], [], f"127.0.0.1:{server.server_port}"
        server.private = private
        server.url = lambda path: f"http://me:{PASSWORD}@{server.host}/{path}?token={TOKEN}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
