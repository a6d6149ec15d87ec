"""The Prometheus endpoint behind --metrics-port."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from scan_connectors.contract import PartitionedSource, PartitionKey, Source, topic_of
from scan_connectors.errors import UsageError, require
from scan_stream._run.stats import Stats

# Field of Stats -> metric name, help text.
COUNTERS = {
    "points": ("points", "Points taken by the detectors, missing ones included."),
    "missing": ("missing_points", "Points that were null, NaN or infinite."),
    "late": ("late_points", "Points dropped for coming after --lateness."),
    "refused": ("refused_points", "Points dropped for the limit on series, or on joint columns."),
    "ignored": ("ignored_points", "Points of series that a rule ignores."),
    "bad_records": ("bad_records", "Records that could not be read."),
    "events": ("events", "Events written."),
    "changes": ("changes", "Changes that became final."),
    "expired": ("expired_series", "Series forgotten after --idle-expiry."),
}
PARTITION_GAUGES = {
    "lag": ("lag_records", "Offsets between this worker and the end of the partition."),
    "snapshot_age": ("snapshot_age_seconds", "Age of the oldest work that no snapshot holds yet."),
    "lost": ("lost_records", "Offsets that retention took, and that --allow-gaps passed over."),
}


class _Collector:
    def __init__(self, stats: Stats, source: Source) -> None:
        self._stats = stats
        self._source = source

    def collect(self) -> Iterator[Any]:
        from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily

        for field, (name, text) in COUNTERS.items():
            yield CounterMetricFamily(f"scan_stream_{name}", text, getattr(self._stats, field))
        yield GaugeMetricFamily("scan_stream_series", "Series held in memory.", self._stats.series)
        yield GaugeMetricFamily("scan_stream_silent_series", "Series that are silent.", self._stats.silent)
        if isinstance(self._source, PartitionedSource):
            for field, values in self._source.gauges().items():
                name, text = PARTITION_GAUGES[field]
                gauge = GaugeMetricFamily(f"scan_stream_{name}", text)
                for partition, value in values.items():
                    gauge.add_sample(gauge.name, _labels(partition), value)
                yield gauge


def _labels(partition: PartitionKey) -> dict[str, str]:
    if topic := topic_of(partition):
        return {"topic": topic, "partition": str(partition).removeprefix(f"{topic}:")}
    return {"partition": str(partition)}


@contextmanager
def serve_metrics(address: tuple[str, int], stats: Stats, source: Source) -> Iterator[None]:
    client = require("prometheus_client", "metrics")
    registry = client.CollectorRegistry()
    registry.register(_Collector(stats, source))
    client.ProcessCollector(registry=registry)
    host, port = address
    try:
        server, _ = client.start_http_server(port, addr=host, registry=registry)
    except OSError as error:
        raise UsageError.of(
            "Cannot serve metrics on {}:{}: {}. Choose another {--metrics-port} or host.",
            host,
            port,
            error.strerror,
        ) from None
    try:
        yield
    finally:
        server.shutdown()
        server.server_close()
