"""kafka:// addresses, and client settings from a file and the environment. Values never reach a message."""

from __future__ import annotations

import difflib
import logging
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from kafka import KafkaConsumer, KafkaProducer

from scan_connectors.errors import UsageError
from scan_connectors.kafka.properties import ALIASES, FOREIGN, Given, read_file, translated

log = logging.getLogger(__name__)

ENVIRONMENT_PREFIX = "SCAN_STREAM_KAFKA_"
LONGEST_NAME = 249  # of a topic, by Kafka's own rule

_KNOWN = {**KafkaProducer.DEFAULT_CONFIG, **KafkaConsumer.DEFAULT_CONFIG}
_DEFAULTS: dict[str, Any] = {
    "client_id": "scan-stream",
    "bootstrap_timeout_ms": 10_000,
    # These four are within the limits of Azure Event Hubs, the strictest of the managed services.
    # It drops a connection that is idle for 240 s, or that sends 1,046,528 bytes at once.
    "request_timeout_ms": 30_000,
    "connections_max_idle_ms": 180_000,
    "metadata_max_age_ms": 180_000,
    "max_request_size": 1_000_000,
    "delivery_timeout_ms": 120_000,
    "max_block_ms": 20_000,
    "retry_backoff_ms": 25,  # the client also waits this long at each step of a transaction
    "reconnect_backoff_max_ms": 2_000,
    "session_timeout_ms": 15_000,
    "heartbeat_interval_ms": 1_000,
    "fetch_max_wait_ms": 200,
    "max_poll_records": 20_000,
    "max_partition_fetch_bytes": 2 * 2**20,
    "batch_size": 2**17,
    "metrics_enabled": False,
}
# The guarantees rest on these, or a flag sets them, or they take Python objects.
_RESERVED = re.compile(
    r"group_id|transactional_id|enable_auto_commit|auto_offset_reset|isolation_level|acks|"
    r"retries|allow_auto_create_topics|.*serializer|partitioner|partition_assignment_strategy|kafka_client|"
    r"selector|socket_options|ssl_context|metric_reporters|.*_callback|.*_provider"
)
# A file may repeat what scan-stream chooses anyway.
_CHOSEN = {"acks": ("all", "-1"), "enable_auto_commit": ("false",), "isolation_level": ("read_committed",)}
_CHOICES = {
    "security_protocol": ("PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"),
    "sasl_mechanism": ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "GSSAPI", "AWS_MSK_IAM"),
    "compression_type": ("none", "gzip", "snappy", "lz4", "zstd"),
}


@dataclass(frozen=True)
class KafkaAddress:
    servers: str  # host:port,host:port, or empty for those of the client settings
    topic: str


def parse_address(location: str) -> KafkaAddress:
    """Of exactly one topic."""
    servers, topic = split_address(location)
    if names_several(topic):
        raise UsageError(f"Name one topic in place of {topic!r}. A list or a pattern cannot be used here.")
    return KafkaAddress(servers, checked_name(topic, "topic"))


def names_several(topics: str) -> bool:
    return any(sign in topics for sign in ",*[")


def split_address(location: str) -> tuple[str, str]:
    """The servers, and what follows them."""
    if "@" in location or "?" in location:
        raise UsageError.of(
            "A kafka:// address takes no login and no parameters. "
            "Put them in the file of {--kafka-config}, or in {}* variables.",
            ENVIRONMENT_PREFIX,
        )
    servers, _, topic = location.partition("://")[2].rstrip("/").partition("/")
    if not topic or (servers and not _are_servers(servers)):
        raise UsageError(f"Write {location!r} as kafka://HOST:PORT/TOPIC, with commas between several hosts.")
    return servers, topic


def _are_servers(servers: str) -> bool:
    hosts = [re.fullmatch(r"(?:\[[\w:.%]+\]|[\w.-]+)(?::(\d+))?", host) for host in servers.split(",")]
    return all(host and 0 < int(host[1] or 9092) < 2**16 for host in hosts)


def checked_name(name: str, what: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9._-]+", name) or len(name) > LONGEST_NAME or name in (".", ".."):
        raise UsageError(f"The {what} {name!r} must be 1 to {LONGEST_NAME} letters, digits, '.', '_' or '-'.")
    return name


def client_settings(path: str | None) -> dict[str, Any]:
    """Our defaults, then the file, then the environment."""
    given = list(read_file(Path(path))) if path else []
    for variable, text in os.environ.items():
        if variable.startswith(ENVIRONMENT_PREFIX):
            given.append(Given(variable.removeprefix(ENVIRONMENT_PREFIX), text, variable))
    if foreign := [each.spelling for each in given if FOREIGN.fullmatch(each.name)]:
        log.info("These Kafka settings are for other clients, and are ignored: %s.", ", ".join(foreign))
    given = [each for each in given if each.spelling not in foreign]
    given = [each for each in given if each.text.lower() not in _CHOSEN.get(each.name, ())]
    settings = _DEFAULTS | dict(_setting(own) for each in given for own in translated(each))
    if settings.get("security_protocol", "").startswith("SASL"):
        if "sasl_mechanism" not in settings:
            raise UsageError("SASL needs the Kafka setting sasl.mechanism, such as PLAIN or SCRAM-SHA-512.")
        login = {"sasl_plain_username", "sasl_plain_password"}
        if settings["sasl_mechanism"].startswith(("PLAIN", "SCRAM")) and not login <= settings.keys():
            raise UsageError("This SASL mechanism needs the Kafka settings sasl.username and sasl.password.")
    return settings


def _setting(given: Given) -> tuple[str, Any]:
    name, (spelling, text, where) = given.name, given
    if _RESERVED.fullmatch(name):
        raise UsageError(f"scan-stream chooses the Kafka setting {spelling} itself. Remove it ({where}).")
    if name not in _KNOWN:
        close = difflib.get_close_matches(name, [*_KNOWN, *ALIASES], n=1)
        hint = f"Did you mean {close[0].replace('_', '.')}?" if close else "Use kafka-python's names."
        raise UsageError(f"Unknown Kafka setting {spelling} ({where}). {hint}")
    try:
        return name, _convert(name, text)
    except ValueError as error:
        raise UsageError(f"The Kafka setting {spelling} ({where}) must be {error}.") from None


def _convert(name: str, text: str) -> Any:
    """Raises a ValueError that says what was expected."""
    if name in _CHOICES:
        for choice in _CHOICES[name]:
            if choice.lower() == text.lower():
                return None if choice == "none" else choice
        raise ValueError("one of " + ", ".join(_CHOICES[name]))
    if name == "bootstrap_servers":
        servers = re.sub(r"\s|\w+://", "", text)  # some providers write SASL_SSL://host:9092
        if not _are_servers(servers):
            raise ValueError("HOST:PORT, with commas between several hosts")
        return servers
    if name == "api_version":
        if not re.fullmatch(r"\d+(\.\d+){1,2}", text):
            raise ValueError("a version such as 0.9")
        return tuple(map(int, text.split(".")))
    if isinstance(_KNOWN[name], bool):
        if text.lower() not in ("true", "false"):
            raise ValueError("true or false")
        return text.lower() == "true"
    if isinstance(_KNOWN[name], int | float) or name.endswith("_bytes"):
        if not text.isdecimal():
            raise ValueError("a whole number")
        return int(text)
    if name.endswith("file") and not os.access(text, os.R_OK):
        raise ValueError("a file that can be read")
    return text
