import threading
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest


@dataclass
class Site:
    """Answers requests from its script, and repeats the last answer."""

    url: str = ""
    script: list = field(default_factory=list)
    requests: list = field(default_factory=list)

    def answer(self, body=b"", status=200, headers=None, stall=None):
        body = body.encode() if isinstance(body, str) else body
        self.script.append((status, {"Content-Length": len(body)} | (headers or {}), body, stall))
        return self


@pytest.fixture
def new_site(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    servers = []

    def start():
        site = Site()

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                turn = min(len(site.requests), len(site.script) - 1)
                status, headers, body, stall = site.script[turn]
                site.requests.append((self.path, self.headers))
                if stall:
                    threading.Event().wait(stall)
                    return
                self.send_response(status)
                for name, value in headers.items():
                    if value is not None:
                        self.send_header(name, value)
                self.end_headers()
                self.wfile.write(body)

            def log_message(self, *_):
                pass

        server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        servers.append(server)
        site.url = f"http://127.0.0.1:{server.server_port}"
        return site

    yield start
    for server in servers:
        server.shutdown()
        server.server_close()


@pytest.fixture
def site(new_site):
    return new_site()


@pytest.fixture(autouse=True)
def waits(monkeypatch):
    """The pauses between attempts, recorded in place of being slept."""
    seconds = []
    monkeypatch.setattr("tenacity.nap.time", SimpleNamespace(sleep=seconds.append))
    return seconds
