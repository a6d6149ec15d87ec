"""The streaming detector for many series."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pyarrow as pa

from scan_connectors.errors import DataError
from scan_stream._detectors.disorder import FleetOrderWatch
from scan_stream._detectors.fuse import Fuse
from scan_stream._detectors.labels import ChunkTimes
from scan_stream._engine.clock import Clock
from scan_stream._engine.events import Event
from scan_stream._engine.fleet import Output
from scan_stream._engine.inputs import as_values, check_threads
from scan_stream._engine.plan import make_plan
from scan_stream._engine.positions import require_times
from scan_stream._errors import StateError
from scan_stream._fleet.detectors import Detectors
from scan_stream._fleet.tuning import Tuning
from scan_stream._settings import Settings, from_dict, or_default, to_dict
from scan_stream._state import framing
from scan_stream.views._choice import custom_in, require_present

_MAGIC = b"SCANFLET"
_TIMES = ("time", "detected_time")


class FleetDetector:
    """Find the changes in many series whose points arrive mixed, as from a message queue.

    Each series gets exactly the events that a `StreamDetector` of its own would raise. Use a detector from
    one thread at a time.

    Parameters
    ----------
    settings
        A `Settings` for all the series, if the defaults do not suit.
    threads
        How many cores to use. The events do not depend on it.

    Examples
    --------
    >>> import scan_stream as ss
    >>> fleet = ss.FleetDetector()
    >>> fleet.update(["fan", "pump", "fan"], [20.1, 0.3, 19.8])
    []
    >>> fleet.series
    ['fan', 'pump']
    >>> values = ss.simulate.noise(2000, seed=0)
    >>> values[1000:] += 8
    >>> events = fleet.update("boiler", values) + fleet.flush()
    >>> [(event.series, event.status, event.index) for event in events]
    [('boiler', 'provisional', 1000), ('boiler', 'final', 1000)]
    """

    def __init__(self, settings: Settings | None = None, *, threads: int = 1) -> None:
        make_plan(or_default(settings))  # refuses settings that a stream cannot have
        self._threads = check_threads(threads)
        self._detectors = Detectors(Tuning(or_default(settings)), threads=self._threads)
        self._clock: Clock | None = None
        self._times, self._order = ChunkTimes(), FleetOrderWatch()
        self._fuse = Fuse(self.settings)

    @property
    def settings(self) -> Settings:
        """The settings in use."""
        return self._detectors.tuning.settings

    @property
    def series(self) -> list[str]:
        """The names of the series that it holds. Each takes memory until it is flushed."""
        return list(self._detectors.names)

    def update(self, keys: Any, values: Any, *, times: Any = None) -> list[Event]:
        """Take points of any of the series, and return the events that they raise.

        A call costs far more than a point does, so pass all the points that you have at hand. After an error
        the detector is as it was, unless that is a `ViewError` from a view of your own.

        Parameters
        ----------
        keys
            The name of each value's series, or one name for them all. Whole numbers and bytes become text.
        values
            One number or many, with each series in time order. None, NaN and infinities are skipped, but
            still count towards the index.
        times
            As for `StreamDetector.update`, and of one type for all the series.

        Returns
        -------
        list of Event
            Each event names its series.
        """
        array = as_values(values)
        series = _as_series(keys, array.size)
        is_first = not self._detectors.names
        timestamps, clock = self._times.read(values, times, array.size, self._clock, is_first=is_first)
        if not array.size:
            return []
        require_times(self.settings, clock)
        if clock and timestamps.size:
            self._order.check(series, timestamps, clock)
        self._set_clock(clock)
        with self._fuse:
            owed = self._events(self._detectors.retire()) if self._detectors.retiring else []
            stamps = clock.decode(timestamps) if clock and timestamps.size else None
            return owed + self._events(self._detectors.feed(series, array, stamps))

    def flush(self, keys: Any = None) -> list[Event]:
        """End some series or all of them, settle their provisional changes, and forget them.

        A series that comes again starts afresh, at index 0.

        Parameters
        ----------
        keys
            The name of a series, or a list of names. By default every series ends.

        Returns
        -------
        list of Event
            The last events of those series.
        """
        names = self.series if keys is None else _names([keys] if _is_one(keys) else keys)
        self._order.forget(names)
        with self._fuse:
            return self._events(self._detectors.flush(names))

    def to_bytes(self) -> bytes:
        """Save the state of every series.

        Returns
        -------
        bytes
            What `from_bytes` takes. It has a version and a checksum, and later releases can read it.
        """
        names = self.series
        header = {"settings": to_dict(self.settings), "series": names, "clock": self._clock}
        with self._fuse:
            return b"".join(framing.pack(_MAGIC, header, map(self._detectors.dump, names)))

    @classmethod
    def from_bytes(
        cls, data: bytes, settings: Settings | None = None, *, allow_restart: bool = False, threads: int = 1
    ) -> FleetDetector:
        """Restore a detector, with new settings if you like.

        Parameters
        ----------
        data
            What `to_bytes` returned.
        settings
            Settings that apply from here on. The series keep their history. They are needed if the state
            was saved with a view of your own, since it only names that.
        allow_restart
            Some settings, such as `windows`, cannot change unless the series start afresh. Pass True to
            agree to that. The next `update` then first settles their provisional changes.
        threads
            How many cores to use.

        Returns
        -------
        FleetDetector
            A new detector in the saved state.

        Raises
        ------
        StateError
            The state is damaged or comes from a newer release, or the settings need `allow_restart`.

        Examples
        --------
        >>> import scan_stream as ss
        >>> fleet = ss.FleetDetector()
        >>> fleet.update("fan", [20.1, 19.8])
        []
        >>> restored = ss.FleetDetector.from_bytes(fleet.to_bytes(), ss.Settings(min_shift=2))
        >>> restored.series, restored.settings.min_shift
        (['fan'], 2.0)
        """
        if not isinstance(data, bytes | bytearray | memoryview):
            raise TypeError(f"A stored state is bytes, not {type(data).__name__}.")
        try:
            header, blobs = framing.unpack(_MAGIC, bytes(data))
        except DataError as error:
            raise StateError(f"Cannot restore a FleetDetector: {error}") from None
        fleet = cls(
            from_dict(header["settings"], None if settings is None else or_default(settings)), threads=threads
        )
        fleet._set_clock(header["clock"] and Clock(*header["clock"]))
        for name, blob in zip(header["series"], blobs, strict=True):
            fleet._detectors.load(name, blob)
            if fleet._clock and (latest := fleet._detectors.latest(name)):
                fleet._order.resume(name, latest.time, fleet._clock)
        if settings is not None:
            fleet._retune(Tuning(cls(settings).settings), allow_restart)
        require_present(fleet.settings.views)
        return fleet

    def __reduce__(self) -> tuple[Callable[..., FleetDetector], tuple[Any, ...]]:
        return _reopen, (
            self.to_bytes(),
            self._threads,
            self.settings if custom_in(self.settings.views) else None,
        )

    def __repr__(self) -> str:
        return f"<FleetDetector of {len(self._detectors.names):,} series>"

    def _retune(self, tuning: Tuning, allow_restart: bool) -> None:
        if not allow_restart and (restart := self._detectors.restart_under(tuning)):
            raise StateError(f"Cannot restore a FleetDetector: {restart} To agree, pass allow_restart=True.")
        self._detectors.retune(tuning)
        self._fuse = Fuse(tuning.settings)

    def _set_clock(self, clock: Clock | None) -> None:
        if clock and clock != self._clock:
            self._clock, self._detectors.time_type = clock, clock.type

    def _events(self, output: Output) -> list[Event]:
        if not len(events := output.events):
            return []
        rows = events.drop_columns(list(_TIMES)).to_pylist()
        clock = self._clock
        times = [
            clock.to_python(clock.encode(events[name])) if clock else [None] * len(rows) for name in _TIMES
        ]
        return [
            Event(**row, time=time, detected_time=seen) for row, time, seen in zip(rows, *times, strict=True)
        ]


def _reopen(data: bytes, threads: int, settings: Settings | None = None) -> FleetDetector:
    """Users' pickles name this function, so see `_moved` before moving it."""
    return FleetDetector.from_bytes(data, settings, threads=threads)


