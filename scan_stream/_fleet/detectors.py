"""The detectors of many series, each under the settings that a tuning gives it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, KeysView

import numpy as np
import pyarrow as pa

from scan_core.jit import Floats
from scan_stream._engine import stored
from scan_stream._engine.fleet import Output
from scan_stream._engine.latest import Latest
from scan_stream._engine.runner import Runner
from scan_stream._fleet.inputs import codes_and_names
from scan_stream._fleet.outputs import joined
from scan_stream._fleet.retuning import Restart, TunedFleet, needing_restart
from scan_stream._fleet.tuning import Tuning
from scan_stream._settings import Settings

_NO_LIMIT = 2**31 - 1  # on series: the caller has one for all the runners together


class Detectors(TunedFleet):
    """One runner for each `Settings` in use."""

    def __init__(self, tuning: Tuning, *, threads: int = 1, windows: bool = False) -> None:
        self.tuning = tuning
        self.retiring: set[str] = set()
        self._threads, self._windows = threads, windows
        self._time_type: pa.DataType | None = None
        self._runners: dict[Settings, Runner] = {}
        self._homes: dict[str, Runner] = {}  # the runner that holds each series

    @property
    def names(self) -> KeysView[str]:
        return self._homes.keys()

    @property
    def missing(self) -> int:
        return sum(runner.missing for runner in self._runners.values())

    @property
    def time_type(self) -> pa.DataType | None:
        return self._time_type

    @time_type.setter
    def time_type(self, kind: pa.DataType | None) -> None:
        self._time_type = kind
        for runner in self._runners.values():
            runner.time_type = kind

    def feed(self, series: pa.DictionaryArray, values: Floats, times: pa.Array | None) -> Output:
        if self._time_type is None and times is not None and not pa.types.is_null(times.type):
            self.time_type = times.type
        if not self.tuning.rules and not self.retiring:
            return self._feed(self._runner(self.tuning.settings), series, values, times)
        codes: dict[Runner, list[int]] = defaultdict(list)
        for code, name in zip(*codes_and_names(series), strict=True):
            codes[self._homes[name] if name in self._homes else self._runner_for(name)].append(code)
        if len(codes) == 1:
            return self._feed(next(iter(codes)), series, values, times)
        outputs = []
        for runner, own in codes.items():
            rows = np.flatnonzero(np.isin(series.indices.to_numpy(), own, kind="table"))
            output = self._feed(runner, series.take(rows), values[rows], times and times.take(rows))
            outputs.append(output._replace(rows=rows[output.rows]))
        return joined(outputs or [self.flush([])])

    def _feed(self, runner: Runner, series: pa.DictionaryArray, values: Floats, times: pa.Array) -> Output:
        held = len(runner)
        output = runner.feed(series, values, times)
        self._homes |= dict.fromkeys(runner.newest(len(runner) - held), runner)
        return output

    def flush(self, names: Iterable[str]) -> Output:
        ending: dict[Runner, list[str]] = defaultdict(list, {self._runner(self.tuning.settings): []})
        for name in sorted(self._homes.keys() & names):
            ending[self._homes.pop(name)].append(name)
            self.retiring.discard(name)
        return joined([runner.flush(own) for runner, own in ending.items()])

    def latest(self, name: str) -> Latest | None:
        return self._homes[name].latest(name) if name in self._homes else None

    def restart_under(self, tuning: Tuning) -> Restart | None:
        return Restart.of({name: home.settings for name, home in self._homes.items()}, self.retiring, tuning)

    def retune(self, tuning: Tuning) -> None:
        self.tuning = tuning
        for name, home in list(self._homes.items()):
            if not self._note_retiring(name, home.settings) and (new := self._runner_for(name)) is not home:
                home.hand_over(name, new)
                self._homes[name] = new
        self._drop_empty_runners()

    def retire(self) -> Output:
        """Settle the retiring series. One that restarts goes on counting its index."""
        seen = {name: latest.seen for name in sorted(self.retiring) if (latest := self.latest(name))}
        output = self.flush(seen)
        self._drop_empty_runners()
        for name, count in seen.items():
            if not self.tuning.of(name).ignore:
                self._homes[name] = self._runner_for(name)
                self._homes[name].start_at(name, count)
        return output

    def dump(self, name: str) -> bytes:
        return self._homes[name].dump(name) if name in self._homes else b""

    def load(self, name: str, data: bytes) -> None:
        snapshot = stored.read(data, self.tuning.of(name).settings)
        self._homes[name] = self._runner(snapshot.settings)
        self._homes[name].take_up(name, snapshot)
        if snapshot.clock and self._time_type is None:
            self.time_type = snapshot.clock.type
        self._note_retiring(name, snapshot.settings)

    def _note_retiring(self, name: str, settings: Settings) -> bool:
        treatment = self.tuning.of(name)
        retires = treatment.ignore or bool(needing_restart(settings, treatment.settings))
        (self.retiring.add if retires else self.retiring.discard)(name)
        return retires

    def _runner_for(self, name: str) -> Runner:
        return self._runner(self.tuning.of(name).settings)

    def _runner(self, settings: Settings) -> Runner:
        if (runner := self._runners.get(settings)) is None:
            runner = Runner(settings, threads=self._threads, windows=self._windows, max_series=_NO_LIMIT)
            runner.time_type = self._time_type
            self._runners[settings] = runner
        return runner

    def _drop_empty_runners(self) -> None:
        """Only this gives their memory back."""
        self._runners = {settings: runner for settings, runner in self._runners.items() if len(runner)}
