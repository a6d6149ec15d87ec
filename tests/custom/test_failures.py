"""Views that are wrong, and views that fail."""

import sys

import numpy as np
import pytest

import scan_stream as ss
from scan_stream.views import Finding, ViewError
from tests.custom.views import Above, Calls, Fragile, changes, ramp
from tests.support.engine import replay


def detect(find):
    return ss.detect(np.zeros(30), ss.Settings(views=[Calls(find)]))


def with_a_spike(size=3000):
    x = ramp(size)
    x[size * 2 // 3] = 1000
    return x


def test_a_view_is_not_left_out_in_silence():
    with pytest.raises(ValueError, match="cannot run when check is False"):
        ss.Settings(views=["level", Above()], check=False)


@pytest.mark.parametrize("name", ["", "7up", "a b", "a,b", "a\n", "é", "x" * 65, None, 3, "level", "joint"])
def test_a_bad_name_is_refused(name):
    with pytest.raises(ValueError, match="Above whose name"):
        ss.Settings(views=[Above(name)])


@pytest.mark.parametrize(
    ("views", "message"),
    [
        ([Above], r"not a class. Write Above\(\)"),
        ([Above(), Above()], "'above' is taken"),
        (Above(), "must be a list"),
        ([len], "objects with a name and a find method"),
        (["tests.custom.views:Above"], "objects with a name and a find method"),
    ],
)
def test_what_is_no_list_of_views_is_refused(views, message):
    with pytest.raises(ValueError, match=message):
        ss.Settings(views=views)


@pytest.mark.parametrize(
    ("field", "value"),
    [
        *[("place", value) for value in (-1, 30, 10**30, 5.0, True, None, np.array([5]))],
        *[("score", value) for value in (np.nan, np.inf, 10**400, "9", None)],
        *[("kind", value) for value in ("silence", "relation", "Mean", 0, ["mean"])],
        *[("since", 6), ("since", 1.5), ("until", 4), ("slope_after", np.nan), ("departure", "1")],
    ],
    ids=lambda value: f"{value!r:.12}",
)
def test_a_wrong_finding_is_named(field, value):
    with pytest.raises(ViewError, match=f"'own' gave a finding with {field}="):
        detect(lambda stretch: [Finding(**{"place": 5, "score": 9.0, field: value})])


@pytest.mark.parametrize("given", [7, [7], [(5, 9.0)], "five", np.array([5]), np.array(5), [None]], ids=repr)
def test_what_is_no_finding_is_refused(given):
    with pytest.raises(ViewError, match="The view 'own' "):
        detect(lambda stretch: given)


def test_a_view_cannot_write_to_the_series():
    with pytest.raises(ViewError, match="read-only"):
        detect(lambda stretch: stretch.values.sort())

    def forceful(stretch):
        stretch.values.flags.writeable = True
        stretch.values[:] = 0

    x = ramp()
    assert replay(x, ss.Settings(views=[Calls(forceful), Above()])) == replay(x, ss.Settings(views=[Above()]))


@pytest.mark.parametrize("threads", [1, 2])
def test_an_error_names_the_view_and_the_line_and_keeps_its_cause(threads):
    said = r"'above' raised ZeroDivisionError: too hot, at line \d+ of .*views.py"
    with pytest.raises(ViewError, match=said) as caught:
        ss.detect(with_a_spike(40_000), ss.Settings(views=["level", Fragile()]), threads=threads)
    assert isinstance(caught.value.__cause__, ZeroDivisionError)


def test_a_syntax_error_in_what_a_view_loads_is_named():
    with pytest.raises(ViewError, match="raised SyntaxError"):
        detect(lambda stretch: compile("a b", "helper.py", "exec"))


def test_a_view_cannot_end_the_program_as_if_all_were_well():
    with pytest.raises(ViewError, match="'own' raised SystemExit"):
        detect(lambda stretch: sys.exit(0))


def test_run_raises_it_too():
    with pytest.raises(ViewError, match="too hot"):
        ss.run(
            {"a": with_a_spike()[::-1] + ss.simulate.noise(3000, seed=0)},
            settings=ss.Settings(views=[Fragile()]),
            quiet=True,
        )


@pytest.mark.parametrize("columns", [1, 2])
def test_a_stream_cannot_go_on_but_its_saved_state_can(columns):
    x = with_a_spike() if columns == 1 else np.column_stack([with_a_spike(), ramp() - 50])
    detector, mended = ss.StreamDetector(ss.Settings(views=[Fragile()])), ss.Settings(views=[Above()])
    events, saved = detector.update(x[:1801]), detector.to_bytes()
    with pytest.raises(ViewError, match="too hot"):
        detector.update(x[1801:])
    for call in (lambda: detector.update(1.0), detector.to_bytes, detector.result, detector.flush):
        with pytest.raises(ViewError, match="restore it"):
            call()
    restored = ss.StreamDetector.from_bytes(saved, mended)
    assert events + restored.update(x[1801:]) + restored.flush() == replay(x, mended)


def test_nor_can_one_that_is_fed_single_numbers():
    detector = ss.StreamDetector(ss.Settings(views=[Fragile()]))
    with pytest.raises(ViewError, match="too hot"):
        list(map(detector.update, with_a_spike().tolist()))
    with pytest.raises(ViewError, match="restore it"):
        detector.update(1.0)


@pytest.mark.parametrize("threads", [1, 2])
def test_nor_can_a_fleet(threads):
    fleet = ss.FleetDetector(ss.Settings(views=[Fragile()]), threads=threads)
    saved, points = fleet.to_bytes(), (["a", "b"] * 3000, np.column_stack([ramp(), with_a_spike()]).ravel())
    with pytest.raises(ViewError, match="too hot"):
        fleet.update(*points)
    for call in (lambda: fleet.update("a", 1.0), fleet.to_bytes, fleet.flush):
        with pytest.raises(ViewError, match="restore it"):
            call()
    fleet = ss.FleetDetector.from_bytes(saved, ss.Settings(views=[Above()]))
    assert changes(fleet.update(*points) + fleet.flush()) == [(1500, "above")] * 2


@pytest.mark.parametrize("kind", [ss.StreamDetector, ss.FleetDetector])
def test_a_detector_that_was_interrupted_in_a_view_saves_no_torn_state(kind):
    def interrupted(stretch):
        raise KeyboardInterrupt

    detector = kind(ss.Settings(views=[Calls(interrupted)]))
    with pytest.raises(KeyboardInterrupt):
        detector.update(*["pump"] * (kind is ss.FleetDetector), ramp())
    with pytest.raises(ViewError, match="restore it"):
        detector.to_bytes()
