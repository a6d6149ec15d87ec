"""Which connector serves a location. Connectors are imported only when they are used."""

from __future__ import annotations

import hashlib
import importlib
import json
import os
import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, cast

from scan_connectors.errors import UsageError
from scan_connectors.options import STDOUT, Options
from scan_connectors.outputs.layout import is_stdout
from scan_connectors.phrases import CommandOnly

if TYPE_CHECKING:
    from scan_connectors.contract import Origin, Sink, Source

# URL scheme ("" for a path or "-") -> "module:callable", called with (location, options).
SOURCES = {
    "": "files.source:open_file_source",
    "s3": "s3.source:open_s3_source",
    "kafka": "kafka.opening:open_kafka_source",
    "postgresql": "postgres.source:PostgresSource",
    "postgres": "postgres.source:PostgresSource",
    "influxdb": "influxdb.source:InfluxSource",
    "prometheus": "prometheus.source:PrometheusSource",
}
SINKS = {
    "": "outputs.sink:open_file_sink",
    "s3": "s3.sink:S3Sink",
    "kafka": "kafka.sink:KafkaSink",
    "postgresql": "postgres.sink:PostgresSink",
    "postgres": "postgres.sink:PostgresSink",
    "influxdb": "influxdb.sink:InfluxSink",
    "alertmanager": "alerts.alertmanager:AlertmanagerSink",
    "https": "alerts.webhook:WebhookSink",
    "http": "alerts.webhook:WebhookSink",
}
_KINDS = {"": "files", "postgres": "postgresql", "http": "webhook", "https": "webhook"}
# A webhook's path is a secret that gets rotated, and an alert's labels and settings get retuned.
_KNOWN_BY_KIND = {"webhook", "alertmanager"}


def scheme_of(location: str) -> str:
    match = re.match(r"([A-Za-z][A-Za-z0-9+.-]+)://", location)
    return match[1].lower() if match else ""


def kinds_of(sinks: Iterable[str]) -> tuple[str, ...]:
    """Where events go, in words that hold for every worker of a service, whatever its own paths and hosts."""
    schemes = {STDOUT if is_stdout(sink) else scheme_of(sink) for sink in sinks}
    return tuple(sorted({_KINDS.get(each, each) for each in schemes}))


def shown(location: str) -> str:
    """What a message may call a location. Any part of a webhook's URL may be its secret."""
    return "The webhook's URL" if kinds_of([location]) == ("webhook",) else location


def open_source(location: str, options: Options) -> Source:
    source = cast("Source", _find(SOURCES, location, "read from")(location, options))
    source.identity = _identity(location, options.time, options.values, options.keys, options.time_unit)
    source.origin = _origin(source, location, options)
    return source


def open_sink(location: str, options: Options) -> Sink:
    sink = cast("Sink", _find(SINKS, location, "write to")(location, options))
    [kind] = kinds_of([location])
    sink.identity = kind if kind in _KNOWN_BY_KIND else _identity(location)
    return sink


def _origin(source: Source, location: str, options: Options) -> Origin:
    """The run loop completes its `run`."""
    from scan_connectors.contract import Origin  # with Arrow, which `--help` does without

    if scheme := scheme_of(location):
        place = location if scheme == "s3" else re.sub(r"//[^/?]*/?([^?]*).*", r"\1", location)
    else:
        place = location if location == "-" else os.path.abspath(os.path.expanduser(location))
    label = (source.label or place).encode(errors="backslashreplace").decode()  # a path need not be UTF-8
    column = source.value_column or (options.values[0] if len(options.values) == 1 else "")
    return Origin(label, column, f"{options.group}/" if options.group else "")


def _identity(location: str, *choices: object) -> str:
    """A digest of what is read or written. Hosts and logins are left out: they can change."""
    if scheme := scheme_of(location):
        path = location if scheme == "s3" else re.sub(r"^[^/]*//[^/?]*", "", location)  # a bucket is no host
        path = _without_partial(path)
        place = scheme + ":" + re.sub(r"(?<=[?&])(password|token|user)=[^&]*", "", path)
    else:
        place = location if location == "-" else os.path.abspath(location)
    return hashlib.sha256(json.dumps([place, *choices]).encode()).hexdigest()[:16]


def _without_partial(path: str) -> str:
    """A run that partial answers have stopped must be able to accept them, and keep its checkpoint."""
    return re.sub(r"(?<=\?)partial=\w*&|&partial=\w*", "", path)


def _find(table: dict[str, str], location: str, verb: str) -> Any:
    scheme = scheme_of(location)
    if scheme not in table:
        known = ", ".join(f"{name}://" for name in table if name)
        local = CommandOnly("a path, '-'", otherwise="a frame, a path")
        raise UsageError.of("Cannot {} {}:// locations. Use {} or one of {}.", verb, scheme, local, known)
    module, name = table[scheme].split(":")
    return getattr(importlib.import_module(f"scan_connectors.{module}"), name)
