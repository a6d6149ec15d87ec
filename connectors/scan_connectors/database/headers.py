"""The headers of every request to an HTTP server: the login, and any that the user adds."""

from __future__ import annotations

import base64
import os
import re

from scan_connectors.database.urls import Url
from scan_connectors.errors import UsageError

URL_PREFIX = "header."
_NAME = re.compile(r"[\w!#$%&'*+.^`|~-]+", re.ASCII)
_SECRET_NAME = re.compile(r"auth|cookie|credential|key|password|secret|token", re.IGNORECASE)


def headers_for(url: Url, variables: str, token_scheme: str) -> tuple[dict[str, str], list[str]]:
    """Headers, and the secrets in them. `variables` is the prefix of the environment's settings."""
    login, secrets = _login(variables, token_scheme)
    hidden = _from_environment(f"{variables}_HEADERS")
    given = {**login, **_from_url(url, f"{variables}_HEADERS"), **hidden}
    headers = {"accept-encoding": "gzip", "user-agent": "scan-stream"}
    # A server may repeat a credential without its scheme, such as "Bearer".
    secrets += [value.split()[-1] for value in hidden.values()]
    return headers | {name.lower(): value for name, value in given.items()}, secrets


def login_variables(variables: str) -> str:
    return f"{variables}_TOKEN, or {variables}_USERNAME and {variables}_PASSWORD"


def _login(variables: str, token_scheme: str) -> tuple[dict[str, str], list[str]]:
    token, user, password = (
        os.environ.get(f"{variables}_{name}", "") for name in ("TOKEN", "USERNAME", "PASSWORD")
    )
    if token := token.strip():  # files that hold a token often end in a newline
        if not _is_plain(token):
            raise UsageError(f"{variables}_TOKEN holds a character that no token has. Set it again.")
        return {"Authorization": f"{token_scheme} {token}"}, [token]
    if user or password:
        login = base64.b64encode(os.fsencode(f"{user}:{password}")).decode()
        return {"Authorization": f"Basic {login}"}, [login, *filter(None, [password])]
    return {}, []


def _from_url(url: Url, variable: str) -> dict[str, str]:
    headers = url.family(URL_PREFIX)
    for name, value in headers.items():
        if _SECRET_NAME.search(name):
            raise UsageError(
                f"A secret in a URL shows in process lists and logs. Set {variable} to 'Name: value'."
            )
        if not _is_header(name, value):
            raise UsageError(f"Write a header in the URL like {URL_PREFIX}X-Scope-OrgID=plant, in ASCII.")
    return headers


def _from_environment(variable: str) -> dict[str, str]:
    lines = [line.partition(":") for line in os.environ.get(variable, "").splitlines() if line.strip()]
    headers = {name.strip(): value.strip() for name, _, value in lines}
    if not all(_is_header(name, value) for name, value in headers.items()):
        raise UsageError(f"Cannot read {variable}. Give each header a line, as 'Name: value', in ASCII.")
    return headers


def _is_header(name: str, value: str) -> bool:
    return bool(_NAME.fullmatch(name) and value.strip() and _is_plain(value))


def _is_plain(text: str) -> bool:
    return text.isascii() and text.isprintable()
