"""The last step of every source: apply --missing, and warn of readings that look misread."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from scan_connectors.columns.key_roles import CLEAR_FALL
from scan_connectors.columns.kinds import FEW
from scan_connectors.columns.numbers import missing_numbers
from scan_connectors.columns.survey import LARGEST, ROWS_TO_JUDGE
from scan_connectors.contract import Batch
from scan_connectors.options import Options
from scan_connectors.phrases import Mention, Verbatim

log = logging.getLogger(__name__)

Floats = NDArray[np.float64]

_FIRST_WINDOW, _LONGEST_WINDOW = 2**9, 2**16  # points judged together
_FAR = 5  # a code lies this many times the readings' own range beyond them
_MOST_SERIES = 64  # judged in one window
_MOST_CODES = 3  # warned of in one run
_COUNTER_RISES = 32  # for each fall, as at a reset, and at the least. Noise does not rise so often unbroken


class Screen:
    """Every series is judged in the first points. Later only a few are, so that it costs next to nothing."""

    def __init__(self, options: Options) -> None:
        codes = missing_numbers(options.missing, options.decimal)
        with np.errstate(over="ignore"):
            self._codes = [*codes, *np.array(codes, np.float32).tolist()]  # as a narrow column holds them
        self._held: list[Batch] = []
        self._points = self._judged = 0
        self._window = _FIRST_WINDOW
        self._warned_codes: set[float] = set()
        self._watch_mixing = options.keys != ("none",)
        self._watch_counters = options.transform in (None, "none")

    def over(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        yield from map(self.apply, batches)
        self.judge()

    def apply(self, batch: Batch) -> Batch:
        if len(batch.values):
            if self._codes:
                batch = replace(
                    batch, values=np.where(np.isin(batch.values, self._codes), np.nan, batch.values)
                )
            if len(batch.values) >= _LONGEST_WINDOW:
                self.judge()  # so that a large batch is never copied
            self._held.append(batch)
            self._points += len(batch.values)
            if self._points >= self._window or len(self._held) >= _FIRST_WINDOW:  # a trickle too
                self.judge()
        return batch

    def judge(self) -> None:
        """Look at the points since the last look."""
        held, self._held, self._points = self._held, [], 0
        if not held:
            return
        series, values, times = _joined(held)
        codes = series.indices.to_numpy()
        if self._judged < _LONGEST_WINDOW:
            first = codes[: 2 * _LONGEST_WINDOW]
            chosen = np.flatnonzero(np.bincount(first) >= ROWS_TO_JUDGE)[:_MOST_SERIES].tolist()
        else:
            first, chosen = codes[:_LONGEST_WINDOW], [codes[0]]
        for code in chosen:
            rows, name = np.flatnonzero(first == code), series.dictionary[code].as_py()
            self._judge_codes(name, values[rows])
            self._judge_counter(name, values[rows])
            if times is not None:
                later = rows[len(rows) // 2 :]  # a series may have joined
                self._judge_mixing(name, values[later], times.take(later))
        for extreme in _extremes(values):
            if _is_round(extreme) and len(rows := np.flatnonzero(values == extreme)) > 1:
                code = codes[rows[0]]
                self._judge_codes(
                    series.dictionary[code].as_py(),
                    np.append(values[codes == code][:_LONGEST_WINDOW], [extreme] * 2),
                )
        self._judged += len(values)
        self._window = min(2 * self._window, _LONGEST_WINDOW)

    def _judge_codes(self, name: str, values: Floats) -> None:
        if len(self._warned_codes) < _MOST_CODES:
            for code in set(likely_codes(values)) - self._warned_codes:
                self._warned_codes.add(code)
                text = (
                    np.format_float_positional(_shortest(code), trim="-") if abs(code) < 1e16 else repr(code)
                )
                log.warning(
                    "In %r, %s recurs far from all other readings. If it stands for no reading, pass %s.",
                    name,
                    text,
                    Mention("missing", Verbatim(text)),
                )

    def _judge_counter(self, name: str, values: Floats) -> None:
        if self._watch_counters and only_rises(values):
            self._watch_counters = False
            log.warning(
                "%r only rises, as a counter does. If it is one, pass %s to watch its rate.",
                name,
                Mention("transform", "diff"),
            )

    def _judge_mixing(self, name: str, values: Floats, times: pa.Array) -> None:
        if self._watch_mixing and (count := series_taking_turns(values, times)) > 1:
            self._watch_mixing = False
            log.warning(
                "%r has %d readings at each time, at different levels, so it seems to mix %d series. "
                "Name all the columns or fields that tell them apart with %s.",
                name,
                count,
                count,
                Mention("key"),
            )


def _joined(batches: list[Batch]) -> tuple[pa.DictionaryArray, Floats, pa.Array | None]:
    if len(batches) == 1:
        return batches[0].series, batches[0].values, batches[0].times
    series = pa.chunked_array([batch.series for batch in batches]).combine_chunks()
    times = [batch.times for batch in batches if batch.times is not None]
    values = np.concatenate([batch.values for batch in batches])
    return series, values, pa.concat_arrays(times) if len(times) == len(batches) else None


def _extremes(values: Floats) -> tuple[float, float]:
    lowest = values.min()  # several times quicker than `fmin`, but NaN if any value is
    return (np.fmin.reduce(values), np.fmax.reduce(values)) if np.isnan(lowest) else (lowest, values.max())


def _is_round(number: float) -> bool:
    return math.isfinite(number) and (
        abs(number) > 1e16 or float(_shortest(number)) == round(float(_shortest(number)), 2)
    )


def _shortest(number: float) -> float:
    """-999.9 for the -999.9000244140625 of a narrow column."""
    return float(str(np.float32(number))) if abs(number) < 1e6 and np.float32(number) == number else number


def likely_codes(values: Floats) -> list[float]:
    """The lowest and the highest value, if they recur exactly and far off. Zero is a machine at rest."""
    distinct, counts = np.unique(values[np.abs(values) <= LARGEST], return_counts=True)
    if len(distinct) < FEW // 2 + 2:
        return []
    inner = distinct[1:-1]
    reach = _FAR * np.ptp(inner)
    ends = ((distinct[0], counts[0], inner[0]), (distinct[-1], counts[-1], inner[-1]))
    return [float(end) for end, count, nearest in ends if end and count > 1 and abs(end - nearest) > reach]


def only_rises(values: Floats) -> bool:
    """But for rare resets, which go most of the way back to zero. An even ramp has no rate worth watching."""
    values = values[np.abs(values) <= LARGEST]
    steps = np.diff(values)
    falls = steps < 0
    if np.count_nonzero(steps > 0) < _COUNTER_RISES * max(int(falls.sum()), 1) or values.min() < 0:
        return False
    are_resets = (values[1:][falls] < values[:-1][falls] / 2).all()
    return bool(are_resets and not np.allclose(steps[~falls], steps.max(), atol=0))


def series_taking_turns(values: Floats, times: pa.Array) -> int:
    """How many rows share each time, if a row is far more like that a tick before than its neighbour."""
    if len(values) < ROWS_TO_JUDGE or times.null_count:
        return 1
    stamps = times.to_numpy()
    count = int(
        np.median(np.diff(np.flatnonzero(stamps[1:] != stamps[:-1]), prepend=-1, append=len(stamps) - 1))
    )
    if not 1 < count <= len(values) / FEW:
        return 1
    with np.errstate(invalid="ignore", over="ignore"):
        near, far = (np.abs(values[lag:] - values[:-lag]) for lag in (1, count))
    near, far = near[np.isfinite(near)], far[np.isfinite(far)]
    return count if len(near) and len(far) and np.median(near) > CLEAR_FALL * np.median(far) > 0 else 1
