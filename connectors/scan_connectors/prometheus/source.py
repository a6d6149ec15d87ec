"""A PromQL expression, sampled at a fixed step, from Prometheus or VictoriaMetrics."""

from __future__ import annotations

import logging
import re
from collections.abc import Generator
from functools import partial
from typing import Any
from urllib.parse import unquote, unquote_plus

import numpy as np
import pyarrow as pa

from scan_connectors.columns.roles import announce, shown
from scan_connectors.database import headers
from scan_connectors.database.history import History, Memo, Page, Tick
from scan_connectors.database.moments import nanoseconds_at
from scan_connectors.database.pieces import Piece, merge
from scan_connectors.database.polling import PollingSource, greet
from scan_connectors.database.ranges import Stride
from scan_connectors.database.urls import Url
from scan_connectors.durations import seconds_in
from scan_connectors.errors import DataError, UsageError
from scan_connectors.options import Options
from scan_connectors.phrases import Mention, Phrase
from scan_connectors.prometheus.api import SERVICE, Api
from scan_connectors.prometheus.naming import LabelledSeries, Names
from scan_connectors.support.throttle import Throttle

log = logging.getLogger(__name__)

EXAMPLE = "prometheus://host:9090?query=temperature&step=15s"
DEFAULT_STEP = "1m"  # Prometheus's own default between scrapes
MOST_STEPS = 10_000  # Prometheus refuses more than 11,000 in a query, VictoriaMetrics 30,000
LONGEST_GAP = 10_000  # steps; a series that is away for longer is forgotten, so that positions stay small

_STRING = r""""(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|`[^`]*`"""
_SELECTOR = re.compile(rf"""([a-zA-Z_:][\w:]*)?\s*(\{{(?:{_STRING}|[^}}"'`])*\}})?""")


class PrometheusSource(PollingSource):
    def __init__(self, location: str, options: Options) -> None:
        super().__init__(greet(partial(_Expression, location, options)), options)


class _Expression(History):
    """Ticks are milliseconds since 1970. The memo has the time of each series' last sample."""

    default_lateness = 30.0  # a scrape may take 10 s, and remote write adds its own delay
    ticks_per_second = 1e3
    selectors = Phrase("the query's metric and labels, the tenant if there is one, and {--start}")

    def __init__(self, location: str, options: Options) -> None:
        if options.time or options.values or options.decimal or options.time_format:
            raise UsageError.of(
                "The query gives times and values. "
                "Leave out {--time}, {--time-format}, {--value} and {--decimal}."
            )
        url = Url.parse(location, credentials=SERVICE.credentials)
        url.allow(("query", "step", "partial", "tls", headers.URL_PREFIX))
        url.need("query", EXAMPLE)
        self._options = options
        self._step = _milliseconds(url.get("step") or DEFAULT_STEP)
        self._api = Api(url)
        self.name = self._api.name
        query = _decode(url.raw["query"]).strip()
        self.label = f"prometheus:{url.path.rstrip('/')}/{query}{url.selection(headers.URL_PREFIX)}"
        self._query = self._without_lookback(query)
        self._stride = Stride(first=16, longest=MOST_STEPS)
        self._warn = Throttle(log)
        self._names = Names(options.keys)
        self._said_start = self._has_read = False
        keys = shown(options.keys) if options.keys else "all labels"
        announce(self.name, f"every {url.get('step') or DEFAULT_STEP}", keys, "the query's values", "none")

    def tick(self, text: str, option: str) -> Tick:
        return -(-nanoseconds_at(text, option, self._options) // 10**6)

    def oldest(self, start: Tick | None) -> Tick:
        if start is not None:
            return start
        end = self._now() if self._options.end is None else self.tick(self._options.end, "end")
        if not self._said_start:
            self._said_start = True
            log.warning(
                "No %s was given, so reading starts %s steps back.", Mention("start"), f"{MOST_STEPS:,}"
            )
        return (end // self._step - MOST_STEPS) * self._step

    def newest(self, start: Tick, age: float | None) -> Tick:
        return self._now() - round(1000 * (age or 0))

    def pages(self, start: Tick, stop: Tick, memo: Memo) -> Generator[Page, None, None]:
        """Steps fall on multiples of the step: caches move any others, and all runs then see the same points.

        Earlier releases counted them from --start. Their series carry on as they began, since a shift would
        skip samples or take them twice.
        """
        seen = memo.get("seen", {})
        at = int(start) if "seen" in memo else -(-int(start) // self._step) * self._step
        while at < stop:
            left = -((at - int(stop)) // self._step)
            found, steps = self._stride.fetch(left, partial(self._read, at, not (seen or self._has_read)))
            self._has_read |= bool(found)
            seen = dict(seen)  # the last page's position still holds the old one
            pieces = [self._with_gaps(piece, seen) for piece in found]
            at += steps * self._step
            seen = {name: last for name, last in seen.items() if at - last <= LONGEST_GAP * self._step}
            yield Page(merge(pieces, pa.timestamp("us", "UTC")), at, {"seen": seen})

    def close(self) -> None:
        self._api.close()

    def _read(self, start: int, is_first: bool, steps: int) -> tuple[list[Piece], int]:
        end = start + (steps - 1) * self._step  # the API includes its end
        found = self._api.ask("query_range", self._query, start=start, end=end, step=self._step)
        tracks = [_track(series) for series in found if series.get("values")]
        if any("histograms" in series for series in found):
            advice = "Wrap it in histogram_quantile()."
            if is_first and not tracks:
                raise UsageError(f"The query gives histograms, not numbers. {advice}")
            self._warn("The query gives some histograms, which are skipped. %s", advice)
        for times in (track.times for track in tracks):
            if times[0] < start or times[-1] > end or ((times - start) % self._step).any():
                raise DataError.of(
                    "{} moved the query's steps, as some caches do. Use a step that it allows, or go past "
                    "the cache. If the checkpoint was made with a {--start} that is not a multiple of the "
                    "step, delete it.",
                    self._api.name,
                )
        pieces = self._names.pieces(tracks, is_first=is_first)
        return pieces, len(pieces) * steps  # gaps will be filled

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
        edges = self._api.ask("query", "count_over_time(vector(1)[1s:1s])", time=self._now() // 1000 * 1000)
        closed = bool(edges) and float(edges[0]["value"][1]) > 1
        if not _SELECTOR.fullmatch(query):
            return query
        return f"last_over_time({query}[{max(self._step - closed, 1)}ms])"

    def _now(self) -> int:
        """By the server's clock. VictoriaMetrics takes off its latency offset, in which it repeats values."""
        found = self._api.ask("query", "vector(time())")
        if not found:
            raise self._api.http.stranger()
        return round(float(found[0]["value"][1]) * 1000)


def _track(series: dict[str, Any]) -> LabelledSeries:
    seconds, texts = zip(*series["values"], strict=True)
    times = np.rint(np.array(seconds, np.float64) * 1000).astype(np.int64)
    return LabelledSeries(series["metric"], times, pa.array(texts).cast(pa.float64()).to_numpy())


def _decode(query: str) -> str:
    """A + is PromQL's, unless the query was plainly form-encoded, where it stands for a space."""
    form_encoded = "%" in query and "%20" not in query and re.fullmatch(r"[\w.~*%+-]*", query)
    return unquote_plus(query) if form_encoded else unquote(query)


def _milliseconds(step: str) -> int:
    seconds = seconds_in(step) or 0
    if seconds < 0.001:
        raise UsageError(f"The step {step!r} is not a duration of 1ms or more. Write it like 15s or 5m.")
    return round(seconds * 1000)
