"""Which columns tell series apart: judged by their cells first, and by their names second."""

from __future__ import annotations

import logging
import re
from collections.abc import Collection, Sequence
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from scan_connectors.columns.kinds import FEW
from scan_connectors.columns.names import (
    BARE_KEY_NAME,
    ID_NAME,
    KEY_NAME,
    REMARK_NAME,
    SUBSECOND_NAME,
    listed,
    words,
)
from scan_connectors.columns.survey import NUMERIC, ROWS_TO_JUDGE, ColumnSample
from scan_connectors.errors import UsageError
from scan_connectors.phrases import Mention

log = logging.getLogger(__name__)

# How many times smaller the typical step between readings gets when a column parts the rows. Where it
# parts nothing, that is about 1. With repeated times to back it, a slight fall is proof enough.
SLIGHT_FALL, CLEAR_FALL = 1.5, 3.0
COLUMNS_JUDGED = 8  # of readings, since a wide table may have thousands
_MOST_CANDIDATES = 50  # among columns of numbers, likewise
_RESOLVED = 0.9  # the share of repeated times that a key must account for
_SPARSE = 0.1  # a column with fewer of its cells filled holds notes
_CHURN = 1.5  # keys in all, for each that reports at one time
_BOTH_WAYS = 0.2  # the least share of a reading's steps that go each way; ids in turn nearly always rise
_SMALL_STEP = 0.22  # of the span: the median step is 0.29 among evenly drawn ids, and 0.17 or less in noise


