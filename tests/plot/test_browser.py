"""The HTML page, used in Chromium."""

import os
from contextlib import contextmanager
from datetime import UTC, datetime

import numpy as np
import pyarrow as pa
import pytest

import scan_stream as ss
from scan_stream.plot._page import budget
from tests.plot.browser import chromium, find_chromium, settle
from tests.plot.pages import HOSTILE, START, Page, log_of, machine, minutes, noise, step

pytestmark = pytest.mark.slow

WIDE = {"width": 1200, "height": 800}
QUICK = ss.Settings(windows=(32, 64), views=["level"], period=None)
# What Bokeh was given to draw with a glyph of this type, in the order in which they were added.
DRAWN = """(type) => detail.chart.main.renderers.filter((each) => each.glyph.type === type)
    .map((each) => Object.fromEntries(Object.entries(each.data_source.data).map(([k, v]) => [k, [...v]])))"""


class Tab:
    def __init__(self, tab):
        self.tab, self.complaints, self.requests = tab, [], []
        tab.on("pageerror", lambda error: self.complaints.append(error.stack))
        tab.on(
            "console", lambda line: line.type in ("warning", "error") and self.complaints.append(line.text)
        )
        tab.on("request", lambda request: self.requests.append(request.url))

    def __getattr__(self, name):
        return getattr(self.tab, name)

    def open(self, page, fragment=""):
        self.goto("about:blank")
        self.requests.clear()
        self.goto(page.path.as_uri() + fragment)
        settle(self)

    def press(self, *keys):
        for key in keys:
            self.keyboard.press(key)
            settle(self)

    def choose(self, selector):
        self.click(selector)
        settle(self)

    def column(self, number):
        return self.locator(f"tbody td:nth-child({number})").all_text_contents()

    def view(self):
        return self.evaluate("detail.chart.view")

    def ticks(self, side):
        return self.evaluate(f"[...detail.chart.main.{side}[0].major_label_overrides.values()]")

    def lines(self):
        return dict(zip(("gap", "thinned", "whole"), self.evaluate(DRAWN, "Line"), strict=True))

    def pixel_of(self, x):
        (left, right), frame = self.view(), self.evaluate("detail.chart.frame")
        box = self.locator("#chart").bounding_box()
        return box["x"] + frame["left"] + frame["width"] * (x - left) / (right - left), box["y"] + 60

    @contextmanager
    def pressing(self):
        """Stops the page's timers, since on a busy machine Bokeh would take a click for a long press."""
        self.evaluate("() => { window.timer = setTimeout; window.setTimeout = () => 0; }")
        yield
        self.evaluate("() => { window.setTimeout = timer; }")
        settle(self)

    def drag(self, start, by):
        self.mouse.move(*start)
        with self.pressing():
            self.mouse.down()
            self.mouse.move(start[0] + by, start[1], steps=3)
            self.mouse.up()

    def hover(self, x):
        self.mouse.move(*self.pixel_of(x), steps=2)
        return self.locator("#readout div").all_text_contents()


@pytest.fixture(scope="module")
def shared_tab():
    if not find_chromium():
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("There is no chromium on the PATH.")
    with chromium() as browser:
        # The viewer's own zone must not show.
        yield Tab(browser.new_page(viewport=WIDE, timezone_id="America/Los_Angeles"))


@pytest.fixture
def tab(shared_tab):
    shared_tab.complaints.clear()
    yield shared_tab
    assert shared_tab.complaints == []


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    series = {
        "pump-10": step(at=300, by=5),
        "pump-9": step(at=900, by=12) - 3 * (np.arange(1200) >= 700),
        "fan": noise(1200) * np.repeat([1, 6], 600),
        "machine": machine(),
        "quiet": noise(1200),
    }
    return Page(tmp_path_factory.mktemp("plant"), log_of(series))


def test_it_opens_on_the_top_change_and_sorts_and_filters(tab, plant):
    tab.open(plant)
    news = [row for row in plant.changes if not row["routine"]]
    assert tab.column(2) == [plant.names[row["series"]] for row in news]
    assert tab.inner_text("#sentence") == f"pump-9 {news[0]['words']}"
    assert tab.inner_text("#facts").startswith("2026-03-01 15:00:00 UTC · index 900 · change of mean")
    assert tab.view() == [60 * 650, 60 * 1150]

    tab.click("th >> text=Series")
    assert list(dict.fromkeys(tab.column(2))) == ["fan", "machine", "pump-9", "pump-10"]
    tab.click("th >> text=Time")
    tab.click("th >> text=Time")
    assert tab.column(3) == sorted((row["time"] for row in news), reverse=True)
    tab.select_option("#kind", "variance")
    assert tab.column(2) == ["fan"]
    tab.select_option("#kind", "")
    tab.fill("#name", "PU*-")
    assert tab.column(2) == ["pump-9", "pump-9", "pump-10"]
    tab.fill("#from", "2026-03-01T05:01")
    assert tab.column(2) == ["pump-9", "pump-9"]
    tab.fill("#from", "2026-03-01T05:00")
    tab.fill("#to", "2026-03-01T05:00")
    assert tab.column(2) == ["pump-10"]
    tab.fill("#name", "no such")
    assert tab.inner_text("#empty") == "Nothing matches these filters."


