"""From one partition's batches to its events: series limit, reordering, detection, silence, expiry.

Every event is a function of the rows and their order. Nothing depends on where a batch ends, which is what
lets a restart rebuild the state by reading the rows again. The one exception, a series that is found silent
between rows, is kept in `silenced`.
"""

from __future__ import annotations

import hashlib
import math
import secrets
from collections.abc import Iterator
from dataclasses import asdict

import numpy as np
import pyarrow as pa

from scan_connectors.contract import Batch, Silenced
from scan_connectors.errors import DataError, OtherOptionsError, RestartError, UsageError
from scan_connectors.phrases import Mention, Verbatim
from scan_stream._engine.clock import Clock
from scan_stream._engine.fleet import Output
from scan_stream._engine.latest import Latest
from scan_stream._fleet.detectors import Detectors
from scan_stream._fleet.joint import JointDetectors
from scan_stream._fleet.outputs import joined
from scan_stream._fleet.retuning import TunedFleet
from scan_stream._fleet.silence import Silence
from scan_stream._fleet.tuning import Tuning
from scan_stream._run.admission import Admission
from scan_stream._run.expiry import EPOCHS_TO_EXPIRE, IdleClock
from scan_stream._run.lateness import Reorderer
from scan_stream._run.period import check_period
from scan_stream._run.rows import take, time_numbers
from scan_stream._run.settled import Settled
from scan_stream._run.setup import Setup
from scan_stream._run.stats import Stats
from scan_stream._settings import Settings, to_dict
from scan_stream._state import framing
from scan_stream._state.records import NO_TIME

MAGIC = b"SCANPART"
_RUN_BYTES = 6  # of a name that need differ only among the runs that report one change


