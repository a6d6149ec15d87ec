"""What the browser needs to draw one series."""

from __future__ import annotations

import base64
import zlib
from typing import Any

import numpy as np

from scan_connectors.outputs.terminal import printable
from scan_core.jit import Floats, Ints
from scan_stream.plot import _style
from scan_stream.plot._gather import Gathering
from scan_stream.plot._page.budget import Budget
from scan_stream.plot._page.finding import Detected
from scan_stream.plot._page.thinning import Lane
from scan_stream.plot._page.timeline import Timeline, axis_of

_COMPRESSION = 1  # higher levels take several times as long, to save a few hundredths


def chart_of(
    gathering: Gathering, found: Detected, budget: Budget, centres: Ints, asked: Ints
) -> tuple[dict[str, Any], Floats]:
    """With close-ups about the indexes `centres`. Also gives the x of each index in `asked`."""
    series, settings = found.series, found.settings
    axis = axis_of((timestamps for _, timestamps in gathering.rows(series)), gathering.clock)
    lanes = [Lane(settings, budget.bucket(size), centres, budget.reach) for size in found.usable.tolist()]
    switches = found.switches[:: -(-found.switches.size // budget.allowance) or 1]
    indexes = np.append(asked, switches).clip(0)
    timeline, places, ends = Timeline(axis, gathering.clock), np.empty(indexes.size), []
    for columns, timestamps in gathering.rows(series):
        start, x = timeline.seen, timeline.place(timestamps)
        for lane, values in zip(lanes, columns, strict=True):
            lane.add(start, x, values)
        ahead = indexes >= start
        # What lies past this stretch is put right by a later one.
        places[ahead] = x.take(indexes[ahead] - start, mode="clip")
        ends += [x[0], x[-1]]
    chart = {
        "axis": {"kind": axis.kind, "label": axis.label, "origin": axis.origin},
        "extent": [ends[0], ends[-1]],
        "watched": _style.WATCHED[settings.transform],
        "switches": _packed(places[asked.size :], "<f8"),
        "lanes": [_lane(name, lane) for name, lane in zip(series.columns, lanes, strict=True)],
    }
    return chart, places[: asked.size].reshape(asked.shape)


def _lane(name: str, lane: Lane) -> dict[str, Any]:
    x, y, skipped = lane.kept()
    arrays = {"x": _packed(x, "<f8"), "y": _packed(y, "<f8"), "skipped": _packed(skipped, "<u4")}
    return {"name": printable(name), "step": lane.usual_step, **arrays}


def _packed(numbers: Floats | Ints, layout: str) -> str:
    return base64.b64encode(zlib.compress(numbers.astype(layout).tobytes(), _COMPRESSION)).decode()