def test_routine_switches_stay_apart_and_a_link_leads_to_any_row(tab, plant):
    switch = plant.changes[-1]
    tab.open(plant, f"#change={switch['id']}")
    assert f"index {switch['index']} · routine switch" in tab.inner_text("#facts")
    assert len(tab.column(1)) == len(plant.changes)
    assert tab.inner_text("tr[aria-selected=true] td:nth-child(3)") == switch["time"]
    tab.uncheck("#routine")
    tab.choose("#zoom-whole")
    own = [row for row in plant.changes if row["series"] == switch["series"]]
    [ticks], (_, lines) = tab.evaluate(DRAWN, "Segment"), tab.evaluate(DRAWN, "VSpan")
    assert sorted(ticks["x0"]) == sorted(row["x"] for row in own if row["routine"])
    assert sorted(lines["x"]) == sorted(row["x"] for row in own if not row["routine"])
    assert tab.column(2).count("machine") == len(lines["x"])

    tab.evaluate("location.hash = 'series=quiet'")
    settle(tab)
    assert tab.inner_text("#facts") == "0 changes in 1,200 points"
    tab.evaluate("location.hash = 'change=gone'")
    settle(tab)
    assert "not on this page" in tab.inner_text("#notes")


def test_the_mouse_zooms_reads_and_chooses(tab, plant):
    tab.open(plant)
    start = tab.pixel_of(60 * 690)
    tab.drag(start, tab.pixel_of(60 * 760)[0] - start[0])
    assert tab.view() == pytest.approx([60 * 690, 60 * 760], abs=60)
    assert tab.hover(60 * 720) == ["2026-03-01 12:00:00", f"pump-9: {noise(1200)[720] - 3:.7g}"]

    lesser = next(row for row in plant.changes if abs(row["index"] - 700) < 5)
    with tab.pressing():
        tab.mouse.click(*tab.pixel_of(lesser["x"]))
    assert tab.evaluate("location.hash") == f"#change={lesser['id']}"
    assert tab.inner_text("#sentence").startswith("pump-9 fell")
    before = np.ptp(tab.view())
    tab.mouse.wheel(0, -100)
    settle(tab)
    assert np.ptp(tab.view()) < before

    left, right = tab.view()
    box = tab.locator("#chart").bounding_box()
    middle = box["x"] + 64 + (box["width"] - 76) * (left + right) / 2 / 72_000, box["y"] + box["height"] - 25
    tab.drag(middle, -200)  # the box on the strip
    assert tab.view()[1] < right - 10_000
    assert np.ptp(tab.view()) == pytest.approx(right - left, rel=0.01)


def test_the_keyboard_does_it_all_across_pages_of_rows(tab, tmp_path):
    page = Page(tmp_path, log_of({f"s{n}": step(300, 150, 5 + n) for n in range(110)}, None), QUICK)
    tab.open(page)
    tab.focus("th:last-child button")
    tab.press("Tab", "ArrowDown")
    assert tab.url.endswith(page.changes[1]["id"])
    tab.press("End", "PageUp", "ArrowDown")
    assert tab.url.endswith(page.changes[-10]["id"])
    assert tab.inner_text("#count") == f"101–{len(page.changes)} of {len(page.changes)} rows"  # noqa: RUF001
    assert tab.evaluate("document.activeElement.ariaSelected") == "true"
    tab.focus("#stage")
    tab.press("+", "+")
    left, right = tab.view()
    assert right - left == pytest.approx(299 / 4)
    tab.press("ArrowRight")
    assert tab.view()[0] == pytest.approx(left + (right - left) / 4)
    tab.fill("#from", "151")
    assert len(tab.column(1)) == sum(row["index"] >= 151 for row in page.changes)


def test_a_thinned_series_shows_its_spike_its_silence_and_every_reading_near_a_change(
    tab, tmp_path, monkeypatch
):
    monkeypatch.setattr(budget, "MOST_READINGS", 4000)
    values = step(40_000, 25_000)
    values[5000], values[10_000:14_000] = 70, np.nan
    page = Page(tmp_path, log_of({"long": values}, None), QUICK)
    tab.open(page)
    assert tab.inner_text("#notes") == " ".join(page.notes)
    assert tab.lines()["whole"]["x"][1:] == list(range(24_749, 25_252))
    assert tab.inner_text("#in-view").startswith("501 readings in view")
    tab.choose("#zoom-whole")
    thinned, gap = tab.lines()["thinned"], tab.lines()["gap"]
    assert thinned["x"][np.nanargmax(thinned["y"])] == 5000
    assert gap["x"][1:] == pytest.approx([10_000, 14_000], abs=80)
    assert " of 36,000 readings in view" in tab.inner_text("#in-view")
    assert "thinned" in tab.inner_text("#legend")


