import math
import re
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scan_connectors.alerts.events import as_objects
from scan_connectors.alerts.names import inert
from scan_connectors.alerts.sentences import sentence
from scan_connectors.alerts.summary import MOST_SERIES, Summary
from scan_core.check.effect import KINDS
from tests.support.events import events


def sides_of(*measures):
    return [f"{measure}_{side}" for measure in measures for side in ("before", "after")]


FIGURES = [*sides_of("mean", "std", "slope", "period", "duty"), "distance", "departure"]
ANY_FIGURE = st.sampled_from([None, 0.0, 1.0, 1.7e308, -1.7e308]) | st.floats()


def event(**fields):
    return as_objects(events([7], **{"time": None, **fields}))[0]


def test_a_change_of_today_needs_no_date():
    time = datetime.now().replace(hour=14, minute=5)
    fields = {"series": "pump-3/pressure", "mean_before": 6.2031, "mean_after": 4.8987}
    line = sentence(event(time_type=pa.timestamp("us"), time=time, **fields))
    assert line == "pump-3/pressure fell from 6.2 to 4.9 at 14:05"


@pytest.mark.parametrize(
    ("kind", "fields", "words"),
    [
        ("mean", {"mean_before": 101325.2, "mean_after": 101325.61}, "rose from 101325.2 to 101325.61"),
        ("mean", {"mean_before": 0.00312, "mean_after": 1534.7}, "rose from 0.0031 to 1535"),
        ("mean", {"mean_before": -0.0, "mean_after": -2.5e-9}, "fell from 0 to -2.5e-09"),
        ("mean", {"departure": -2.54}, "fell 2.5 below its usual level"),
        ("mean", {"departure": 0.0}, "rose from 1 to 3.2"),
        ("variance", {}, "became noisier (standard deviation from 0.1 to 0.2)"),
        ("variance", {"std_before": 3.0}, "became steadier (standard deviation from 3 to 0.2)"),
        ("shape", {"distance": 0.731}, "changed its distribution (by a distance of 0.73)"),
        (
            "trend",
            {"slope_before": 0.0, "slope_after": -0.0131},
            "changed its slope from 0 to -0.013 a point",
        ),
        ("rhythm", {"period_after": 12.0}, "began to repeat every 12 points"),
        ("rhythm", {"period_before": 120.3}, "stopped repeating every 120 points"),
        (
            "rhythm",
            {"period_before": 20.0, "period_after": 20.0, "duty_before": 0.25, "duty_after": 0.5},
            "changed its rhythm (time spent high from 25 to 50%)",
        ),
        ("rhythm", {}, "changed its rhythm"),
        ("stuck", {"std_after": 0.0, "mean_after": 21.375}, "got stuck on 21.375"),
        ("stuck", {"std_before": 0.0, "std_after": 0.0}, "got stuck on 3.25"),
        ("stuck", {"std_after": 0.0, "mean_after": math.nan}, "got stuck"),
        ("stuck", {"std_before": 0.0}, "began to move again"),
        ("silence", {"mean_after": math.nan}, "went silent after a reading of 1"),
        ("silence", {"mean_before": math.nan, "mean_after": math.nan}, "went silent"),
        ("silence", {"mean_before": math.nan, "mean_after": 0.0}, "came back with a reading of 0"),
    ],
)
def test_each_kind_has_its_words(kind, fields, words):
    assert sentence(event(kind=kind, **fields)) == f"pump {words} at point 7"


@pytest.mark.parametrize(
    ("kind", "if_equal", "if_absent"),
    [
        ("mean", "changed its level (mean 2.5 on both sides)", "changed its level"),
        ("variance", "changed its spread (standard deviation 2.5 on both sides)", "changed its spread"),
        ("shape", "changed its distribution", "changed its distribution"),
        ("trend", "changed its slope", "changed its slope"),
        ("rhythm", "changed its rhythm", "changed its rhythm"),
        ("stuck", "got stuck or began to move again", "got stuck or began to move again"),
    ],
)
def test_figures_that_show_no_change_are_given_no_direction(kind, if_equal, if_absent):
    for figure, words in [(2.5, if_equal), (math.nan, if_absent)]:
        figures = dict.fromkeys(sides_of("mean", "std"), figure)
        assert sentence(event(kind=kind, view="own", distance=0.0, **figures)) == f"pump {words} at point 7"


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(st.sampled_from(KINDS), st.fixed_dictionaries(dict.fromkeys(FIGURES, ANY_FIGURE)))
def test_any_figures_make_a_sentence(kind, figures):
    line = sentence(event(kind=kind, **figures))
    assert re.fullmatch(r"pump \w.* at point 7", line)
    assert not re.search(r"None|nan|from none to none", line)


