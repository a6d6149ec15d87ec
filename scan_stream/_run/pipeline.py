"""From one partition's batches to its events: series limit, reordering, detection, expiry.

Every event is a function of the rows and their order. Nothing reads a clock or depends on where a
batch ends, which is what lets a restart rebuild the state by reading the rows again.
"""

from __future__ import annotations

import hashlib
import secrets
from collections.abc import Iterator
from dataclasses import asdict, dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from scan_connectors.contract import Batch
from scan_connectors.errors import DataError
from scan_stream._engine.runner import Output, Runner
from scan_stream._run import framing
from scan_stream._run.expiry import EPOCHS_TO_EXPIRE, IdleClock
from scan_stream._run.lateness import Reorderer
from scan_stream._run.period import check_period
from scan_stream._run.rows import names_in_use, take, time_numbers
from scan_stream._run.settled import Settled
from scan_stream._run.stats import Stats
from scan_stream._settings import Settings, differences, from_dict, to_dict

MAGIC = b"SCANPART"
_RUN_BYTES = 6  # of a name that need differ only among the runs that report one change


@dataclass(frozen=True, kw_only=True)
class Rules:
    settings: Settings
    windows: bool = False
    lateness: float | None = None
    idle_expiry: float | None = None
    max_series: int = 1_000_000
    stop_at_limit: bool = True  # or else turn new series away, because a service has to stay up
    resumable: bool = False
    replayed: bool = False  # state may be rebuilt from the rows alone, before any was saved
    threads: int = 1


