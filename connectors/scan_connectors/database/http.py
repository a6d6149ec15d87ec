"""One HTTP client for the servers with an API: TLS, credentials, time-outs and what a failure means."""

from __future__ import annotations

import email.utils
import json
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple
from urllib.parse import urlencode

from scan_connectors.database.headers import headers_for, login_variables
from scan_connectors.database.retry import OutageError, TooSlowError
from scan_connectors.database.urls import Url
from scan_connectors.errors import UnavailableError, UsageError, require
from scan_connectors.phrases import Phrase

CONNECT_SECONDS = 10.0
READ_SECONDS = 150.0  # a little over Prometheus's own limit on a query
LARGEST_REPLY = 16 << 20  # parsed, JSON takes about ten times its size
BUSY = (408, 429)
_PAYLOAD_TOO_LARGE = 413
_GATEWAY_TIMEOUT = 504

Parameters = Mapping[str, str | Sequence[str]]  # a list repeats its name


class TooLargeError(UnavailableError):
    """A reply would pass our limit or the server's. A shorter time range may not."""


class RefusedError(UsageError):
    def __init__(self, message: str, status: int, reason: str) -> None:
        super().__init__(message)
        self.status = status
        self.reason = reason  # in the server's words


class Reply(NamedTuple):
    body: bytes
    headers: Mapping[str, str]


@dataclass(frozen=True)
class Service:
    name: str
    extra: str
    port: int
    variables: str  # the prefix of _TOKEN, _USERNAME, _PASSWORD and _HEADERS
    token_scheme: str
    too_large: tuple[str, ...]  # phrases in the server's errors
    passing: tuple[str, ...]  # and in those of a server that is busy or shutting down
    advice: str  # for any other refusal
    too_slow: tuple[str, ...] = ()  # phrases in the errors of a query that ran out of time

    @property
    def credentials(self) -> str:
        return f"Set {login_variables(self.variables)}."


class HttpClient:
    def __init__(self, service: Service, url: Url, prefix: str) -> None:
        """`prefix` is the path under which a proxy or a cluster serves the API."""
        self._urllib3 = require("urllib3", service.extra)
        self._service = service
        if "@" in url.authority:
            raise UsageError(f"{service.name} logins do not go in the URL. {service.credentials}")
        tls = url.switch("tls")
        try:
            address = self._urllib3.util.parse_url(f"//{url.authority or 'localhost'}")
        except ValueError:
            raise UsageError(f"The {service.name} URL has no valid host and port.") from None
        host = f"{address.host}:{address.port or (443 if tls else service.port)}"
        self.name = f"{service.name} at {host}"
        self._base = f"{'https' if tls else 'http'}://{host}{prefix.rstrip('/')}"
        self._headers, self._secrets = headers_for(url, service.variables, service.token_scheme)
        timeout = self._urllib3.Timeout(connect=CONNECT_SECONDS, read=READ_SECONDS)
        # No retries means no redirects either, which could take the credentials elsewhere.
        self._pool = self._urllib3.PoolManager(retries=False, timeout=timeout)

    def get(self, path: str, parameters: Parameters) -> bytes:
        return self.get_with_headers(path, parameters).body

    def get_with_headers(self, path: str, parameters: Parameters) -> Reply:
        return self._request("GET", path, parameters, None, self._headers)

    def post(self, path: str, parameters: Parameters, body: bytes, *, content_type: str = "") -> None:
        headers = self._headers | ({"content-type": content_type} if content_type else {})
        self._request("POST", path, parameters, body, headers)

    def parse(self, reply: bytes) -> dict[str, Any]:
        try:
            document = json.loads(reply)
        except ValueError:
            document = None
        if not isinstance(document, dict):
            raise self.stranger()
        return document

    def stranger(self) -> UsageError:
        return UsageError(f"The reply is not from {self.name}. Check the URL's host, port and path.")

    def refusal(self, reason: str, status: int = 200) -> Exception:
        """The error to raise for a complaint of the server's."""
        service = self._service
        too_large, too_slow, passing = (
            any(phrase in reason for phrase in phrases)
            for phrases in (service.too_large, service.too_slow, service.passing)
        )
        reason = self.shown(reason)
        if status in (401, 403):
            return UsageError(f"{self.name} refused the login: {reason}. {self._service.credentials}")
        if too_large or status == _PAYLOAD_TOO_LARGE:
            return TooLargeError(f"{self.name} refused a request as too large: {reason}.")
        if too_slow or status == _GATEWAY_TIMEOUT:
            return TooSlowError(f"{self.name} ran out of time: {reason}.")
        if passing or status in BUSY or status >= 500:
            return OutageError(f"{self.name} failed with HTTP {status}: {reason}.")
        if 300 <= status < 400:
            return UsageError(f"{self.name} answered with a redirect. Check the path, or add tls=true.")
        message = Phrase("{} refused the request: {}. {}", self.name, reason, service.advice)
        return RefusedError(message, status, reason)

    def shown(self, words: str) -> str:
        """The server's words, fit for a message: one short line with no secret."""
        for secret in self._secrets:
            words = words.replace(secret, "***")
        return short_line(words)

    def close(self) -> None:
        self._pool.clear()

    def _request(
        self, method: str, path: str, parameters: Parameters, body: bytes | None, headers: dict[str, str]
    ) -> Reply:
        errors = self._urllib3.exceptions
        url = f"{self._base}{path}?{urlencode(parameters, doseq=True)}"
        try:
            response = self._pool.request(method, url, body=body, headers=headers, preload_content=False)
            reply = bytes(response.read(LARGEST_REPLY + 1))
            if len(reply) > LARGEST_REPLY:
                response.close()
                raise TooLargeError(f"{self.name} sent more than {LARGEST_REPLY >> 20} MiB in one reply.")
            reply += bytes(response.read())  # raises if the connection broke before the end
            response.release_conn()
        except errors.ReadTimeoutError:
            raise TooSlowError(f"{self.name} did not answer in time.") from None
        except errors.HTTPError as error:
            cause = error.__cause__ or error
            advice = "Check that it is running and that the URL is right."
            if isinstance(error, errors.SSLError):
                advice = "Check tls= in the URL. For a private authority, set SSL_CERT_FILE."
            raise OutageError(f"Cannot reach {self.name}: {cause}. {advice}") from None
        if response.status >= 300:
            refusal = self.refusal(_complaint(reply) or f"HTTP {response.status}", response.status)
            if isinstance(refusal, OutageError):
                refusal.retry_after = seconds_to_wait(response.headers.get("Retry-After", ""))
            raise refusal
        return Reply(reply, response.headers)


def short_line(words: str) -> str:
    words = " ".join(words.split()).rstrip(".")
    return words if len(words) <= 400 else f"{words[:200]} ... {words[-200:]}"


def _complaint(reply: bytes) -> str:
    try:
        document = json.loads(reply)
        return str(document.get("error") or document["message"])
    except (ValueError, AttributeError, KeyError):
        return reply.decode(errors="replace")


def seconds_to_wait(retry_after: str) -> float | None:
    """The header is a number of seconds, or a date."""
    if retry_after.strip().isdecimal():
        return float(retry_after)
    date = email.utils.parsedate_tz(retry_after)
    return None if date is None else max(email.utils.mktime_tz(date) - time.time(), 0.0)
