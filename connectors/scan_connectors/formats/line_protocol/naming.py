"""Series names for InfluxDB's data model, the same from a file, a topic or a server."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache

from scan_connectors.contract import series_name
from scan_connectors.errors import UsageError
from scan_connectors.formats.line_protocol import syntax
from scan_connectors.options import Options
from scan_connectors.phrases import Mention
from scan_connectors.support.throttle import Throttle

log = logging.getLogger(__name__)

MEASUREMENT_KEY = "_measurement"  # lets --key name the measurement, as Flux does
_REMEMBERED = 100_000  # series; bounds memory when tags never repeat


def name_series(measurement: str, tags: Mapping[str, str], field: str, options: Options) -> str:
    """The --key tags as in any table, or else the whole identity: "cpu,host=a/usage"."""
    if options.keys:
        known = {MEASUREMENT_KEY: measurement, **tags}
        keys = [known.get(key, "") for key in options.keys]
    else:
        keys = [tag_set(measurement, tags)]
    return series_name(keys, field, several_columns=len(options.values) != 1)


def tag_set(measurement: str, tags: Mapping[str, str]) -> str:
    pairs = [f"{_escape(name)}={_escape(value)}" for name, value in sorted(tags.items()) if value]
    return ",".join([_escape(measurement), *pairs])


def _escape(name: str) -> str:
    return name.replace(",", "\\,").replace("=", "\\=")


class MergeWatch:
    """Warns, once, when --key gives one name to two tag sets. They may be one sensor that was retagged."""

    def __init__(self, options: Options) -> None:
        self._keys = options.keys
        self._tags: dict[tuple[str, str], Mapping[str, str]] | None = {} if options.keys else None

    def see(self, name: str, tags: Mapping[str, str], measurement: str = "") -> None:
        series = measurement, name
        if self._tags is None or (series not in self._tags and len(self._tags) >= _REMEMBERED):
            return
        first = self._tags.setdefault(series, tags)
        if differ := sorted(tag for tag in {*first, *tags} if first.get(tag, "") != tags.get(tag, "")):
            self._tags = None
            log.warning(
                "The series %r mixes points that differ in %s. If they are different sensors, pass %s.",
                name,
                ", ".join(map(repr, differ)),
                Mention("key", [*self._keys, *differ]),
            )


class Namer:
    """Names the series of lines, and keeps --key from mixing two measurements in one."""

    def __init__(self, options: Options, *, warns: bool, live: bool) -> None:
        self.tags = {MEASUREMENT_KEY}  # that have been seen
        self._options = options
        self._live = live
        self._merges = MergeWatch(options) if warns else None
        self._warn = Throttle(log)
        self._plain = lru_cache(_REMEMBERED)(self._plain_name)

    def name(self, key: bytes, field: str, measurements: dict[str, str]) -> str:
        """`measurements` gains each new name, with the measurement that was first to have it."""
        name, measurement = self._plain(key, field)
        if not self._options.keys or MEASUREMENT_KEY in self._options.keys:
            return name
        if len(measurements) < _REMEMBERED:
            measurements.setdefault(name, measurement)
        if (first := measurements.get(name, measurement)) == measurement:
            return name
        clash = f"The measurements {first!r} and {measurement!r} would be mixed in the series {name!r}."
        if not self._live:
            raise UsageError.of("{} Add {}, or leave out {--key}.", clash, Mention("key", MEASUREMENT_KEY))
        own = name_series(
            *_split(key), field, replace(self._options, keys=(MEASUREMENT_KEY, *self._options.keys))
        )
        self._warn("%s The second is watched as %r.", clash, own)
        return own

    def _plain_name(self, key: bytes, field: str) -> tuple[str, str]:
        measurement, tags = _split(key)
        name = name_series(measurement, tags, field, self._options)
        if self._options.keys and len(self.tags) < _REMEMBERED:
            self.tags.update(tags)
        if self._merges:
            self._merges.see(name, tags, measurement)
        return name, measurement


def _split(key: bytes) -> tuple[str, dict[str, str]]:
    head, *pairs = key.split(b",")
    tags = {syntax.unmask(name): syntax.unmask(text) for name, text in (pair.split(b"=") for pair in pairs)}
    return syntax.unmask(head), tags