class Pipeline:
    def __init__(self, rules: Rules, state: bytes | None = None) -> None:
        self._rules = rules
        self._runner = Runner(
            rules.settings, threads=rules.threads, windows=rules.windows, max_series=2**31 - 1
        )
        self._reorderer = None if rules.lateness is None else Reorderer(rules.lateness)
        self._clock = IdleClock()
        self._settled = Settled(min(rules.settings.windows), {})
        self._ended = False  # and no point has come since
        self.last_seen: dict[str, int] = {}  # every series held, and the epoch of its latest point
        self.newcomers: list[str] = []  # the series that the latest batch started
        # Lets a database tell our close changes from another run's report of the same one.
        self.run = "" if rules.replayed else secrets.token_hex(_RUN_BYTES)
        if state is not None:
            self._load(state)

    def feed(self, batch: Batch, stats: Stats) -> list[Output]:
        outputs: list[Output] = []
        self.newcomers = []
        start = 0
        if self._rules.idle_expiry and len(batch.values):
            for end, step in self._clock.turns(batch, self._rules.idle_expiry):
                outputs += self._take(take(batch, np.arange(start, end)), stats)
                self._clock.epoch += step
                outputs += self._expire(stats)
                start = end
        outputs += self._take(take(batch, np.arange(start, len(batch.values))) if start else batch, stats)
        if batch.ends:
            outputs += self._end(stats)
        return outputs

    def _take(self, batch: Batch, stats: Stats) -> list[Output]:
        if not len(batch.values):
            return []
        self._ended = False
        self.run = self.run or _run_that_starts_with(batch, self._rules.settings)
        batch = self._admit(batch, stats)
        if self._reorderer and len(batch.values):
            batch, late = self._reorderer.push(batch)
            stats.late += late
        return self._detect(batch, stats)

    def _admit(self, batch: Batch, stats: Stats) -> Batch:
        names = names_in_use(batch.series)
        new = [name for name in names if name not in self.last_seen]
        room = max(self._rules.max_series - len(self.last_seen), 0)
        if len(new) > room:
            if self._rules.stop_at_limit:
                raise DataError(
                    f"There are more than {self._rules.max_series:,} series. "
                    "Check that --key names the right columns, or raise --max-series."
                )
            refused = pc.is_in(batch.series.dictionary, pa.array(new[room:], batch.series.dictionary.type))
            kept = np.flatnonzero(pc.invert(refused.take(batch.series.indices)))
            stats.refused += len(batch.values) - len(kept)
            batch = take(batch, kept)
            names = names_in_use(batch.series)
        self.newcomers += new[:room]
        self.last_seen.update(dict.fromkeys(names, self._clock.epoch))
        return batch

    def _detect(self, batch: Batch, stats: Stats) -> list[Output]:
        if not len(batch.values):
            return []
        check_period(self._rules.settings, batch.times)
        missing = self._runner.missing
        output = self._runner.feed(batch.series, batch.values, batch.times)
        stats.points += len(batch.values)
        stats.missing += self._runner.missing - missing
        return [self._settled.without_repeats(output)]

    def _flush(self, names: list[str], stats: Stats) -> list[Output]:
        outputs = self._detect(self._reorderer.drain(names), stats) if self._reorderer else []
        flushed = self._runner.flush(names)
        return [*outputs, self._settled.without_repeats(flushed)]

    def _expire(self, stats: Stats) -> list[Output]:
        oldest = self._clock.epoch - EPOCHS_TO_EXPIRE
        names = [name for name, epoch in self.last_seen.items() if epoch < oldest]
        if not names:
            return []
        outputs = self._flush(names, stats)
        self._settled.forget(names)
        for name in names:
            del self.last_seen[name]
        stats.expired += len(names)
        return outputs

    def _end(self, stats: Stats) -> list[Output]:
        names = list(self.last_seen)
        if self._ended or not self._rules.resumable:
            return self._flush([] if self._ended else names, stats)
        self._ended = True
        # The source may have grown by the next run, so the detectors must outlive this ending.
        blobs = list(self._dump_series())
        outputs = self._flush(names, stats)
        self._load_series(iter(blobs))
        for output in outputs:
            self._settled.remember(output)
        return outputs

    def dump(self) -> bytes:
        time_type = self._reorderer.time_type if self._reorderer else self._runner.time_type
        header = {
            "settings": to_dict(self._rules.settings),
            "lateness": self._rules.lateness,
            "time_type": time_type and pa.schema([("time", time_type)]).serialize().to_pybytes().hex(),
            "series": self.last_seen,
            "clock": asdict(self._clock),
            "ended": self._ended,
            "run": self.run,
            "settled": self._settled.entries,
        }
        return b"".join(framing.pack(MAGIC, header, self._dump_series()))

    def _dump_series(self) -> Iterator[bytes]:
        for name in self.last_seen:
            yield self._runner.dump(name) if name in self._runner else b""
            yield self._reorderer.dump(name) if self._reorderer else b""

    def _load(self, state: bytes) -> None:
        header, blobs = framing.unpack(MAGIC, state)
        if header["lateness"] != self._rules.lateness:
            was = "no --lateness" if header["lateness"] is None else f"--lateness {header['lateness']:g}"
            raise DataError(f"it was saved with {was}.")
        if header["time_type"]:
            time_type = pa.ipc.read_schema(pa.py_buffer(bytes.fromhex(header["time_type"])))[0].type
            self._runner.time_type = time_type
            if self._reorderer:
                self._reorderer.time_type = time_type
        self.last_seen = header["series"]
        self.run = header.get("run", self.run)
        self._clock = IdleClock(**header["clock"])
        self._ended, self._settled.entries = header["ended"], header["settled"]
        try:
            if (saved := from_dict(header["settings"], self._rules.settings)) != self._rules.settings:
                raise DataError(
                    f"it was saved with other settings ({differences(saved, self._rules.settings)})."
                )
            self._load_series(blobs)
        except ValueError as error:
            raise DataError(str(error).rstrip(".") + ".") from None

    def _load_series(self, blobs: Iterator[bytes]) -> None:
        for name in self.last_seen:
            detector, held = next(blobs), next(blobs)
            if detector:
                self._runner.load(name, detector)
            if self._reorderer:
                self._reorderer.load(name, held)


def _run_that_starts_with(batch: Batch, settings: Settings) -> str:
    time = None if batch.times is None else time_numbers(batch.times[:1])[0].tolist()
    start = [batch.series[0].as_py(), float(batch.values[0]), time, to_dict(settings)]
    return hashlib.blake2b(repr(start).encode(), digest_size=_RUN_BYTES).hexdigest()
