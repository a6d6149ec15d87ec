"""Client files as providers hand them out, which are written for Java's client or for librdkafka."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from scan_connectors.errors import UsageError
from scan_connectors.support.typed_files import read_typed_file


class Given(NamedTuple):
    spelling: str
    text: str
    where: str

    @property
    def name(self) -> str:
        name = self.spelling.lower().replace(".", "_")
        return ALIASES.get(name, name)


# What other clients call the same things.
ALIASES = {
    "metadata_broker_list": "bootstrap_servers",
    "sasl_username": "sasl_plain_username",
    "sasl_password": "sasl_plain_password",
    "sasl_mechanisms": "sasl_mechanism",
    "ssl_ca_location": "ssl_cafile",
    "ssl_certificate_location": "ssl_certfile",
    "ssl_key_location": "ssl_keyfile",
    "ssl_key_password": "ssl_password",
}
# For other programs, or for things that this client does by itself.
FOREIGN = re.compile(
    r"schema_registry_.*|basic_auth_.*|(key|value)_(de)?serializer|use_latest_version|auto_register_schemas|"
    r"sasl_client_callback_handler_class|socket_keepalive_enable|metadata_max_idle_ms|"
    r"ssl_protocol|ssl_enabled_protocols|ssl_(trust|key)store_(type|password)"
)
_CONTINUED = ("sasl_jaas_config", "bootstrap_servers")  # elsewhere a last backslash may end a password
_JAAS_OPTION = re.compile(r"""(\w+)\s*=\s*("(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|[^\s;]+)""")
_PEM_STORES = {
    "ssl_truststore_location": "ssl.ca.location",
    "ssl_keystore_location": "ssl.certificate.location",
}


def read_file(path: Path) -> Iterator[Given]:
    lines = enumerate(read_typed_file(path, "kafka_config").splitlines(), 1)
    for number, line in lines:
        if not line.strip() or line.lstrip().startswith(("#", "!")):
            continue
        if not (match := re.fullmatch(r"\s*([\w.]+)\s*=(.*)", line)):
            raise UsageError(f"Line {number} of {path} is not of the form name=value.")
        given = Given(match[1], match[2].strip(), f"line {number} of {path}")
        while given.name in _CONTINUED and given.text.endswith("\\"):
            given = given._replace(text=given.text[:-1] + next(lines, (0, ""))[1].strip())
        yield given


def translated(given: Given) -> list[Given]:
    """The same setting in terms that kafka-python has."""
    if given.name == "sasl_jaas_config":
        return _login(given)
    if given.name == "ssl_endpoint_identification_algorithm":
        return [Given("ssl.check.hostname", str(given.text.lower() not in ("", "none")), given.where)]
    if given.name in _PEM_STORES:
        _check_is_pem(given)
        return [given._replace(spelling=_PEM_STORES[given.name])]
    return [given]


def _login(given: Given) -> list[Given]:
    module = re.match(r"[\w.]*?(\w*)LoginModule\s", given.text)
    if module and module[1] in ("IAM", "Krb5"):  # these find their credentials in the environment
        return []
    options = {name: _unquoted(text) for name, text in _JAAS_OPTION.findall(given.text)}
    if not module or module[1] not in ("Plain", "Scram") or not {"username", "password"} <= options.keys():
        raise UsageError(
            f"The Kafka setting {given.spelling} ({given.where}) must name PlainLoginModule or "
            "ScramLoginModule, with a username and a password. OAuth is not supported."
        )
    return [Given(f"sasl.{name}", options[name], given.where) for name in ("username", "password")]


def _unquoted(text: str) -> str:
    return re.sub(r"\\(.)", r"\1", text[1:-1]) if text[0] in "\"'" else text


def _check_is_pem(given: Given) -> None:
    try:
        is_pem = b"-----BEGIN" in Path(given.text).read_bytes()
    except OSError:
        is_pem = False
    if not is_pem:
        raise UsageError(
            f"The Kafka setting {given.spelling} ({given.where}) must name a PEM file that can be read. "
            "Convert a Java store, or use the provider's .pem files with ssl.ca.location, "
            "ssl.certificate.location and ssl.key.location."
        )
