"""The streaming detector for one series."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from scan_core.jit import Floats, Ints, Records
from scan_stream._detectors.disorder import OrderWatch
from scan_stream._detectors.fuse import Fuse
from scan_stream._detectors.labels import ChunkTimes, name_in
from scan_stream._detectors.result import Result
from scan_stream._engine import stored
from scan_stream._engine.clock import Clock
from scan_stream._engine.column_findings import JointRecord
from scan_stream._engine.engine import NO_TIMES, Fed, engine_for
from scan_stream._engine.events import Event, to_events
from scan_stream._engine.inputs import as_values, check_name, check_threads
from scan_stream._engine.latest import latest_in
from scan_stream._engine.positions import positions_of, require_times
from scan_stream._engine.stages import step_untimed
from scan_stream._joint import detector as joint
from scan_stream._joint import stored as joint_stored
from scan_stream._joint.inputs import as_table, has_columns
from scan_stream._settings import Settings, or_default, period_seconds
from scan_stream._state.records import FINAL, RECORD, Record, as_array
from scan_stream._state.row import head_of, in_doubt
from scan_stream.views._choice import custom_in, require_present


class StreamDetector:
    """Find the changes in one series as its points arrive.

    Its memory is bounded, however long it runs. It raises the same events whether the points come one at a
    time or in chunks. Use a detector from one thread at a time.

    Parameters
    ----------
    settings
        A `Settings`, if the defaults do not suit.
    series
        A name to report with each event. By default it is the name of the first chunk, if that is a pandas
        or polars series.
    threads
        How many cores to use on a long chunk, as for `detect`.

    Examples
    --------
    >>> import scan_stream as ss
    >>> values = ss.simulate.noise(2000, seed=0)
    >>> values[1000:] += 8
    >>> detector = ss.StreamDetector()
    >>> for value in values:
    ...     for event in detector.update(value):
    ...         print(event.status, event.index)
    provisional 1000
    >>> [(event.status, event.index) for event in detector.flush()]
    [('final', 1000)]
    """

    def __init__(
        self, settings: Settings | None = None, *, series: str | None = None, threads: int = 1
    ) -> None:
        self._settings = or_default(settings)
        self._series = "" if series is None else check_name(series)
        self._takes_name = series is None
        self._threads = check_threads(threads)
        self._engine = engine_for(self._settings)
        self._row = self._engine.new_row()
        self._clock: Clock | None = None
        self._times, self._order = ChunkTimes(), OrderWatch()
        self._finals = np.empty(0, RECORD)  # those within the horizon, for result()
        self._is_fresh = True  # once false, it spares each call a look at the row
        self._flushed, self._fuse = False, Fuse(self._settings)
        # Nothing can happen before the next window close or early look, so single numbers wait here.
        self._waiting: list[float] = []
        self._wait = 1
        self._takes_untimed = period_seconds(self._settings) is None
        self._suspicious = False  # a recent candidate has come close to passing
        self._joint: joint.JointDetector | None = None  # does all the work, once several columns have come

    @property
    def settings(self) -> Settings:
        """The settings in use."""
        return self._settings

    def update(self, values: Any, *, times: Any = None) -> list[Event]:
        """Take one point or many, and return the events that they raise.

        After an error the detector is as it was, unless that is a `ViewError` from a view of your own.
        Ctrl-C loses the call's events, and may skip the rest of its points.

        Parameters
        ----------
        values
            One number, or anything that `detect` takes. If the first call brings several columns, each later
            flat list is taken as one row of them.
        times
            As for `detect`, and of one type throughout. By default they are the time index of a pandas
            series, unless the stream began without times.

        Returns
        -------
        list of Event
            Most calls raise no event, and return an empty list.
        """
        if self._flushed:
            raise ValueError("This stream was ended by flush(). Start a new StreamDetector for more data.")
        if times is None and isinstance(values, float) and self._takes_untimed:
            self._waiting.append(values)
            if len(self._waiting) < self._wait:
                return []
            with self._fuse:
                return self._drain()
        with self._fuse:
            if self._joint or has_columns(values):
                return self._update_jointly(values, times)
            array = as_values(values)
            timestamps = self._take_times(values, times, array.size)
            return self._feed(array, timestamps)

    def _update_jointly(self, values: Any, times: Any) -> list[Event]:
        if not self._joint and self._seen():
            raise ValueError("This stream began with one column. Start a new StreamDetector for several.")
        detector = self._joint or joint.JointDetector(self._settings)
        detector.check(table := as_table(values, detector.width or None))
        timestamps = self._take_times(values, times, table.x.shape[1])
        self._hand_to(detector)
        return self._report_jointly(detector, detector.feed(table, timestamps, self._clock))

    def _take_times(self, values: Any, times: Any, count: int) -> Ints:
        """The last step of an update that may fail."""
        is_first = self._is_fresh = self._is_fresh and not self._seen()
        timestamps, clock = self._times.read(values, times, count, self._clock, is_first=is_first)
        if count:
            require_times(self._settings, clock)
        series = name_in(values) if is_first and self._takes_name else self._series
        self._order.check(timestamps, clock, series, self._seen)
        self._series = series
        self._drain()
        self._set_clock(clock)
        return timestamps

    def _hand_to(self, detector: joint.JointDetector) -> None:
        self._joint, self._takes_untimed, self._row = detector, False, NO_TIMES

    def _report_jointly(self, detector: joint.JointDetector, events: list[JointRecord]) -> list[Event]:
        self._suspicious = detector.series.columns.in_doubt
        return joint.events_of(events, self._series, self._clock)

    def result(self) -> Result:
        """Return what `detect` would find in all the points so far, without ending the stream.

        Returns
        -------
        Result
            It holds the changes within the last `horizon` points, which is a field of `Settings`.
        """
        copy = StreamDetector.from_bytes(
            self.to_bytes(), self._settings
        )  # touches only the part of the buffers in use
        if copy._joint:
            copy.flush()
            counts = self._seen(), copy._joint.series.columns.missing
            return Result._of_joint(copy._joint.finals, self._settings, self._series, self._clock, *counts)
        ending = as_array(self._engine.end(copy._row))
        head = head_of(self._row)
        finals = self._within_horizon(ending)
        return Result._of(finals, self._settings, self._series, self._clock, head.seen, head.missing)

    def flush(self) -> list[Event]:
        """End the stream, and settle every change that is still provisional.

        The detector takes no more points afterwards.

        Returns
        -------
        list of Event
            The last events of the stream.
        """
        with self._fuse:
            self._drain()
            was_flushed, self._flushed = self._flushed, True
            if self._joint:
                return [] if was_flushed else self._report_jointly(self._joint, self._joint.settle())
            return self._report(self._engine.end(self._row))

    def to_bytes(self) -> bytes:
        """Save the detector's whole state.

        Returns
        -------
        bytes
            What `from_bytes` takes. It has a version and a checksum, and later releases can read it.
        """
        with self._fuse:
            self._drain()
        if self._joint:
            return self._joint.to_bytes(self._series, flushed=self._flushed)
        finals = self._within_horizon(self._finals[:0])
        return stored.dump(self._settings, self._row, self._series, self._clock, finals, self._flushed)

    @classmethod
    def from_bytes(cls, data: bytes, settings: Settings | None = None, *, threads: int = 1) -> StreamDetector:
        """Restore a detector, which then carries on as if it had never stopped.

        Parameters
        ----------
        data
            What `to_bytes` returned.
        settings
            If given, the state must have been saved under these same settings. They are needed if it was
            saved with a view of your own, since the state only names that.
        threads
            How many cores to use on a long chunk.

        Returns
        -------
        StreamDetector
            A new detector in the saved state.

        Raises
        ------
        StateError
            The state is damaged, comes from a newer release, or was saved under other settings.

        Examples
        --------
        >>> import scan_stream as ss
        >>> values = ss.simulate.noise(2000, seed=0)
        >>> values[1000:] += 8
        >>> detector = ss.StreamDetector()
        >>> detector.update(values[:900])
        []
        >>> restored = ss.StreamDetector.from_bytes(detector.to_bytes())
        >>> [event.index for event in restored.update(values[900:])]
        [1000]
        """
        wanted = None if settings is None else or_default(settings)
        if (
            isinstance(data, bytes | bytearray | memoryview)
            and data[: len(joint_stored.MAGIC)] == joint_stored.MAGIC
        ):
            return cls._from_joint_bytes(data, wanted, threads)
        snapshot = stored.parse(data, wanted)
        require_present(snapshot.settings.views)
        detector = cls(snapshot.settings, series=snapshot.series, threads=threads)
        stored.restore(snapshot, detector._engine.plan, detector._row)
        detector._set_clock(snapshot.clock)
        detector._flushed = snapshot.flushed
        detector._finals = snapshot.sections["finals"].astype(RECORD)
        detector._suspicious = in_doubt(detector._row)
        detector._takes_name = not snapshot.series
        detector._order.resume(latest_in(detector._engine.plan, detector._row).time, snapshot.clock)
        return detector

    @classmethod
    def _from_joint_bytes(cls, data: bytes, settings: Settings | None, threads: int) -> StreamDetector:
        restored, header = joint.JointDetector.from_bytes(data, settings)
        require_present(restored.series.settings.views)
        columns = restored.series.columns
        detector = cls(restored.series.settings, series=header["series"], threads=threads)
        detector._hand_to(restored)
        detector._set_clock(columns.clock)
        detector._flushed, detector._suspicious = header["flushed"], columns.in_doubt
        detector._order.resume(columns.last_time, columns.clock)
        return detector

    def __reduce__(self) -> tuple[Callable[..., StreamDetector], tuple[Any, ...]]:
        return _reopen, (
            self.to_bytes(),
            self._threads,
            self._settings if custom_in(self._settings.views) else None,
        )

    def __repr__(self) -> str:
        return f"<StreamDetector series={self._series!r}, {self._seen():,} points>"

    def _seen(self) -> int:
        if self._joint:
            return self._joint.series.columns.seen
        return int(head_of(self._row).seen) + len(self._waiting)

    def _set_clock(self, clock: Clock | None) -> None:
        if clock != self._clock:
            self._clock, self._engine = clock, engine_for(self._settings, clock)

    def _drain(self) -> list[Event]:
        if not self._waiting:
            return []
        values, self._waiting = self._waiting, []
        return self._feed_numbers(values)

    def _feed_numbers(self, numbers: list[float]) -> list[Event]:
        """`_feed` for the few that waited, where every call counts."""
        engine, values = self._engine, np.fromiter(numbers, float, len(numbers))
        walk, self._wait, self._suspicious = step_untimed(
            engine.plan, engine.windows, engine.hints, self._row, values
        )
        return [] if walk is None else self._note(engine.finish(self._row, walk))

    def _feed(self, values: Floats, times: Ints) -> list[Event]:
        positions = positions_of(times, self._clock, self._settings)
        self._wait = 1  # if a view fails, the next single number must meet the fuse
        return self._note(self._engine.feed(self._row, values, times, positions, self._threads))

    def _note(self, fed: Fed) -> list[Event]:
        events, self._wait, self._suspicious = fed
        return self._report(events) if events else []

    def _report(self, events: list[Record]) -> list[Event]:
        self._finals = self._within_horizon(records := as_array(events))
        return to_events(records, self._series, self._clock)

    def _within_horizon(self, new: Records) -> Records:
        finals = np.concatenate([self._finals, new[new["status"] == FINAL]])
        oldest = head_of(self._row).seen - self._settings.horizon
        return finals.compress(finals["index"] >= oldest)


def _reopen(data: bytes, threads: int, settings: Settings | None = None) -> StreamDetector:
    """Users' pickles name this function, so see `_moved` before moving it."""
    return StreamDetector.from_bytes(data, settings, threads=threads)