def _as_series(keys: Any, count: int) -> pa.DictionaryArray:
    if _is_one(keys):
        return pa.DictionaryArray.from_arrays(np.zeros(count, np.int32), _names([keys]))
    if isinstance(keys, set | frozenset) and len(keys) > 1:
        raise TypeError("keys is a set, which has no order to match the values. Pass a list.")
    if not isinstance(keys, pa.Array | pa.ChunkedArray):
        keys = keys if hasattr(keys, "__len__") else list(keys)
        try:
            keys = pa.array(keys)
        except (pa.ArrowException, OverflowError, TypeError):  # of several types
            keys = pa.array(_names(keys), pa.string())
    if len(keys) != count:
        raise ValueError(
            f"There are {count} values but {len(keys)} keys. Give one key per value, or one for all."
        )
    if pa.types.is_dictionary(keys.type):  # whose entries may repeat, or be unused
        keys = keys.cast(keys.type.value_type)
    whole = keys.combine_chunks() if isinstance(keys, pa.ChunkedArray) else keys
    if pa.types.is_nested(whole.type):
        _names(whole[:1].to_pylist())
    coded = whole.dictionary_encode(null_encoding="encode")
    return pa.DictionaryArray.from_arrays(
        coded.indices, pa.array(_names(coded.dictionary.to_pylist()), pa.string())
    )


def _is_one(keys: Any) -> bool:
    return isinstance(keys, str | bytes) or not isinstance(keys, Iterable)


def _names(keys: Any) -> list[str]:
    return [_name(key) for key in (keys.to_pylist() if hasattr(keys, "to_pylist") else keys)]


def _name(key: Any) -> str:
    if isinstance(key, bytes):
        return key.decode(errors="backslashreplace")
    if isinstance(key, str | numbers.Integral) and not isinstance(key, bool):
        return str(key)
    raise TypeError(
        f"A key must be text or a whole number, not {key!r:.60}. Give each point its series' name."
    )
