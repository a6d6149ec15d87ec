"""A result as tables, and the page that shows them."""

import doctest
import math
import re
import statistics
import sys
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

import scan_stream as ss
from scan_stream._notebook.keywords import KEYWORDS
from tests.support.signals import steps

X = steps([10, 30, 10], each=300)
X[[0, 299, 450, 451, 899]] = [np.nan, np.inf, np.nan, 1e200, np.nan]
TIMES = pd.date_range("2026-01-01", periods=900, freq="min", tz="Europe/Oslo")
PAGE = Path(__file__).parents[2] / "docs/frames.md"


@pytest.mark.parametrize("transform", ["none", "diff"])
def test_segments_against_a_plain_loop(transform):
    x = X if transform == "none" else np.where(abs(X) < 99, np.cumsum(np.where(abs(X) < 99, X, 20)), X)
    result = ss.detect(pd.Series(x, TIMES, name="s"), ss.Settings(transform=transform))
    readings = [(at, value) for at, value in enumerate(x.tolist()) if abs(value) < 1e100]
    if transform == "diff":
        readings = [(j, (b - a) / (j - i)) for (i, a), (j, b) in pairwise(readings)]
    rows, kinds = result.segments().to_pylist(), [None, *(change.kind for change in result.changes)]
    assert len(rows) == 3
    for row, kind, (start, end) in zip(rows, kinds, pairwise([0, *result.change_points, 900]), strict=True):
        own = [value for at, value in readings if start <= at < end]
        assert row == {
            "series": "s",
            "start_index": start,
            "end_index": end,
            "start_time": TIMES[start],
            "end_time": TIMES[end - 1],
            "kind": kind,
            "points": end - start,
            "missing": sum(not abs(value) < 1e100 for value in x[start:end]),
            "mean": pytest.approx(statistics.mean(own)),
            "std": pytest.approx(statistics.stdev(own)),
            "min": pytest.approx(min(own)),
            "median": pytest.approx(statistics.median(own)),
            "max": pytest.approx(max(own)),
        }


@pytest.mark.parametrize(
    ("values", "rows"), [([], []), ([math.nan], [(1, 1, None, None)]), ([2.0], [(1, 0, 2.0, None)])]
)
def test_segments_of_next_to_nothing(values, rows):
    table = ss.detect(values).segments()
    assert [(s["points"], s["missing"], s["mean"], s["std"]) for s in table.to_pylist()] == rows
    assert table.schema == ss.detect(X).segments().schema


def test_a_stream_gives_only_what_it_knows():
    detector = ss.StreamDetector(ss.Settings(windows=[16, 32, 64], horizon=1000))
    detector.update(X, times=TIMES)
    table, whole = detector.result().segments(), ss.detect(X, detector.settings, times=TIMES).segments()
    known = ["start_index", "end_index", "kind", "points"]
    assert (table.schema, table.select(known)) == (whole.schema, whole.select(known))
    assert table["start_time"].to_pylist() == [None, *whole["start_time"].to_pylist()[1:]]
    assert table["mean"].null_count == table["missing"].null_count == table["end_time"].null_count == 3
    detector.update(steps([10], each=500, seed=1))
    late = detector.result().segments().select(["start_index", "end_index", "points"])
    assert [tuple(row.values()) for row in late.to_pylist()] == [(None, 600, None), (600, 1400, 800)]


@pytest.mark.parametrize("times", [None, TIMES, TIMES - TIMES[0]], ids=type)
def test_pandas_and_polars_take_the_tables(times):
    result = ss.detect(X, times=times)
    for table in (result.to_arrow(), result.segments()):
        assert table.to_pandas().shape == pl.DataFrame(table).shape == table.shape
    assert pl.DataFrame(result).equals(pl.DataFrame(result.to_arrow()))
    assert result.segments().to_pandas()["start_index"].tolist() == [0, 300, 600]


def test_the_page_runs_and_lists_every_keyword(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names, text = {}, PAGE.read_text()
    exec("\n".join(re.findall(r"^```python\n(.*?)^```", text, re.DOTALL | re.MULTILINE)), names)
    assert len(names["segments"]) == 2
    assert [name for name in KEYWORDS if not re.search(f"`{name}=?`", text)] == []
    assert [name for name in KEYWORDS if name not in ss.run.__doc__] == []


@pytest.mark.parametrize("name", ["run", "detect", "Result"])
def test_the_examples_of_docstrings_run(name):
    outcome = doctest.testmod(sys.modules[getattr(ss, name).__module__])
    assert (outcome.failed, outcome.attempted > 0) == (0, True)
