"""A client for the two routes of Confluent's Schema Registry that a consumer needs."""

from __future__ import annotations

import re
import time
from typing import Any, NamedTuple
from urllib.parse import quote

from scan_connectors.database import retry
from scan_connectors.database.http import HttpClient, RefusedError, Service
from scan_connectors.database.urls import Url
from scan_connectors.errors import UsageError
from scan_connectors.phrases import Phrase
from scan_connectors.registry import scheme_of

SERVICE = Service(
    name="Schema Registry",
    extra="avro",
    port=8081,
    variables="SCHEMA_REGISTRY",
    token_scheme="Bearer",
    too_large=(),
    passing=(),
    advice=Phrase("Check {--schema-registry}."),
)
PATIENCE = 30.0  # seconds; the consumer is not polled meanwhile
_MOST_REFERENCES = 200
_NOT_FOUND = 404


class BadSchemaError(UsageError):
    """A schema cannot be used as it is written."""


class Schema(NamedTuple):
    kind: str  # AVRO, PROTOBUF or JSON
    text: str
    references: dict[str, str]  # texts by name, each after those that it refers to


class Registry:
    def __init__(self, location: str) -> None:
        if (scheme := scheme_of(location)) not in ("http", "https"):
            raise UsageError.of("Write {--schema-registry} as http://HOST:PORT or https://HOST.")
        url = Url.parse(location, credentials=SERVICE.credentials)
        if url.raw:
            raise UsageError.of("{--schema-registry} takes no parameters.")
        tls = {"tls": "true"} if scheme == "https" else {}
        self._http = HttpClient(SERVICE, Url(url.authority, url.path, tls), url.path)

    def schema(self, number: int) -> Schema | None:
        """None if there is no such schema. An outage stops the run, since it says nothing of the message."""
        try:
            reply = self._get(f"/schemas/ids/{number}")
        except RefusedError as error:
            # Any other page that is not found means a wrong URL, and must not cost messages.
            if error.status == _NOT_FOUND and re.search(
                r"schema\W+(\d+\W+)?not found", str(error), re.IGNORECASE
            ):
                return None
            raise
        references: dict[str, str] = {}
        try:
            self._follow(reply, references, set())
            return Schema(reply.get("schemaType") or "AVRO", reply["schema"], references)
        except (KeyError, TypeError):
            raise self._http.stranger() from None

    def close(self) -> None:
        self._http.close()

    def _follow(self, schema: dict[str, Any], texts: dict[str, str], seen: set[str]) -> None:
        for reference in schema.get("references") or ():
            if (name := reference["name"]) not in seen:
                seen.add(name)
                if len(seen) > _MOST_REFERENCES:
                    raise BadSchemaError(
                        f"A schema refers to more than {_MOST_REFERENCES}, which is the limit."
                    )
                subject, version = (quote(str(reference[part]), safe="") for part in ("subject", "version"))
                other = self._get(f"/subjects/{subject}/versions/{version}")
                self._follow(other, texts, seen)
                texts[name] = other["schema"]

    def _get(self, path: str) -> dict[str, Any]:
        backoff = retry.Backoff(PATIENCE, time.sleep)
        while True:
            try:
                return self._http.parse(self._http.get(path, {}))
            except retry.OutageError as error:
                backoff.wait(error)