class KeyFinder:
    """`time` is the time's columns, and `taken` those that have any role already."""

    def __init__(self, survey: ColumnSample, time: Sequence[str], taken: Collection[str]) -> None:
        self._survey = survey
        self._time = list(time)
        self._modern = not survey.options.first_rules
        self._free = [name for name in survey.names if name not in taken and not survey.is_calendar(name)]
        self._slight_fall = SLIGHT_FALL + ROWS_TO_JUDGE / max(survey.rows, 1)  # few rows can fall by chance
        self.doubts: list[str] = []  # columns that may be keys, and were not taken

    def infer(self, presumed: Collection[str] = ()) -> tuple[str, ...]:
        survey = self._survey
        labels = [name for name in self._free if self.is_label(name)]
        keys = [name for name in labels if name in survey.partitions or KEY_NAME.fullmatch(words(name))]
        others = [name for name in labels if name not in keys and not self._is_remark(name)]
        keys += [
            name for name in others if name in presumed and survey.distinct([name]) <= survey.rows / 2 + 1
        ]
        others = [name for name in others if name not in keys]
        keys += self._further_keys(others, keys) if others else []
        if self._modern:
            keys += self._numbered_keys(keys)
        # One with a new value on nearly every row would only shatter the series.
        self.doubts += [n for n in others if n not in keys and survey.distinct([n]) <= survey.rows / 2 + 1]
        return tuple(keys)

    def beside(self, keys: Sequence[str]) -> list[str]:
        """The columns that show `keys` to mix several series, when a flag or a message has fixed those."""
        survey, keys = self._survey, list(keys)
        labels = [name for name in self._free if self.is_label(name) and not self._is_remark(name)]
        varied = [n for n in labels if survey.distinct(keys) < survey.distinct([*keys, n]) <= survey.rows / 2]
        # A state that flickers under a coarse clock parts some of the rows that share a time, but never all.
        by_times = self._are_repeated(keys) and self._repeats(keys + varied) <= (
            1 - _RESOLVED
        ) * self._repeats(keys)
        found: list[str] = []
        for name in sorted(
            varied, key=lambda name: (not KEY_NAME.fullmatch(words(name)), self._repeats([*keys, name]))
        ):
            if self._parts_series(name, keys + found, by_times=by_times):
                found.append(name)
        self.doubts += [
            name
            for name in varied
            if KEY_NAME.fullmatch(words(name))
            and survey.distinct([*keys, *found, name]) > survey.distinct(keys + found)
        ]
        return found + self._numbered_keys(keys + found)

    def _parts_series(self, name: str, keys: list[str], *, by_times: bool) -> bool:
        if self._survey.distinct([*keys, name]) == self._survey.distinct(keys):
            return False
        if by_times and self._are_repeated(keys) and self._repeats([*keys, name]) < self._repeats(keys):
            return True
        return self._fall(name, keys) > (self._slight_fall if KEY_NAME.fullmatch(words(name)) else CLEAR_FALL)

    def _are_repeated(self, keys: list[str]) -> bool:
        """Whether more rows share a time than a few that were sent twice would explain."""
        return self._repeats(keys) >= max(self._survey.rows / FEW, ROWS_TO_JUDGE / 2)

    def _further_keys(self, others: list[str], keys: list[str]) -> list[str]:
        """Judge labels whose names do not tell by how their values vary."""
        survey, time, rows = self._survey, self._time, self._survey.rows
        distinct = {name: survey.distinct([name]) for name in others}
        if time and (moments := survey.distinct([*time, *keys])) < 0.75 * rows:
            # Times repeat, so something else tells the series apart.
            found = [name for name in others if survey.distinct([*time, *keys, name]) > 1.25 * moments]
            found = [name for name in found if distinct[name] < rows] or found
            if len(found) <= 1 or self._are_all_needed(found, keys):
                return found
        elif self._modern and (found := self._clear_keys(others, keys)):
            return [name for name in others if name in found or (not keys and distinct[name] == 1)]
        elif keys:
            return []
        else:
            # A new value on each row is a row's id or free text. One value may be the first of many series.
            found = [name for name in others if distinct[name] < max(0.9 * rows, 2)]
            named_id = len(found) == 1 and ID_NAME.fullmatch(words(found[0]))
            if (named_id and rows > 1) or (not named_id and all(distinct[name] <= 1 for name in found)):
                return found
        raise UsageError.of(
            "{} may hold several series, told apart by {}. "
            "Name each such column with {--key}, or pass {--key none}.",
            survey.where,
            listed([*keys, *found]),
        )

    def _clear_keys(self, others: list[str], keys: list[str]) -> list[str]:
        """A label that accounts for the few times that repeat, or under which the readings take turns."""
        survey, repeats = self._survey, self._repeats(keys)
        varied = [name for name in others if 1 < survey.distinct([name]) <= survey.rows / 2]
        if len(varied) == 1 and not keys and ID_NAME.fullmatch(words(varied[0])):
            return []  # taken in any case
        found = [
            name
            for name in varied
            if (repeats >= ROWS_TO_JUDGE and self._resolves(name, keys))
            or self._fall(name, keys) > CLEAR_FALL
        ]
        return found if len(found) == 1 else []

    def _are_all_needed(self, found: list[str], keys: list[str]) -> bool:
        least = self._repeats(keys + found)
        return all(self._repeats(keys + [n for n in found if n != name]) > least for name in found)

    def _numbered_keys(self, keys: list[str]) -> list[str]:
        """A column of numbers, such as 1, 2, 3 for three pumps, under which the readings take turns."""
        survey = self._survey
        if survey.rows < ROWS_TO_JUDGE:
            return []
        repeated = self._are_repeated(keys)
        numeric = [name for name in self._free if name not in keys and survey.kind(name) in NUMERIC]
        found = []
        for name in numeric[:_MOST_CANDIDATES]:
            count = survey.distinct([name])
            if not 1 < count <= survey.rows / 2 or not self._readings(name, keys):
                continue
            if repeated and self._resolves(name, keys) and self._fills_the_grid(name, keys):
                counts_ticks = SUBSECOND_NAME.fullmatch(words(name))
                if self._fall(name, keys) > (CLEAR_FALL if counts_ticks else self._slight_fall):
                    found.append(name)
                elif not counts_ticks:
                    self.doubts.append(name)
            elif count <= FEW and self._takes_turns(name) and self._fall(name, keys) > CLEAR_FALL:
                self.doubts.append(name)
        return found[:1]

    def _repeats(self, keys: list[str]) -> int:
        """How many rows share their time and these keys with an earlier one."""
        return self._survey.rows - self._survey.distinct([*self._time, *keys]) if self._time else 0

    def _resolves(self, name: str, keys: list[str]) -> bool:
        return self._repeats([*keys, name]) <= (1 - _RESOLVED) * self._repeats(keys)

    def _fills_the_grid(self, name: str, keys: list[str]) -> bool:
        """A key has about as many values as there are rows at one time. A reading has far more."""
        crowd = np.bincount(self._survey.codes([*self._time, *keys])).max()
        return bool(self._survey.distinct([name]) <= _CHURN * crowd)

    def _takes_turns(self, name: str) -> bool:
        codes = self._survey.codes([name])
        return bool((codes[1:] != codes[:-1]).mean() > _RESOLVED)

    def _readings(self, name: str, keys: list[str]) -> list[str]:
        survey = self._survey
        named = survey.named("value", survey.options.values)
        free = (other for other in self._free if other != name and other not in keys)
        found = (n for n in named or free if survey.kind(n) in NUMERIC and (named or survey.is_reading(n)))
        return list(islice(found, COLUMNS_JUDGED))

    def _fall(self, name: str, keys: list[str]) -> float:
        """How many times smaller the typical step between readings gets if `name` is a key too."""
        survey = self._survey
        if survey.rows < ROWS_TO_JUDGE:
            return 1.0
        times, mixed, parted = survey.codes(self._time), survey.codes(keys), survey.codes([*keys, name])
        falls = [1.0]
        for reading in self._readings(name, keys):
            values = survey.cells(reading)
            # A column that merely follows from the other, as volts do from counts, proves nothing.
            if survey.distinct([reading]) > survey.distinct([name]):
                before, after = _typical_step(values, mixed, times), _typical_step(values, parted, times)
                falls.append(before / after if after else np.inf if before else 1.0)
        return max(falls)

    def _is_remark(self, name: str) -> bool:
        survey = self._survey
        if REMARK_NAME.fullmatch(words(name)):
            return True
        return self._modern and len(survey.written(name)) < _SPARSE * survey.rows

    def is_label(self, name: str) -> bool:
        survey = self._survey
        kind, spelled = survey.kind(name), words(name)
        if name in survey.partitions:
            return kind != "date" and not re.fullmatch(r"part|partition|bucket|batch|shard|chunk", spelled)
        if kind == "measure":
            return self._is_setting(name)
        if kind not in ("whole", "digits"):
            return kind == "text" and spelled != "value"
        if ID_NAME.fullmatch(spelled):
            return True
        if not KEY_NAME.fullmatch(spelled) or spelled in ("measurement", "signal", "meter"):
            return False
        # A column of integers called "sensor" is the reading itself if there is no other, or if it wanders.
        return not self.wanders(name) and any(
            other != name
            and survey.kind(other) in ("whole", "number", "measure")
            and survey.is_reading(other)
            for other in survey.names
            if not KEY_NAME.fullmatch(words(other))
        )

    def _is_setting(self, name: str) -> bool:
        """Whether a number with its unit says which series a row is of, as a depth of "10 cm" does."""
        survey = self._survey
        if survey.rows < ROWS_TO_JUDGE or not self._readings(name, []):
            return False
        if survey.distinct([name]) == 1:
            return all(survey.kind(other) != "measure" for other in survey.names if other != name)
        return self._are_repeated([]) and self._resolves(name, []) and self._fills_the_grid(name, [])

    def wanders(self, name: str) -> bool:
        """Ids come in turn, in blocks or evenly at random. A reading takes small steps, both ways."""
        numbers = self._survey.numbers(name)
        if not self._modern or not BARE_KEY_NAME.fullmatch(words(name)) or len(np.unique(numbers)) <= FEW:
            return False
        steps, span = np.diff(numbers), np.ptp(numbers)
        both_ways = min((steps > 0).mean(), (steps < 0).mean()) > _BOTH_WAYS
        small = np.median(np.abs(steps)) < _SMALL_STEP * span
        lopsided = np.median(numbers) < span / FEW  # as when the first few of many sensors talk most
        return bool(both_ways and small and not lopsided and not self._are_repeated([]))


def _typical_step(values: NDArray[np.float64], series: NDArray[np.int32], times: NDArray[np.int32]) -> float:
    """The upper quartile, so that it shows two series that alternate at random, on half of the rows."""
    order = np.lexsort((times, series))
    order = order[np.isfinite(values[order])]
    steps = np.abs(np.diff(values[order]))[np.diff(series[order]) == 0]
    return float(np.quantile(steps, 0.75)) if len(steps) else np.nan


def warn_of_doubts(where: str, keys: Sequence[str], doubts: Sequence[str]) -> None:
    if doubts:
        log.warning(
            "%s: not splitting series by %s. If that mixes sensors, pass %s.",
            where,
            listed(doubts),
            Mention("key", [*keys, *doubts[:FEW]]),
        )