class Pipeline:
    """A state runs under the tuning that it was saved with until `retune`, so a replay repeats its events."""

    def __init__(self, setup: Setup, state: bytes | None = None) -> None:
        self._setup = setup
        self._detectors: TunedFleet = (
            JointDetectors(setup.tuning)
            if setup.joint
            else Detectors(setup.tuning, threads=setup.threads, windows=setup.windows)
        )
        self._reorderer = None if setup.lateness is None else Reorderer(setup.lateness)
        self._idle_clock = IdleClock()
        self._settled = Settled(lambda name: min(self.tuning.of(name).settings.windows), {})
        self._ended = False  # the source has ended, and no point has come since
        self._may_retire = False  # series may be due to retire, which the next row sees to
        self._checked: Tuning | None = None  # the last tuning that was found to suit the source's times
        self.silence = Silence(setup.tuning, setup.max_series) if setup.tuning.silences else None
        self.admission = Admission(setup, self._detectors)
        # Lets a database tell two close changes of this run from two runs' reports of one change.
        # A state that is rebuilt from its rows must get the same name again, so its first row names it.
        self.run = "" if setup.replayed else secrets.token_hex(_RUN_BYTES)
        if state is not None:
            self._load(state)

    @property
    def tuning(self) -> Tuning:
        return self._detectors.tuning

    @property
    def retiring(self) -> int:
        return len(self._detectors.retiring)

    @property
    def silenced(self) -> Silenced:
        return self.silence.silenced if self.silence else {}

    def recall(self, silenced: Silenced) -> None:
        if self.silence:
            self.silence.recall(silenced)
            self.silence.silenced = silenced

    def retune(self) -> None:
        """Take up the run's own tuning."""
        tuning = self._setup.tuning
        if not self._setup.allow_restart and (restart := self._detectors.restart_under(tuning)):
            raise RestartError.of("{} To let those start afresh, add {--allow-restart}. Or go back.", restart)
        self._detectors.retune(tuning)
        self._may_retire = True
        self.silence = (self.silence or Silence(tuning, self._setup.max_series)) if tuning.silences else None
        if self.silence:
            self.silence.clock = self._clock
            self.silence.retune(tuning, self.admission.last_seen, self._latest)

    def feed(self, batch: Batch, stats: Stats) -> list[Output]:
        outputs = self._retire(stats) if self._may_retire and len(batch.values) else []
        self.admission.newcomers = []
        start = 0
        if self._setup.idle_expiry and len(batch.values):
            for end, step in self._idle_clock.steps(batch, self._setup.idle_expiry):
                outputs += self._take(take(batch, np.arange(start, end)), stats)
                self._idle_clock.epoch += step
                outputs += self._expire(stats)
                start = end
        outputs += self._take(take(batch, np.arange(start, len(batch.values))) if start else batch, stats)
        if batch.ends:
            outputs += self._end(stats)
        return outputs

    def find_silent(self, caught_up: float, front: float) -> list[Output]:
        """See `Batch.caught_up`. At the end of a source, `front` is its last time."""
        if self.silence is None:
            return []
        is_end = caught_up == math.inf
        output = self.silence.judge_at_end(front) if is_end else self.silence.judge_live(caught_up)
        return [output] if len(output.events) else []

    def _take(self, batch: Batch, stats: Stats) -> list[Output]:
        if not len(batch.values):
            return []
        self._ended = False
        self.run = self.run or _run_that_starts_with(batch, self.tuning.settings)
        self._check_times(batch.times)
        batch = self.admission.admit(batch, self._idle_clock.epoch, stats)
        if not len(batch.values):
            return []
        if self._reorderer is None:
            output, late = self._detect(batch, stats), np.zeros(len(batch.values), np.bool_)
        else:
            released, rows, late = self._reorderer.push(batch)
            stats.late += int(np.count_nonzero(late))
            output = self._detect(released, stats)
            output = output._replace(rows=rows[output.rows])
        if self.silence:
            output = joined([output, self.silence.receive(batch.series, batch.values, batch.times, late)])
        return [output]

    def _check_times(self, times: pa.Array | None) -> None:
        if self._checked is not self.tuning:
            for treatment in self.tuning.treatments():
                check_period(treatment.settings, times)
            if self.silence and times is None and not self._setup.live:
                raise UsageError.of("{--silence} needs times. Name their column with {--time}.")
            self._checked = self.tuning

    def _detect(self, batch: Batch, stats: Stats) -> Output:
        missing = self._detectors.missing
        output = self._detectors.feed(batch.series, batch.values, batch.times)
        stats.points += len(batch.values)
        stats.missing += self._detectors.missing - missing
        return self._settled.without_repeats(output)

    def _drain(self, names: list[str], stats: Stats) -> list[Output]:
        held = self._reorderer.drain(names) if self._reorderer else Batch.empty()
        return [self._detect(held, stats)] if len(held.values) else []

    def _flush(self, names: list[str], stats: Stats) -> list[Output]:
        return [*self._drain(names, stats), self._settled.without_repeats(self._detectors.flush(names))]

    def _retire(self, stats: Stats) -> list[Output]:
        """Points held for --lateness wait for a series that restarts, and are the last of one that goes."""
        ignored = [name for name in self.admission.last_seen if self.tuning.of(name).ignore]
        self._may_retire = False
        if not ignored and not self._detectors.retiring:
            return []
        outputs = [*self._flush(ignored, stats), self._settled.without_repeats(self._detectors.retire())]
        if self.silence:
            self.silence.forget(ignored)
        self._forget(ignored)
        return outputs

    def _expire(self, stats: Stats) -> list[Output]:
        oldest = self._idle_clock.epoch - EPOCHS_TO_EXPIRE
        names = [name for name, epoch in self.admission.last_seen.items() if epoch < oldest]
        if not names:
            return []
        outputs = self._flush(names, stats) + ([self.silence.expire(names)] if self.silence else [])
        self._forget(names)
        stats.expired += len(names)
        return outputs

    def _forget(self, names: list[str]) -> None:
        self._settled.forget(names)
        for name in names:
            del self.admission.last_seen[name]

    def _end(self, stats: Stats) -> list[Output]:
        names = list(self.admission.last_seen)
        if self._ended or not self._setup.resumable:
            return self._flush([] if self._ended else names, stats)
        self._ended = True
        # The source may have grown by the next run, so the detectors must outlive this ending.
        blobs = list(self._dump_series())
        outputs = self._flush(names, stats)
        self._load_series(iter(blobs))
        for output in outputs:
            self._settled.remember(output)
        return outputs

    def _latest(self, name: str) -> Latest:
        taken = self._detectors.latest(name) or Latest(0, -1, NO_TIME)
        count, timestamp = self._reorderer.holding(name) if self._reorderer else (0, NO_TIME)
        return Latest(taken.seen + count, taken.seen + count - 1, timestamp) if count else taken

    @property
    def _time_type(self) -> pa.DataType | None:
        return self._reorderer.time_type if self._reorderer else self._detectors.time_type

    @property
    def _clock(self) -> Clock | None:
        return None if self._time_type is None else Clock.of(self._time_type)

    def dump(self) -> bytes:
        time_type = self._time_type
        header = {
            **self.tuning.to_json(),
            "joint": self._setup.joint,
            "lateness": self._setup.lateness,
            "time_type": time_type and pa.schema([("time", time_type)]).serialize().to_pybytes().hex(),
            "series": self.admission.last_seen,
            "clock": asdict(self._idle_clock),
            "ended": self._ended,
            "run": self.run,
            "settled": self._settled.entries,
        }
        blobs = list(self._dump_series())
        if self.silence:
            header["heard"], last_seen = self.silence.dump()
            blobs.append(last_seen)
        return b"".join(framing.pack(MAGIC, header, blobs))

    def _dump_series(self) -> Iterator[bytes]:
        for name in self.admission.last_seen:
            yield self._detectors.dump(name)
            yield self._reorderer.dump(name) if self._reorderer else b""

    def _load(self, state: bytes) -> None:
        header, blobs = framing.unpack(MAGIC, state)
        if header["lateness"] != self._setup.lateness:
            if header["lateness"] is None:
                raise OtherOptionsError.of("it was saved with no {--lateness}.")
            was = Mention("lateness", Verbatim(f"{header['lateness']:g}"))
            raise OtherOptionsError.of("it was saved with {}.", was)
        if header.get("joint", False) != self._setup.joint:
            raise OtherOptionsError.of("it was saved with {}{--joint}.", "no " * self._setup.joint)
        if header["time_type"]:
            time_type = pa.ipc.read_schema(pa.py_buffer(bytes.fromhex(header["time_type"])))[0].type
            self._detectors.time_type = time_type
            if self._reorderer:
                self._reorderer.time_type = time_type
        self.admission.last_seen = header["series"]
        self._may_retire = True
        self.run = header.get("run", self.run)
        self._idle_clock = IdleClock(**header["clock"])
        self._ended, self._settled.entries = header["ended"], header["settled"]
        try:
            self._detectors.tuning = self._setup.tuning.as_stored(header)
            self._load_series(blobs)
        except ValueError as error:
            raise DataError(str(error).rstrip(".") + ".") from None
        self.silence = Silence(self.tuning, self._setup.max_series) if "heard" in header else None
        if self.silence:
            self.silence.clock = self._clock
            self.silence.load(header["heard"], next(blobs))

    def _load_series(self, blobs: Iterator[bytes]) -> None:
        for name in self.admission.last_seen:
            detector, held = next(blobs), next(blobs)
            if detector:
                self._detectors.load(name, detector)
            if self._reorderer:
                self._reorderer.load(name, held)


def _run_that_starts_with(batch: Batch, settings: Settings) -> str:
    time = None if batch.times is None else time_numbers(batch.times[:1])[0].tolist()
    start = [batch.series[0].as_py(), float(batch.values[0]), time, to_dict(settings)]
    return hashlib.blake2b(repr(start).encode(), digest_size=_RUN_BYTES).hexdigest()
