"""What to write, so that a database holds each change once whichever runs report it.

The first final event stands. A row lists in `runs` those that have reported it, each with its own id for it.
A run is matched to a row only once, so two close changes of one run both stay.
"""

from __future__ import annotations

import hashlib
import json
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from operator import itemgetter

from scan_connectors.contract import Origin
from scan_connectors.database import likeness
from scan_connectors.database.history import Tick
from scan_connectors.database.likeness import Row

ORIGIN_FIELDS = ("source", "value_column", "runs")  # text, which a database holds besides an event's fields
_RANKS = {"provisional": 0, "retracted": 1, "final": 2}  # more data may yet confirm what was retracted
_MOST_RUNS = 16  # the latest that a row lists, so that a nightly backfill does not grow it for ever
_SEARCHED = 3 * likeness.MOST_REACH  # points each way; a change's own alert may lie beyond its reach
_TIME = itemgetter("time")


@dataclass
class Edits:
    written: list[Row] = field(default_factory=list)  # events, each after the earlier ones of its id
    relisted: list[Row] = field(default_factory=list)  # stored rows with new `ORIGIN_FIELDS`
    withdrawn: list[Row] = field(default_factory=list)  # stored alerts whose place another row has taken


def span_of(events: Iterable[Row]) -> tuple[Tick, Tick] | None:
    """The times between which stored rows may bear on these events."""
    timed = [
        (event["time"], _SEARCHED * likeness.pace(event)) for event in events if _TIME(event) is not None
    ]
    if not timed:
        return None
    # In the time's own type, since a float cannot hold nanoseconds since 1970.
    ends = [time + type(time)(sign * margin) for time, margin in timed for sign in (-1, 1)]
    return min(ends), max(ends)


def spare_id(event_id: str, origin: Origin) -> str:
    """For an event whose id another source has taken, as happens when their readings are the same."""
    text = json.dumps([event_id, origin.source, origin.value_column])
    return hashlib.blake2b(text.encode(), digest_size=12).hexdigest()


def last_words(events: Iterable[Row]) -> dict[str, Row]:
    """The event that has the last word on each id."""
    return {event["id"]: event for event in sorted(events, key=_rank)}


class Ledger:
    """`stored` are the rows of the events' series in their `span_of`, and any with their ids or spare ids."""

    def __init__(self, stored: Iterable[Row], origin: Origin) -> None:
        self._origin = origin
        self._rows = last_words(stored)
        self._listed: dict[str, Row] = {}  # final rows, by the ids that runs have for them
        self._timed: dict[str, list[Row]] = defaultdict(list)  # by series, in time order
        for row in filter(self._is_of_our_readings, self._rows.values()):
            if row["status"] == "final":
                self._listed |= dict.fromkeys(_runs(row).values(), row)
            if row["time"] is not None:
                self._timed[row["series"]].append(row)
        for rows in self._timed.values():
            rows.sort(key=_TIME)

    def enter(self, events: list[Row]) -> Edits:
        events = [event | {"id": self._id_for(event)} for event in events]
        events = [self._signed(event, event["id"]) for event in events]
        latest, edits, news = last_words(events), Edits(), set()
        twins = self._twins(latest)
        for event_id, event in latest.items():
            if self._settle(event, self._rows.get(event_id), twins.get(event_id), edits):
                news.add(event_id)
        edits.written = sorted((event for event in events if event["id"] in news), key=_rank)
        return edits

    def _settle(self, event: Row, own: Row | None, twin: Row | None, edits: Edits) -> bool:
        """Whether to write the event. `own` has its id, and `twin` is another run's row for the change."""
        is_final = event["status"] == "final"
        if own and _rank(own) >= _rank(event):
            if is_final:
                self._list_on(own, event, edits)
            return False
        if twin is None or (own and not is_final):
            return True
        if is_final and twin["status"] == "final":
            self._list_on(twin, event, edits)
            edits.withdrawn += filter(None, [own])
            return False
        # An open alert is for its own run to retract, but one that was retracted must hide no other.
        replaces = is_final or (event["status"], twin["status"]) == ("provisional", "retracted")
        if replaces:
            edits.withdrawn.append(twin)
        return replaces

    def _list_on(self, row: Row, event: Row, edits: Edits) -> None:
        if _runs(row).get(self._origin.run) != event["id"]:
            edits.relisted.append(self._signed(row, event["id"]))

    def _signed(self, row: Row, event_id: str) -> Row:
        origin = self._origin
        listed = list((_runs(row) | {origin.run: event_id}).items())[-_MOST_RUNS:]
        fields = origin.source, origin.value_column, json.dumps(dict(listed))
        return row | dict(zip(ORIGIN_FIELDS, fields, strict=True))

    def _id_for(self, event: Row) -> str:
        spare, holder = spare_id(event["id"], self._origin), self._rows.get(event["id"])
        is_taken = holder is not None and not self._is_of_our_readings(holder)
        return spare if is_taken or spare in self._rows or spare in self._listed else str(event["id"])

    def _twins(self, events: dict[str, Row]) -> dict[str, Row]:
        """Pair events with rows, one to one: final with final first, and then the nearest."""
        twins = {event_id: self._listed[event_id] for event_id in events.keys() & self._listed.keys()}
        taken = {*events, *(row["id"] for row in twins.values())}
        pairs = sorted(
            (event["status"] != "final", row["status"] != "final", points, event_id, row["id"])
            for event_id, event in events.items()
            for row, points in self._near(event)
        )
        for *_, event_id, row_id in pairs:
            if event_id not in twins and row_id not in taken:
                twins[event_id] = self._rows[row_id]
                taken.add(row_id)
        return twins

    def _near(self, event: Row) -> Iterator[tuple[Row, float]]:
        if (span := span_of([event])) is None:
            return
        rows = self._timed.get(event["series"], [])
        for row in rows[bisect_left(rows, span[0], key=_TIME) : bisect_right(rows, span[1], key=_TIME)]:
            if self._origin.run in _runs(row) and not _is_read_again(event, row):
                continue
            # An earlier release did not say what it had read, so there the figures must tell.
            may_be_ours = row["source"] is not None or likeness.at_like_levels(event, row)
            if may_be_ours and (points := likeness.points_apart(event, row)) is not None:
                yield row, points

    def _is_of_our_readings(self, row: Row) -> bool:
        # A column that the series' name already gives, or that needs no name, may or may not be stated.
        columns = {row["value_column"] or "", self._origin.value_column}
        same_column = len(columns) == 1 or columns in ({"", row["series"]}, {"", "value"})
        return row["source"] is None or (row["source"] == self._origin.source and same_column)


def _is_read_again(event: Row, row: Row) -> bool:
    """A Kafka group that is rebuilt under its name passes for the same run, but may have more data now."""
    same_point = (event["index"], event["time"]) == (row["index"], row["time"])
    return same_point and row["status"] == "final" and event["detected_index"] != row["detected_index"]


def _rank(event: Row) -> int:
    return _RANKS.get(event["status"], max(_RANKS.values()))  # a status that a person set is left alone


def _runs(row: Row) -> dict[str, str]:
    try:
        return dict(json.loads(row.get("runs") or "{}"))
    except (TypeError, ValueError):  # someone has edited it
        return {}
