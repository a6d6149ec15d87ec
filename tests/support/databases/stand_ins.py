"""Systems that are not packaged, as a proxy before a real server that gives the replies in their source."""

import http.server
import json
import re
import threading
from contextlib import contextmanager
from dataclasses import dataclass, field
from urllib.parse import parse_qsl, urlsplit

import urllib3


@dataclass
class Reply:
    status: int
    body: bytes
    headers: dict = field(default_factory=dict)

    @classmethod
    def error(cls, status, text, **headers):
        return cls(status, json.dumps({"status": "error", "error": text}).encode(), headers)

    def adding(self, **members):
        return Reply(self.status, json.dumps(json.loads(self.body) | members).encode())


class Request(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        self.parameters = dict(parse_qsl(urlsplit(self.path).query))
        self.is_range = "/query_range" in self.path
        self.body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        reply = self.server.answer(self)
        self.send_response(reply.status)
        for name, value in {**reply.headers, "Content-Length": len(reply.body)}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(reply.body)

    do_POST = do_GET

    def forward(self):
        """The real server's reply, without its headers."""
        url = f"http://{self.server.behind}{self.path}"
        reply = urllib3.request(self.command, url, body=self.body, retries=False)
        return Reply(reply.status, reply.data)

    def log_message(self, *_):
        pass


@contextmanager
def stand_in(store, answer):
    """Gives the store's location by way of `answer(request) -> Reply`."""
    with http.server.HTTPServer(("127.0.0.1", 0), Request) as proxy:
        proxy.answer, proxy.behind = answer, store.server.address
        threading.Thread(target=proxy.serve_forever, args=(0.01,)).start()
        try:
            yield store.location.replace(store.server.address, f"127.0.0.1:{proxy.server_port}")
        finally:
            proxy.shutdown()


def influxdb_3(stamps):
    """Core, with points at these nanoseconds. It has a file for each ten minutes, and opens 432 at most."""
    per_file = 600 * 10**9
    files = {stamp // per_file for stamp in stamps}

    def answer(request):
        statement = request.parameters.get("q", "")
        if statement.startswith("SELECT"):
            low, high = (re.search(rf"time {sign}=? (-?\d+)", statement) for sign in "><")
            low, high = int(low[1]) if low else -(2**63), int(high[1]) if high else 2**63
            if (count := sum(low // per_file <= file <= high // per_file for file in files)) > 432:
                error = f"External error: Query would scan {count} Parquet files, exceeding the file limit."
                return Reply(200, json.dumps({"results": [{"statement_id": 0, "error": error}]}).encode())
        reply = request.forward()
        chunks = [chunk for chunk in reply.body.splitlines() if b'"series"' in chunk or b'"error"' in chunk]
        return Reply(reply.status, b"".join(chunks))

    return answer
