"""The rules of a single series, with findings that are made up."""

import pytest

import scan_stream as ss
from scan_stream._engine.engine import NO_TIMES, NO_VALUES, Engine
from scan_stream._engine.rules import Moment, SeriesRules
from scan_stream._engine.survey import Survey
from scan_stream._state.plan import ALERT_MARGIN
from scan_stream._state.records import (
    ALERTED,
    DECIDED,
    DROPPED,
    EXACT,
    MOVE,
    NEW,
    PAST,
    STATUSES,
    STEP,
    TEXTURE,
    VOTED,
    Known,
    Record,
)
from scan_stream.views import Finding
from scan_stream.views._base import BaseView, Revision
from tests.support.signals import sample

POINTS = 4000
ALERT, FINAL, RETRACTED = STATUSES


class Scripted(BaseView):
    name = "scripted"
    said = ()

    def find(self, stretch, board):
        return self.said


class Series:
    """Noise in which nothing has been found, and whose only view says what it is given."""

    def __init__(self, **settings):
        engine = Engine(ss.Settings(**{"views": ["stuck"]} | settings), None)
        self.plan, self.row, self.view = engine.plan, engine.new_row(), Scripted()
        assert engine.feed(self.row, sample("normal", POINTS), NO_TIMES, NO_VALUES).events == []
        self.rules = SeriesRules(self.plan, self.row)
        self.rules.head.swept = 0

    def survey(self, *said, frontier=0):
        """Return the status and place of each event since the last survey."""
        self.view.said = said
        Survey([self.view]).run(self.plan, self.row, self.rules, frontier)
        return self.raised()

    def raised(self):
        self.events, self.rules.events = self.rules.events, []
        return [(STATUSES[event.status], event.place) for event in self.events]

    def tags(self):
        return [event.tag for event in self.events]


@pytest.fixture
def series():
    return Series()


def found(place, score=9.0):
    return Finding(place=place, score=score, since=place - 8, until=place + 8)


def voted(place, **fields):
    usual = {
        "tag": place,
        "traits": VOTED,
        "rank": STEP,
        "score": 9.0,
        "lead": 7,
        "lag": 7,
        "mean_after": 1.0,
    }
    return Record(place=place, origin=place, **usual | fields)


def known(place, rank, **fields):
    usual = {"since": place - 20, "until": place + 20, "score": 5.0, "standing": NEW}
    return Known(place=place, rank=rank, **usual | fields)


def merged(*offers):
    """The places that stand."""
    rules = Series().rules
    for offer in offers:
        rules.merge(offer)
    return rules.board.known["place"][rules.board.known["standing"] != DROPPED].tolist()


# The merge


def test_the_merge_keeps_the_higher_rank_of_two_that_overlap():
    step, move = known(100, STEP), known(110, MOVE)
    assert merged(step, move) == merged(move, step) == [110]


def test_of_equal_ranks_the_first_stands_whatever_the_scores():
    assert merged(known(100, STEP), known(110, STEP, score=99.0)) == [100]


@pytest.mark.parametrize(
    ("place", "standing"), [(79, [100, 79]), (80, [80]), (120, [120]), (121, [100, 121])]
)
def test_two_are_one_change_if_either_lies_in_the_span_of_the_other(place, standing):
    narrow = {"since": place, "until": place}
    assert merged(known(100, STEP), known(place, MOVE)) == standing
    assert merged(known(100, STEP), known(place, MOVE, **narrow)) == standing
    assert merged(known(100, STEP, since=100, until=100), known(place, MOVE)) == standing


def test_a_finding_replaces_all_its_rivals_or_none():
    assert merged(known(80, STEP), known(120, STEP), known(100, MOVE)) == [100]
    assert merged(known(80, STEP), known(120, EXACT), known(100, MOVE)) == [80, 120]


def test_a_past_change_yields_to_nothing_and_a_dropped_one_blocks_nothing():
    assert merged(known(100, STEP, standing=PAST), known(110, MOVE)) == [100]
    assert merged(known(100, EXACT, standing=DROPPED), known(110, TEXTURE)) == [110]


