"""Series that stop sending, and their return.

A gap in a series' own times shows in its rows, and a replay finds it again. A series that never comes back
shows only when the source has caught up or ended, which no row records. Those verdicts are summed up in
`silenced`, from which `recall` repeats them after a replay.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from scan_connectors.contract import Silenced
from scan_core.jit import Floats, Ints
from scan_stream._engine.clock import Clock, seconds_of
from scan_stream._engine.fleet import Output
from scan_stream._engine.intake import LARGEST_VALUE
from scan_stream._engine.latest import Latest
from scan_stream._fleet.arrivals import LAST_SEEN, SLACK, SOURCE, TRANSITION, Receipts, receive
from scan_stream._fleet.inputs import codes_and_names, timestamps_of
from scan_stream._fleet.silence_events import to_output
from scan_stream._fleet.tuning import Tuning
from scan_stream._state.records import NO_TIME

# After a backlog, the other series' times can show a silence before the wall clock does. They move in steps
# of up to a span, so one span's lead proves nothing; and a gateway may still be sending a series' share.
SPANS_OF_LEAD = 2
GRACE_SECONDS = 3.0


class Silence:
    def __init__(self, tuning: Tuning, most_gone: int) -> None:
        self.clock: Clock | None = None
        self.silenced: Silenced = {}
        self._tuning = tuning
        self._most_gone = most_gone
        self._slots: dict[str, int] = {}
        self._names: list[str] = []
        self._room = np.zeros(0, LAST_SEEN)  # `_last_seen`, and spare records for series to come
        self._source = np.array([(0, math.nan, 0.0)], SOURCE)
        self._gone: dict[str, None] = {}  # forgotten while silent, and owed an event if they return
        self._now = 0.0

    @property
    def _last_seen(self) -> NDArray[Any]:
        return self._room[: len(self._names)]

    @property
    def front(self) -> float:
        return float(self._source[0]["front"])

    @property
    def silent(self) -> int:
        return int(np.count_nonzero(self._last_seen["silent"]))

    def receive(
        self, series: pa.DictionaryArray, values: Floats, times: pa.Array | None, late: NDArray[np.bool_]
    ) -> Output:
        codes, names = codes_and_names(series)
        slots = np.zeros(len(series.dictionary), np.int64)
        slots[codes] = [self._slot(name) for name in names]
        timestamps, self.clock = timestamps_of(times, len(values), self.clock)
        readings = np.where(np.abs(values) <= LARGEST_VALUE, values, np.nan)
        rows = Receipts(
            slots[series.indices.to_numpy()], readings, seconds_of(timestamps, self.clock), timestamps, late
        )
        spans = float(self._last_seen["span"].min()), max(self._tuning.silences)
        transitions = np.empty(2 * len(values), TRANSITION)
        return self._output(
            transitions[
                : receive(self._last_seen, self._source, rows, spans, self._wall_clock(), transitions)
            ]
        )

    def judge_live(self, caught_up: float) -> Output:
        """`caught_up` is a time by the wall clock: all that the source held then has been heard."""
        last = self._last_seen
        waited, lead = caught_up - last["received"], self._source[0]["elapsed"] - last["elapsed"]
        overdue = (waited > last["span"]) | ((waited > GRACE_SECONDS) & (lead > SPANS_OF_LEAD * last["span"]))
        overdue &= last["silent"] == 0
        # Both clocks grow with the row, so for each span one row parts the silent series from the others.
        for span in np.unique(last["span"][overdue]).tolist():
            row = int(last["row"][overdue & (last["span"] == span)].max())
            self.silenced = self.silenced | {"rows": self.silenced.get("rows", {}) | {repr(span): row}}
        return self.recall(self.silenced if overdue.any() else {})

    def judge_at_end(self, front: float) -> Output:
        """`front` is the source's last time."""
        ending = {"end": [front, int(self._source[0]["rows"])]}
        if len((output := self.recall(ending)).events):
            self.silenced = self.silenced | ending
        return output

    def recall(self, silenced: Silenced) -> Output:
        """Make silent the series that these verdicts cover, and return the events of those that were not."""
        last = self._last_seen
        judged = np.zeros(len(last), np.bool_)
        for span, row in silenced.get("rows", {}).items():
            judged |= (last["span"] == float(span)) & (last["row"] <= row)
        if "end" in silenced:
            front, row = silenced["end"]
            judged |= (front - last["time"] > last["span"] + SLACK) & (last["row"] <= row)
        return self._fall_silent(np.flatnonzero(judged))

    def expire(self, names: list[str]) -> Output:
        slots = np.array([self._slots[name] for name in names if name in self._slots], np.int64)
        slots = slots[np.isfinite(self._last_seen["span"][slots])]
        output = self._fall_silent(slots)
        self._gone |= dict.fromkeys(self._names[slot] for slot in slots.tolist())
        self._gone = dict.fromkeys(list(self._gone)[-self._most_gone :])
        self.forget(names)
        return output

    def forget(self, names: Iterable[str]) -> None:
        kept = np.ones(len(self._names), np.bool_)
        kept[[self._slots[name] for name in names if name in self._slots]] = False
        self._hold(
            [name for name, keep in zip(self._names, kept.tolist(), strict=True) if keep],
            self._last_seen[kept],
        )

    def retune(self, tuning: Tuning, names: Iterable[str], latest: Callable[[str], Latest]) -> None:
        """Series that were not being followed are taken to have been heard just now."""
        self._tuning, self.silenced = tuning, {}
        self._source[0]["rows"] += 1
        for name in names:
            is_new, slot = name not in self._slots, self._slot(name)
            if is_new:
                self._start_from(self._room[slot], latest(name))
            self._room[slot]["span"] = self._span(name)
        self._last_seen["silent"][np.isinf(self._last_seen["span"])] = 0

    def dump(self) -> tuple[dict[str, Any], bytes]:
        header = {"series": self._names, "gone": list(self._gone), "silenced": self.silenced}
        return header, self._source.tobytes() + self._last_seen.tobytes()

    def load(self, header: dict[str, Any], data: bytes) -> None:
        self._source = np.frombuffer(data, SOURCE, 1).copy()
        self._hold(
            header["series"], np.frombuffer(data, LAST_SEEN, len(header["series"]), SOURCE.itemsize).copy()
        )
        self._gone, self.silenced = dict.fromkeys(header["gone"]), header["silenced"]
        # The machine that saved this may have had a clock that was ahead.
        np.minimum(self._last_seen["received"], self._wall_clock(), out=self._last_seen["received"])

    def _hold(self, names: list[str], last: NDArray[Any]) -> None:
        self._names, self._room = names, last
        self._slots = {name: slot for slot, name in enumerate(names)}

    def _slot(self, name: str) -> int:
        if name not in self._slots:
            slot = self._slots[name] = len(self._names)
            if slot == len(self._room):
                self._room = np.resize(self._room, 2 * slot + 16)
            self._names.append(name)
            span, nothing = self._span(name), math.nan
            is_silent = name in self._gone and span < math.inf
            self._gone.pop(name, None)
            self._room[slot] = (span, is_silent, 0, nothing, 0, nothing, NO_TIME, nothing, nothing, 0, 0, 0)
        return self._slots[name]

    def _start_from(self, last: Any, latest: Latest) -> None:
        last["seen"], last["index"], last["timestamp"] = latest.seen, latest.reading + 1, latest.time
        last["time"] = last["previous"] = seconds_of(np.array([latest.time]), self.clock)[0]
        last["row"], last["elapsed"] = self._source[0]["rows"], self._source[0]["elapsed"]
        last["received"] = self._wall_clock()

    def _span(self, name: str) -> float:
        treatment = self._tuning.of(name)
        return treatment.silence if treatment.silence and not treatment.ignore else math.inf

    def _wall_clock(self) -> float:
        self._now = max(self._now, time.time())
        return self._now

    def _fall_silent(self, slots: Ints) -> Output:
        slots = slots[self._last_seen["silent"][slots] == 0]
        self._last_seen["silent"][slots] = 1
        last, transitions = self._last_seen[slots], np.empty(len(slots), TRANSITION)
        transitions["row"], transitions["slot"], transitions["after"] = -1, slots, np.nan
        transitions["index"], transitions["timestamp"], transitions["before"] = (
            last["index"],
            last["timestamp"],
            last["value"],
        )
        return self._output(transitions)

    def _output(self, transitions: NDArray[Any]) -> Output:
        names = [self._names[slot] for slot in transitions["slot"].tolist()]
        return to_output(transitions, names, self._last_seen["span"][transitions["slot"]], self.clock)
