"""A PromQL expression, sampled at a fixed step, from Prometheus or VictoriaMetrics."""

from __future__ import annotations

import json
import logging
import re
from collections.abc import Generator
from functools import partial
from itertools import groupby
from operator import attrgetter
from typing import Any
from urllib.parse import unquote, unquote_plus

import numpy as np
import pyarrow as pa

from scan_connectors.columns.roles import announce, shown
from scan_connectors.contract import series_name
from scan_connectors.database.history import History, Memo, Page, Stride, Tick
from scan_connectors.database.http import HttpClient, Service
from scan_connectors.database.moments import nanoseconds_at
from scan_connectors.database.pieces import Piece, merge
from scan_connectors.database.polling import PollingSource
from scan_connectors.database.retry import OutageError
from scan_connectors.database.urls import Url
from scan_connectors.durations import seconds_in
from scan_connectors.errors import DataError, UsageError
from scan_connectors.options import Options

log = logging.getLogger(__name__)

SERVICE = Service(
    name="Prometheus",
    extra="prometheus",
    port=9090,
    variables="PROMETHEUS",
    token_scheme="Bearer",
    too_large=("too many samples", "maximum resolution", "maxPointsPerTimeseries", "maxSamplesPer"),
    passing=("timeout exceeded", "timed out", "context canceled", "query was canceled"),
    advice="Check the URL's path and query.",
)
EXAMPLE = "prometheus://host:9090?query=temperature&step=15s"
DEFAULT_STEP = "1m"  # Prometheus's own default between scrapes
MOST_STEPS = 10_000  # Prometheus refuses more than 11,000 in a query, VictoriaMetrics 30,000
LONGEST_GAP = 10_000  # steps; a series that is away for longer is forgotten, so that positions stay small

_STRING = r""""(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|`[^`]*`"""
_SELECTOR = re.compile(rf"""([a-zA-Z_:][\w:]*)?\s*(\{{(?:{_STRING}|[^}}"'`])*\}})?""")

Result = list[dict[str, Any]]


class PrometheusSource(PollingSource):
    def __init__(self, location: str, options: Options) -> None:
        super().__init__(_Expression(location, options), options)