def test_a_routine_switch_blocks_nothing_and_yields_only_to_itself_gone_wrong():
    switch = known(100, MOVE, routine=True)
    for place in (95, 105, 110):
        assert merged(switch, known(place, TEXTURE)) == [100, place]
    for place in (96, 102, 104):
        assert merged(switch, known(place, TEXTURE)) == [place]
    assert merged(known(100, MOVE, routine=True, until=100), known(104, TEXTURE, since=104)) == [104]
    assert merged(known(100, MOVE, routine=True, standing=PAST), known(102, TEXTURE)) == [100, 102]


@pytest.mark.parametrize(
    ("old", "new", "stands"),
    [
        ({}, {}, 110),
        ({}, {"score": 5.0}, 100),
        ({}, {"rank": STEP}, 100),
        ({"traits": 0}, {}, 100),
        ({"standing": DECIDED}, {}, 100),
    ],
)
def test_only_an_alert_of_the_vote_yields_to_a_stronger_texture(old, new, stands):
    alert = known(100, STEP, **{"standing": ALERTED, "traits": VOTED} | old)
    assert merged(alert, known(110, **{"rank": TEXTURE, "score": 6.0} | new)) == [stands]


# Revisions


@pytest.mark.parametrize(
    "change", [{}, {"routine": True}, {"height": 0.0}, {"departure": -2.0}, {"until": 0}]
)
def test_a_revision_alters_only_what_it_names(series, change):
    fields = {"routine": "routine" not in change, "height": 3.0, "departure": 1.0}
    for place in (100, 200):
        series.rules.merge(known(place, STEP, **fields))
    series.rules.revise(Revision(1, **change))
    assert series.rules.board[0].values() == known(100, STEP, **fields).values()
    assert series.rules.board[1].values() == known(200, STEP, **fields | change).values()


def test_a_finding_that_is_dropped_raises_nothing_and_makes_way(series):
    assert series.survey(found(3000), Revision(0, drop=True), found(3002)) == [(ALERT, 3002)]


def test_a_revision_reaches_the_event(series):
    series.survey(found(3000), Revision(0, routine=True, height=2.0, departure=-1.5))
    assert [(e.routine, e.height, e.departure) for e in series.events] == [(True, 2.0, -1.5)]


# The life of an alert


def test_an_alert_is_raised_once_and_made_final_under_its_id(series):
    assert series.survey(found(3000)) == [(ALERT, 3000)]
    tags = series.tags()
    assert series.survey(found(3002)) == series.survey() == series.survey(found(3002), frontier=2000) == []
    series.rules.now = Moment(POINTS - 1, 77)
    assert series.survey(found(3003), frontier=3500) == [(FINAL, 3003)]
    assert [(e.tag, e.detected_index, e.detected_time) for e in series.events] == [(*tags, POINTS - 1, 77)]
    assert (series.rules.head.alerts, series.rules.head.last_change) == (0, 3003)


def test_a_final_change_is_not_reported_again(series):
    assert series.survey(found(3495), frontier=3500) == [(ALERT, 3495), (FINAL, 3495)]
    assert series.survey(found(3502), found(3600), frontier=3900) == [(ALERT, 3600), (FINAL, 3600)]


def test_an_alert_that_is_not_found_again_is_retracted_once_it_is_passed(series):
    series.survey(found(3000), found(3700))
    tags = series.tags()
    assert series.survey(frontier=3500) == []
    series.rules.retract_before(voted=POINTS, swept=3000)
    assert series.raised() == []
    series.rules.retract_before(voted=0, swept=3500)
    assert (series.raised(), series.tags(), series.rules.head.alerts) == ([(RETRACTED, 3000)], tags[:1], 1)


def test_an_alert_stays_open_as_long_as_its_finding_moves_on(series):
    series.survey(found(3000))
    series.survey(found(3006), frontier=3003)
    series.rules.retract_before(voted=0, swept=3003)
    assert (series.raised(), series.rules.head.alerts) == ([], 1)


def test_news_does_not_hide_behind_a_routine_alert(series):
    series.survey(found(3000), Revision(0, routine=True))
    assert series.survey(found(3002)) == [(ALERT, 3002)]


