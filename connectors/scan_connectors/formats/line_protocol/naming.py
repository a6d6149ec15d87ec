"""Series names for InfluxDB's data model, the same from a file, a topic or a server."""

from __future__ import annotations

from collections.abc import Mapping

from scan_connectors.contract import series_name
from scan_connectors.options import Options

MEASUREMENT_KEY = "_measurement"  # lets --key name the measurement, as Flux does


def name_series(measurement: str, tags: Mapping[str, str], field: str, options: Options) -> str:
    """The --key tags as in any table, or else the whole identity: "cpu,host=a/usage"."""
    if options.keys:
        known = {MEASUREMENT_KEY: measurement, **tags}
        keys = [known.get(key, "") for key in options.keys]
    else:
        pairs = [f"{_escape(name)}={_escape(value)}" for name, value in sorted(tags.items()) if value]
        keys = [",".join([_escape(measurement), *pairs])]
    return series_name(keys, field, several_columns=len(options.values) != 1)


def _escape(name: str) -> str:
    return name.replace(",", "\\,").replace("=", "\\=")