class _Expression(History):
    """Ticks are milliseconds since 1970. The memo has the time of each series' last sample."""

    default_lateness = 30.0  # a scrape may take 10 s, and remote write adds its own delay
    ticks_per_second = 1e3

    def __init__(self, location: str, options: Options) -> None:
        if options.time or options.values or options.decimal or options.time_format:
            raise UsageError(
                "The query gives times and values. Leave out --time, --time-format, --value and --decimal."
            )
        url = Url.parse(location, credentials=SERVICE.credentials)
        url.allow(("query", "step", "tls"))
        url.need("query", EXAMPLE)
        self._options = options
        self._step = _milliseconds(url.get("step") or DEFAULT_STEP)
        self._http = HttpClient(SERVICE, url, url.path)
        self.name = self._http.name
        self._query = self._without_lookback(_decode(url.raw["query"]).strip())
        self._stride = Stride(first=16, longest=MOST_STEPS)
        self._warned: set[str] = set()
        keys = shown(options.keys) if options.keys else "all labels"
        announce(self.name, f"every {url.get('step') or DEFAULT_STEP}", keys, "the query's values", "none")

    def tick(self, text: str, flag: str) -> Tick:
        return -(-nanoseconds_at(text, flag, self._options) // 10**6)

    def oldest(self, start: Tick | None) -> Tick:
        if start is not None:
            return start
        end = self._now() if self._options.end is None else self.tick(self._options.end, "--end")
        self._warn(f"No --start was given, so reading starts {MOST_STEPS:,} steps back.")
        return (end // self._step - MOST_STEPS) * self._step

    def newest(self, start: Tick, age: float | None) -> Tick:
        return self._now() - round(1000 * (age or 0))

    def pages(self, start: Tick, stop: Tick, memo: Memo) -> Generator[Page, None, None]:
        """Each page stops on a step, so the steps stay where --start put them."""
        at, seen = int(start), memo.get("seen", {})
        while at < stop:
            found, steps = self._stride.fetch(-((at - int(stop)) // self._step), partial(self._read, at))
            seen = dict(seen)  # the last page's position still holds the old one
            pieces = [self._with_gaps(piece, seen) for piece in found]
            at += steps * self._step
            seen = {name: last for name, last in seen.items() if at - last <= LONGEST_GAP * self._step}
            yield Page(merge(pieces, pa.timestamp("us", "UTC")), at, {"seen": seen})

    def close(self) -> None:
        self._http.close()

    def _read(self, start: int, steps: int) -> tuple[list[Piece], int]:
        end = start + (steps - 1) * self._step  # the API includes its end
        found = self._ask("query_range", self._query, start=start, end=end, step=self._step)
        pieces = sorted(map(self._piece, found), key=attrgetter("series"))
        for piece in pieces:
            if piece.times[0] < start or piece.times[-1] > end or ((piece.times - start) % self._step).any():
                raise DataError(
                    f"{self.name} moved the query's steps, as some caches do. "
                    "Give a --start that is a multiple of the step."
                )
        joined = [_join(list(alike)) for _, alike in groupby(pieces, key=attrgetter("series"))]
        return joined, len(joined) * steps  # gaps will be filled

    def _piece(self, series: dict[str, Any]) -> Piece:
        if "histograms" in series:
            raise UsageError("The query gives histograms, not numbers. Wrap it in histogram_quantile().")
        seconds, texts = zip(*series["values"], strict=True)
        times = np.rint(np.array(seconds, np.float64) * 1000).astype(np.int64)
        return Piece(self._name(series["metric"]), times, pa.array(texts).cast(pa.float64()).to_numpy())

    def _name(self, labels: dict[str, str]) -> str:
        if keys := self._options.keys:
            for key in set(keys) - labels.keys():
                self._warn(f"Some series have no label {key!r}, which --key names.")
            return series_name([labels.get(key, "") for key in keys], "", several_columns=False)
        metric = labels.pop("__name__", "")
        pairs = ",".join(f"{name}={json.dumps(labels[name], ensure_ascii=False)}" for name in sorted(labels))
        return f"{metric}{{{pairs}}}" if pairs or not metric else metric

    def _with_gaps(self, piece: Piece, seen: dict[str, int]) -> Piece:
        """Put a missing value at each step since the series' last sample, and turn to microseconds."""
        first, last = int(piece.times[0]), int(piece.times[-1])
        before = seen.get(piece.series, first - self._step)
        start = before + self._step if first - before <= LONGEST_GAP * self._step else first
        seen[piece.series] = last
        times = np.arange(start, last + 1, self._step, dtype=np.int64)
        values = np.full(len(times), np.nan)
        values[(piece.times - start) // self._step] = piece.values
        return Piece(piece.series, times * 1000, values)

    def _without_lookback(self, query: str) -> str:
        """Have a plain selector take each sample once.

        Left alone, the server repeats the last sample for five minutes, and a gap looks like a flat line.
        """
        # Prometheus 2 counts a sample on either edge of a range; Prometheus 3 leaves out the earlier edge.
        # The question also tries the address and the login.
        edges = self._ask("query", "count_over_time(vector(1)[1s:1s])", time=self._now() // 1000 * 1000)
        closed = bool(edges) and float(edges[0]["value"][1]) > 1
        if not _SELECTOR.fullmatch(query):
            return query
        return f"last_over_time({query}[{max(self._step - closed, 1)}ms])"

    def _now(self) -> int:
        """By the server's clock. VictoriaMetrics takes off its latency offset, in which it repeats values."""
        found = self._ask("query", "vector(time())")
        if not found:
            raise self._http.stranger()
        return round(float(found[0]["value"][1]) * 1000)

    def _ask(self, endpoint: str, query: str, **milliseconds: int) -> Result:
        parameters = {name: f"{value / 1000:.3f}" for name, value in milliseconds.items()}
        if milliseconds:
            # VictoriaMetrics would otherwise move the times to suit its cache, or answer from half a cluster.
            parameters |= {"nocache": "1", "deny_partial_response": "1"}
        reply = self._http.parse(self._http.get(f"/api/v1/{endpoint}", {"query": query, **parameters}))
        if reply.get("status") != "success":
            raise self._http.refusal(str(reply["error"])) if "error" in reply else self._http.stranger()
        if reply.get("isPartial"):
            raise OutageError(f"{self.name} could reach only part of its data.")
        for warning in reply.get("warnings", []):
            self._warn(f"{self.name} warns: {warning}")
        return list(reply["data"]["result"] or [])

    def _warn(self, message: str) -> None:
        if message not in self._warned and len(self._warned) < 100:
            self._warned.add(message)
            log.warning("%s", message)


def _join(pieces: list[Piece]) -> Piece:
    """Label sets that --key gives one name may follow one another, as restarted pods do, but not overlap."""
    if len(pieces) == 1:
        return pieces[0]
    times = np.concatenate([piece.times for piece in pieces])
    distinct, order = np.unique(times, return_index=True)
    if len(distinct) < len(times):
        raise UsageError(
            f"Several label sets would be mixed in the series {pieces[0].series!r}. "
            "Add labels with --key, leave --key out, or aggregate in the query."
        )
    return Piece(pieces[0].series, distinct, np.concatenate([piece.values for piece in pieces])[order])


def _decode(query: str) -> str:
    """A + is PromQL's, unless the query was plainly form-encoded, where it stands for a space."""
    form_encoded = "%" in query and "%20" not in query and re.fullmatch(r"[\w.~*%+-]*", query)
    return unquote_plus(query) if form_encoded else unquote(query)


def _milliseconds(step: str) -> int:
    seconds = seconds_in(step) or 0
    if seconds < 0.001:
        raise UsageError(f"The step {step!r} is not a duration of 1ms or more. Write it like 15s or 5m.")
    return round(seconds * 1000)