def test_a_summary_gives_no_direction_to_equal_means():
    summary = Summary()
    summary.add(event(mean_after=1.0) | {"text": "new"})
    assert summary.counts == {"changed (mean)": 1}


def test_no_kind_of_the_detector_is_left_with_the_words_for_an_unknown_one():
    unknown = sentence(event(kind="new"))
    assert unknown == "pump changed at point 7"
    assert unknown not in [sentence(event(kind=kind)) for kind in KINDS]


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(st.lists(st.floats(-1e100, 1e100), min_size=2, max_size=2, unique=True))
def test_the_digits_tell_before_from_after(means):
    line = sentence(event(mean_before=means[0], mean_after=means[1]))
    word, before, after = re.fullmatch(r"pump (\w+) from (\S+) to (\S+) at point 7", line).groups()
    assert float(after) > float(before) if word == "rose" else float(after) < float(before)


@pytest.mark.parametrize(
    ("time_type", "time", "zone", "words"),
    [
        (pa.timestamp("ns", "UTC"), 1_700_000_000_123_456_789, UTC, "on 2023-11-14 at 22:13 UTC"),
        (pa.timestamp("s", "UTC"), 1_700_000_000, ZoneInfo("Asia/Tokyo"), "on 2023-11-15 at 07:13 JST"),
        (pa.timestamp("s"), 1_700_000_000, ZoneInfo("Asia/Tokyo"), "on 2023-11-14 at 22:13"),
        (pa.timestamp("s"), -62_167_219_200, UTC, "at 0000-01-01T00:00:00"),
        (pa.int64(), 1200, UTC, "at time 1200"),
        (pa.float64(), 12.25, UTC, "at time 12.25"),
    ],
)
def test_times(time_type, time, zone, words):
    line = sentence(event(time_type=time_type, time=time, detected_time=None), zone)
    assert line == f"pump rose from 1 to 3.2 {words}"


@pytest.mark.parametrize("name", ["pump-3/flow_rate", "job:rate:5m", "R&D 温度 (°C)", "line#2.temp", "-5"])
def test_ordinary_names_stay(name):
    assert inert(name) == name


@pytest.mark.parametrize(
    ("name", "active"),
    [
        ("<!channel> <@U1>", "[<>@]"),
        ("@everyone", "@"),
        ("a\nb\r\u2028c\u202e", "[\n\r\u2028\u202e]"),
        ("*a* _b_ c__d__e ~f~ `g` ||h|| $i$", "[*_~`|$]"),
        ("[a](http://b) www.c", r"\[|://|www\."),
        ("# a :fire: &#64;all", "^#|:fire:|&"),
        ("- a", "^-"),
        ("1.", r"\."),
    ],
)
def test_a_name_cannot_act(name, active):
    assert re.search(active, name)
    assert not re.search(active, inert(name))


def test_a_long_name_keeps_both_ends():
    assert re.fullmatch(r"sitex{,60}\.\.\.x{,60}temp", inert(f"site{'x' * 5000}temp"))


def test_a_summary_puts_news_first_and_stays_bounded():
    summary, settled = Summary(), event() | {"text": "old"}
    for number in range(MOST_SERIES + 500):
        summary.add(settled | {"series": str(number)}, announced=True)
    summary.add(event(kind="stuck") | {"text": "new"})
    expected = "Summary of over 10,000 series: 1 changed (stuck), 10,500 confirmed. Among them: new; old; old"
    assert summary.text() == expected
    assert len(summary.series) == MOST_SERIES + 1