def test_names_stay_text_nothing_is_fetched_and_a_phone_can_show_it(tab, tmp_path):
    names = [*HOSTILE, "x" * 300]
    page = Page(tmp_path, log_of(dict.fromkeys(names, step(300, 150))), QUICK, title=HOSTILE[1])
    tab.set_viewport_size({"width": 360, "height": 700})
    tab.open(page)
    assert sorted(tab.column(2)) == sorted(names)
    for name in page.names:
        assert tab.inner_text("#sentence strong") == name
        assert tab.hover(60 * 150)[2].startswith(f"{name} rose")
        assert tab.evaluate("document.documentElement.scrollWidth") == 360
        tab.evaluate("document.querySelector('[aria-selected=true] + tr')?.click()")
        settle(tab)
    tab.set_viewport_size(WIDE)
    tab.click("#show-series")
    tab.choose("td.name >> text=a&change")
    tab.reload()
    settle(tab)
    assert tab.inner_text("#sentence") == "a&change=b#c+d%41"
    assert tab.title() == f"Changes in {HOSTILE[1]}"
    assert tab.locator("img, b").count() == 0
    assert {url.partition("#")[0] for url in tab.requests} == {page.path.as_uri()}

    # The policy is in force: it stops a script that is not the page's own, and a fetch of even a data URL.
    tab.evaluate("document.body.append(element('script', {}, 'document.title = 1'))")
    assert (
        tab.evaluate("fetch('data:,').then(() => 'fetched', () => document.title)")
        == f"Changes in {HOSTILE[1]}"
    )
    assert "Content Security Policy" in tab.complaints[0]
    tab.complaints.clear()


def test_the_columns_of_a_joint_series_are_stacked(tab, tmp_path):
    columns = {f"idle-{n}": noise(1200, n) for n in range(1, 7)} | {
        HOSTILE[3].replace("/", ""): step(),
        "amps": step(by=-5, seed=9),
    }
    page = Page(tmp_path, pa.table({"time": minutes(1200), **columns}), joint=True)
    *idle, bold, amps = columns
    tab.open(page)
    assert tab.inner_text("#sentence") == f"all/{bold} {page.changes[0]['words']}, along with amps"
    assert tab.locator("#lane-names span").all_text_contents() == [*idle[:4], bold, amps]
    assert np.floor(tab.evaluate(DRAWN, "Scatter")[1]["y"]).tolist() == [-5, -6]
    tab.choose("#columns >> text=idle-1")
    assert np.floor(tab.evaluate(DRAWN, "Scatter")[1]["y"]).tolist() == [-4, -5]
    tab.fill("#name", "amps")
    assert tab.column(2) == ["all"]


def test_series_with_no_change_and_odd_values(tab, tmp_path):
    series = {
        "a constant": np.full(200, 5.25),
        "b empty": np.full(200, np.nan),
        "c single": np.array([-7.0]),
        "d huge": 1e99 * np.linspace(1, 2, 20),
        "e tiny": 1e-300 * np.linspace(1, 2, 20),
        "f offset": 1e9 + np.linspace(0, 0.01, 20),
    }
    tab.open(Page(tmp_path, log_of(series)))
    assert tab.column(1) == list(series)
    seen = []
    for name in series:
        tab.choose(f"td >> text={name}")
        seen.append(tab.ticks("left")[1:2] or tab.ticks("left"))
    assert seen == [["5.25"], [], ["-7"], ["1.5e+99"], ["1.5e-300"], ["1,000,000,000.005"]]
    tab.click("#show-changes")
    assert tab.inner_text("#empty") == "No change was found."


def test_ticks_follow_the_clock_of_the_data(tab, tmp_path):
    times = lambda size: pa.array(START * 10**9 + np.arange(size), pa.timestamp("ns", "Europe/Oslo"))  # noqa: E731
    tab.open(Page(tmp_path, log_of({"a": step(100, 50)}, times), QUICK))
    assert tab.ticks("below")[:2] == ["01:00:00.00000000\n1 Mar 2026", "01:00:00.00000002"]
    assert tab.hover(37e-9)[0] == "2026-03-01 01:00:00.000000037"

    def ticks(zone, start, hours):
        origin = int(datetime.fromisoformat(start).replace(tzinfo=UTC).timestamp())
        code = "([origin, zone, hours]) => new Calendar(origin, zone).ticks(0, hours * 3600, 4)"
        return [(x / 3600, label) for x, label in tab.evaluate(code, [origin, zone, hours])]

    assert ticks("Europe/Oslo", "2026-10-25", 2.5) == [(0, "02:00\n25 Oct 2026"), (1, "02:00"), (2, "03:00")]
    assert ticks("Europe/Oslo", "2026-03-28", 72) == [(23, "29 Mar\n2026"), (46, "30 Mar"), (70, "31 Mar")]
    assert ticks("-03:30", "2026-01-01", 2.5) == [(0.5, "21:00\n31 Dec 2025"), (1.5, "22:00"), (2.5, "23:00")]
    assert ticks(None, "1969-11-30", 1600) == [(24, "Dec\n1969"), (768, "Jan\n1970"), (1512, "Feb")]
    assert [label for _, label in ticks("UTC", "2019-06-01", 60_000)] == ["2020", "2022", "2024", "2026"]
