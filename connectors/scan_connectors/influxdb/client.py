"""One database or bucket on an InfluxDB server."""

from __future__ import annotations

import json
import re
from collections.abc import Collection, Iterator
from typing import Any
from urllib.parse import unquote

from scan_connectors.database import headers
from scan_connectors.database.http import HttpClient, Reply, Service
from scan_connectors.database.retry import OutageError
from scan_connectors.database.urls import Url
from scan_connectors.errors import UsageError

SERVICE = Service(
    name="InfluxDB",
    extra="influxdb",
    port=8086,
    variables="INFLUX",
    token_scheme="Token",
    too_large=("max-select-point", "max-select-series", "file limit"),  # the last is version 3's
    too_slow=("query-timeout limit exceeded", "deadline exceeded"),
    passing=("query interrupted", "engine is closed", "query engine shutdown", "max-concurrent-queries"),
    advice="Check that the database exists, and that its retention policy and limits allow this.",
)
EXAMPLE = "influxdb://host:8086/database?measurement=readings"
# The timestamps that InfluxDB stores, in nanoseconds.
EARLIEST, LATEST = -(2**63) + 2, 2**63 - 2
SHORTEST_PART = 60 * 10**9  # of a range that is split. Version 3 keeps a minute or more in each file
_BLANKS = re.compile(r"\s*")

Series = dict[str, Any]  # as /query gives it: "columns", "values" and perhaps "tags"


def quote(name: str) -> str:
    """An InfluxQL identifier."""
    return _quoted(name, '"')


def tag_is(name: str, value: str) -> str:
    """An InfluxQL condition. A point without the tag has an empty value."""
    return quote(name) + "::tag = " + _quoted(value, "'")


def _quoted(text: str, mark: str) -> str:
    return mark + text.replace("\\", "\\\\").replace(mark, "\\" + mark).replace("\n", "\\n") + mark


class Influx:
    def __init__(self, location: str, parameters: Collection[str] = ()) -> None:
        """`parameters` are those that the URL may have besides the usual."""
        self.url = Url.parse(location, credentials=SERVICE.credentials)
        self.url.allow(("measurement", "rp", "tls", headers.URL_PREFIX, *parameters))
        prefix, _, database = self.url.path.rstrip("/").rpartition("/")
        if not database:
            raise UsageError(f"The URL names no database. Write it like this, in quotes: '{EXAMPLE}'")
        self.database = unquote(database)
        self._scope = {"db": self.database}
        if policy := self.url.get("rp"):
            self._scope["rp"] = policy
        self.http = HttpClient(SERVICE, self.url, prefix)

    def query(self, statement: str) -> list[Series]:
        """Times come as nanoseconds. One series may come in several pieces, in order."""
        # A reply that is not chunked is cut off at the server's max-row-limit.
        parameters = {**self._scope, "q": statement, "epoch": "ns", "chunked": "true"}
        reply = self.http.get_with_headers("/query", parameters)
        pieces: list[Series] = []
        partial = False
        for chunk in self._chunks(reply.body):
            if "results" not in chunk and "error" not in chunk:
                raise self.http.stranger()
            for result in chunk.get("results", [chunk]):
                if "error" in result:
                    raise self.http.refusal(str(result["error"]))
                pieces += [series for series in result.get("series", []) if series.get("values")]
                partial = result.get("partial", False)
        if partial or (not reply.body and _always_answers(reply)):
            raise OutageError(f"{self.http.name} broke off its reply.")
        return pieces

    def write(self, lines: bytes) -> None:
        self.http.post("/write", self._scope, lines)  # nanoseconds are the default in every version

    def _chunks(self, body: bytes) -> Iterator[dict[str, Any]]:
        """Versions 1 and 2 end each chunk with a newline, and version 3 puts nothing between them."""
        text, decoder, at = body.decode(errors="replace").strip(), json.JSONDecoder(), 0
        while at < len(text):
            try:
                chunk, at = decoder.raw_decode(text, at)
            except ValueError:
                if text.startswith('{"results"', at):
                    raise OutageError(f"{self.http.name} broke off its reply.") from None
                chunk = None
            if not isinstance(chunk, dict):
                raise self.http.stranger()
            yield chunk
            at = blanks.end() if (blanks := _BLANKS.match(text, at)) else at


def _always_answers(reply: Reply) -> bool:
    """Version 3 sends an empty body for no rows. From 1 and 2, which name themselves, it is a failure."""
    return reply.headers.get("X-Influxdb-Version", "").lstrip("v").startswith(("1.", "2."))
