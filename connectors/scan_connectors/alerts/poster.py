"""One POST to a webhook, and what its failure means."""

from __future__ import annotations

import json
import logging
from collections.abc import Iterator
from contextlib import closing, contextmanager
from http.client import HTTPException
from ssl import SSLError
from typing import Any

from scan_connectors.alerts.address import Address
from scan_connectors.database.headers import login_variables
from scan_connectors.database.http import BUSY, CONNECT_SECONDS, seconds_to_wait, short_line
from scan_connectors.database.retry import OutageError
from scan_connectors.database.sink import UnfitError
from scan_connectors.errors import UsageError, require

REPLY_SECONDS = 30.0  # chat services answer within a few, and the detector waits meanwhile
_LONGEST_REPLY = 1 << 16  # only its first words are shown
_UNFIT = (400, 413, 422)  # about this message, where other refusals are about every message


class Poster:
    """Each message has a connection of its own: they are too far apart for one to stay open.

    A bare connection follows no redirect, and unlike a pool it does not log each request's path.
    """

    def __init__(self, address: Address) -> None:
        self._urllib3 = require("urllib3", "alerts")
        self._address = address

    def reach(self) -> None:
        """Try the host, the port and the certificate. Only a message could try the path and the login."""
        with self._connection():
            pass

    def post(self, message: dict[str, Any]) -> None:
        address = self._address
        with self._connection() as connection:
            connection.timeout = REPLY_SECONDS
            body = json.dumps(message).encode()
            connection.request("POST", address.target, body, address.headers, preload_content=False)
            with closing(connection.getresponse()) as reply:
                words = reply.read(_LONGEST_REPLY).decode(errors="replace") if reply.status >= 400 else ""
        if reply.status >= 300:
            raise self._refusal(reply.status, words, reply.headers.get("Retry-After", ""))

    @contextmanager
    def _connection(self) -> Iterator[Any]:
        address, module = self._address, self._urllib3.connection
        kind = module.HTTPSConnection if address.tls else module.HTTPConnection
        module.log.addFilter(self._is_safe)
        try:
            with closing(kind(address.host, address.port, timeout=CONNECT_SECONDS)) as connection:
                connection.connect()
                yield connection
        except (OSError, ValueError, HTTPException, self._urllib3.exceptions.HTTPError) as error:
            advice = "Check that it is running and that the URL is right."
            if isinstance(error, SSLError):
                advice = "Check that it speaks https. For a private authority, set SSL_CERT_FILE."
            cause = self._shown(str(error.__cause__ or error))
            raise OutageError(f"Cannot reach the {address.name}: {cause}. {advice}") from None
        finally:
            module.log.removeFilter(self._is_safe)

    def _is_safe(self, record: logging.LogRecord) -> bool:
        """urllib3 warns of a malformed reply with the whole URL."""
        return self._address.target not in record.getMessage()

    def _refusal(self, status: int, words: str, retry_after: str) -> Exception:
        name, variables = self._address.name, self._address.variables
        answer = f"The {name} answered HTTP {status}: {self._shown(words)}".rstrip(": ") + "."
        if status in BUSY or status >= 500:
            outage = OutageError(answer)
            outage.retry_after = seconds_to_wait(retry_after)
            return outage
        if status in _UNFIT:
            return UnfitError(answer)
        if status < 400:
            return UsageError(f"{answer} A redirect could leak the secret. Give the URL that it leads to.")
        if status in (401, 403):
            return UsageError(f"{answer} Check the URL's secret, or set {login_variables(variables)}.")
        return UsageError(f"{answer} Check the URL's path, and that the webhook still exists.")

    def _shown(self, words: str) -> str:
        return short_line(self._address.masked(words))
