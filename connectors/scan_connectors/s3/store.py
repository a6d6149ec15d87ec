"""The connection to an object store, set up from the AWS tools' own environment variables."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from urllib.parse import urlsplit

from scan_connectors.errors import ConnectorError, UnavailableError, UsageError

CREDENTIALS = "Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE."
_SECRETS = ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN")
_CONNECT_SECONDS = 10.0
_REQUEST_SECONDS = 60.0  # without a byte
_REFUSALS = (
    "ACCESS_DENIED",
    "INVALID_ACCESS_KEY_ID",
    "SIGNATURE_DOES_NOT_MATCH",
    "ExpiredToken",
    "HTTP status 403",
)


class ObjectStore:
    def __init__(self, location: str) -> None:
        self.path = location.partition("://")[2]  # the bucket, and then the key
        self.bucket = self.path.partition("/")[0]
        if not re.fullmatch(r"[A-Za-z0-9][\w.-]+", self.bucket) or re.search(r"\?\w+=", self.path):
            raise UsageError(
                f"Write an S3 address as s3://BUCKET/KEY, with no login and no parameters. {CREDENTIALS} "
                "For a store other than Amazon's, set AWS_ENDPOINT_URL."
            )
        if "//" in self.path or {".", ".."} & set(self.path.split("/")):
            raise UsageError(f"{location} has an empty, '.' or '..' part. Write the key as it is stored.")
        self._location = location
        with self.explaining_errors("reach"):
            self.files = _connect(self.bucket)

    @contextmanager
    def explaining_errors(self, verb: str) -> Iterator[None]:
        import pyarrow as pa

        try:
            yield
        except BrokenPipeError:
            raise
        except (OSError, pa.ArrowInvalid) as error:
            if isinstance(error, pa.ArrowInvalid) and verb == "read":
                raise  # about the bytes, which is for their reader to explain
            raise self._explained(verb, error) from None

    def _explained(self, verb: str, error: Exception) -> ConnectorError:
        reason = " ".join(str(error).split()).rstrip(".")
        for secret in filter(None, map(os.environ.get, _SECRETS)):
            reason = reason.replace(secret, "***")
        problem = f"Cannot {verb} {self._location}: {reason}."
        if any(refusal in reason for refusal in _REFUSALS):
            return UsageError(f"{problem} {CREDENTIALS} The account needs the right to {verb} it.")
        if isinstance(error, FileNotFoundError) or "NO_SUCH_BUCKET" in reason or "not found" in reason:
            return UsageError(f"{problem} Check the bucket and the key.")
        return UnavailableError(f"{problem} Check AWS_ENDPOINT_URL and AWS_REGION, or try again later.")


def _connect(bucket: str) -> Any:
    try:
        from pyarrow.fs import S3FileSystem, resolve_s3_region
    except ImportError:
        raise UsageError(
            "This pyarrow was built without S3. Install it from its wheel: pip install pyarrow"
        ) from None
    endpoint = os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL")
    region = os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION")
    settings = {"connect_timeout": _CONNECT_SECONDS, "request_timeout": _REQUEST_SECONDS}
    if not endpoint:
        return S3FileSystem(region=region or resolve_s3_region(bucket), **settings)
    url = urlsplit(endpoint)
    if url.scheme not in ("http", "https") or not url.netloc or "@" in url.netloc:
        raise UsageError("Write AWS_ENDPOINT_URL as http://HOST:PORT or https://HOST, with no login.")
    # Other stores have one region, and Amazon must not be asked about their buckets.
    place = url.netloc + url.path.rstrip("/")
    return S3FileSystem(endpoint_override=place, scheme=url.scheme, region=region or "us-east-1", **settings)
