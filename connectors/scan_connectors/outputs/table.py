"""Events as aligned columns, for people. Unlike the other formats, its layout may change."""

from __future__ import annotations

import json
import math
from collections.abc import Collection, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from rich.cells import cell_len

from scan_connectors.outputs.cells import text_cells
from scan_connectors.outputs.stuck import sticks
from scan_connectors.outputs.terminal import printable
from scan_connectors.support.silences import is_return, is_silence

_MOST_COLUMNS = 3  # of a joint change, by name
_NUMERIC = {"index", "score", "size", "statistic"}
# The fields that come in pairs, each with its factor and its unit as shown.
_MEASURES = (("slope", 1, " a point"), ("period", 1, " (points)"), ("duty", 100, "%"))


class TextTable:
    """Lays out page after page, repeating the heading only when the columns move."""

    def __init__(self, numeric: Collection[str] = _NUMERIC) -> None:
        self._numeric = numeric
        self._widths: dict[str, int] = {}

    def render(self, columns: dict[str, list[str]]) -> str:
        widths = {
            title: max(self._widths.get(title, 0), *map(cell_len, [title, *cells]))
            for title, cells in columns.items()
        }
        rows: list[Sequence[str]] = list(zip(*columns.values(), strict=True))
        heading = ""
        if widths != self._widths:
            heading = "\n" if self._widths else ""
            self._widths = widths
            heading += self._line(list(widths)) + self._line(["-" * width for width in widths.values()])
        return heading + "".join(map(self._line, rows))

    def _line(self, cells: Sequence[str]) -> str:
        padded = []
        for cell, (title, width) in zip(cells, self._widths.items(), strict=True):
            gap = " " * (width - cell_len(cell))
            padded.append(gap + cell if title in self._numeric else cell + gap)
        return "  ".join(padded).rstrip() + "\n"


def event_columns(events: pa.Table, *, show_status: bool) -> dict[str, list[str]]:
    columns = _place_columns(events)
    if show_status:
        columns["status"] = events["status"].to_pylist()
    columns["kind"] = events["kind"].to_pylist()
    for name in ("mean", "std"):
        before, after = events[f"{name}_before"].to_pylist(), events[f"{name}_after"].to_pylist()
        columns[name] = list(map(_before_and_after, before, after))
    columns["score"] = [_number(score, ".1f") for score in events["score"].to_pylist()]
    for name in ("std", "score"):  # a silence has neither
        columns[name] = [
            cell * (kind != "silence") for cell, kind in zip(columns[name], columns["kind"], strict=True)
        ]
    columns["detail"] = list(map(_detail, events.drop_columns(["time", "detected_time"]).to_pylist()))
    return columns


def _detail(event: dict[str, Any]) -> str:
    """What the means and standard deviations do not say."""
    parts = ["routine"] if event["routine"] else []
    if event["kind"] == "stuck":
        parts.append(_stuck(event))
    if is_silence(event):
        parts.append("sending again" if is_return(event) else "no reading since")
    for name, scale, unit in _MEASURES:
        sides = event[f"{name}_before"], event[f"{name}_after"]
        if sides != (None, None):
            before, after = (side and side * scale for side in sides)
            parts.append(f"{name} {_before_and_after(before, after, absent='none')}{unit}")
    if event["departure"] is not None:
        usual = "the others" if event["kind"] == "relation" else "the usual"
        parts.append(f"{event['departure']:+.3g} from {usual}")
    return ", ".join([*parts, *filter(None, [printable(moved_columns(event))])])


def _stuck(event: dict[str, Any]) -> str:
    if (is_stuck := sticks(event)) is None:
        return "stuck or moving again"
    if not is_stuck:
        return "moving again"
    return "stuck" if event["mean_after"] is None else f"stuck at {event['mean_after']:.7g}"


def moved_columns(event: dict[str, Any]) -> str:
    parts = list(json.loads(event["columns"] or "{}").items())
    named = " ".join(f"{name} {part:.0%}" for name, part in parts[:_MOST_COLUMNS])
    return named + f" and {len(parts) - _MOST_COLUMNS} more" * (len(parts) > _MOST_COLUMNS)


def window_columns(windows: pa.Table) -> dict[str, list[str]]:
    return {
        **_place_columns(windows),
        "size": [str(size) for size in windows["size"].to_pylist()],
        "statistic": [_number(value, ".4g") for value in windows["statistic"].to_pylist()],
        "rejected": ["yes" if rejected else "no" for rejected in windows["rejected"].to_pylist()],
    }


def _place_columns(records: pa.Table) -> dict[str, list[str]]:
    columns = {"series": [printable(name) for name in records["series"].to_pylist()]}
    times = records["time"].combine_chunks()
    if times.null_count < len(times):
        columns["time (UTC)" if getattr(times.type, "tz", None) else "time"] = short_times(times)
    columns["index"] = [str(index) for index in records["index"].to_pylist()]
    return columns


def short_times(times: pa.Array) -> list[str]:
    cells = text_cells(times, str)
    if pa.types.is_timestamp(times.type):
        cells = pc.replace_substring_regex(cells, r"(\.?000)*Z?$", "", max_replacements=1)
        cells = pc.replace_substring(cells, "T", " ")
    return list(cells.fill_null("").to_pylist())


def _before_and_after(before: float | None, after: float | None, absent: str = "-") -> str:
    """Three digits, or as many more as it takes to show the difference on a large offset."""
    digits = 3
    if before and after and 0 < abs(after - before) < math.inf:
        largest = max(abs(before), abs(after))
        needed = math.floor(math.log10(largest)) - math.floor(math.log10(abs(after - before))) + 1
        whole = len(f"{largest:.0f}") if largest < 1e7 else 0
        digits = min(max(digits, needed, whole), 15)
    return " -> ".join(_number(value, f".{digits}g", absent) for value in (before, after))


def _number(value: float | None, spec: str, absent: str = "-") -> str:
    return absent if value is None or math.isnan(value) else format(value, spec)
