"""Series names for InfluxDB's data model, the same from a file, a topic or a server."""

from __future__ import annotations

import logging
from collections.abc import Mapping

from scan_connectors.columns.names import as_flags
from scan_connectors.contract import series_name
from scan_connectors.options import Options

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
        self._tags: dict[str, Mapping[str, str]] | None = {} if options.keys else None

    def see(self, name: str, tags: Mapping[str, str]) -> None:
        if self._tags is None or (name not in self._tags and len(self._tags) >= _REMEMBERED):
            return
        first = self._tags.setdefault(name, tags)
        if differ := sorted(tag for tag in {*first, *tags} if first.get(tag, "") != tags.get(tag, "")):
            self._tags = None
            log.warning(
                "The series %r mixes points that differ in %s. If they are different sensors, pass %s.",
                name,
                ", ".join(map(repr, differ)),
                as_flags("--key", [*self._keys, *differ]),
            )