def test_the_vote_does_not_announce_what_a_view_has_made_final(series):
    series.survey(found(3000), frontier=3001)
    series.rules.take_alert(voted(3004))
    series.rules.take_alert(voted(3020))
    assert series.survey() == [(ALERT, 3020)]


def test_a_faint_finding_gets_its_two_events_together(series):
    faint = found(3000, 0.99 * ALERT_MARGIN * series.plan.min_score)
    assert series.survey(faint) == []
    assert series.survey(faint, frontier=3500) == [(ALERT, 3000), (FINAL, 3000)]
    assert len(set(series.tags())) == 1


@pytest.mark.parametrize(("routine", "shown"), [("report", [(ALERT, 3000)]), ("hide", [])])
def test_a_routine_alert_that_proves_to_be_news_is_announced_anew(routine, shown):
    series = Series(routine=routine)
    assert series.survey(found(3000), Revision(0, routine=True)) == shown
    assert series.survey(found(3000), frontier=3500) == [(ALERT, 3000), (FINAL, 3000)]
    series.rules.retract_before(POINTS, POINTS)
    assert series.raised() == [(RETRACTED, place) for _, place in shown]


def test_without_other_views_the_vote_speaks_at_once():
    series = Series(views=["level"])
    series.rules.take_alert(voted(3000))
    series.rules.take_alert(voted(3500))
    series.rules.take_decided(voted(3004), last_vote=3010)
    series.rules.retract_before(voted=3500, swept=POINTS)
    assert series.raised() == [(ALERT, 3000), (ALERT, 3500), (FINAL, 3004)]
    assert series.tags() == [3000, 3500, 3000]
    series.rules.retract_before(voted=3501, swept=0)
    assert series.raised() == [(RETRACTED, 3500)]


@pytest.mark.parametrize(
    ("alert", "final", "expected"),
    [
        (1.0, -1.0, [(ALERT, 3000), (RETRACTED, 3000)]),
        (-1.0, 1.0, [(ALERT, 3004), (FINAL, 3004)]),
        (-1.0, -1.0, []),
    ],
)
def test_a_filter_never_leaves_half_a_story(alert, final, expected):
    series = Series(views=["level"], direction="up")
    series.rules.take_alert(voted(3000, mean_after=alert))
    series.rules.take_decided(voted(3004, mean_after=final), last_vote=3010)
    assert (series.raised(), series.rules.head.alerts) == (expected, 0)


def test_with_other_views_the_vote_waits_for_their_say(series):
    series.rules.take_alert(voted(3000))
    series.rules.take_alert(voted(3500))
    assert series.raised() == []
    assert series.survey(Revision(1, drop=True)) == [(ALERT, 3000)]
    series.rules.take_decided(voted(3004), last_vote=3010)
    assert series.raised() == []
    assert (series.survey(frontier=3200), series.tags()) == ([(FINAL, 3004)], [3000])
    series.rules.retract_before(POINTS, POINTS)
    assert series.raised() == []


def test_a_better_explanation_takes_over_the_alert_of_the_vote(series):
    series.rules.take_alert(voted(3000))
    assert series.survey() == [(ALERT, 3000)]
    series.view.rank = MOVE
    series.rules.take_decided(voted(3000), last_vote=3010)
    assert series.survey(found(2996), frontier=3500) == [(FINAL, 2996)]
    assert [(event.tag, event.view) for event in series.events] == [(3000, series.view.number)]


def test_a_survey_loses_no_finding_however_many(series):
    places = list(range(300, 3900, 3))
    many = [Finding(place=place, score=9.0, since=place, until=place) for place in places]
    assert len(places) > 4 * 256
    assert series.survey(*many) == [(ALERT, place) for place in places[: series.plan.most_alerts]]
    alerts = series.tags()
    events = series.survey(*many, frontier=POINTS + 1)
    assert [place for status, place in events if status == FINAL] == places
    assert [place for status, place in events if status == ALERT] == places[len(alerts) :]
    assert series.tags()[: len(alerts)] == alerts
