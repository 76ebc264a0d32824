"""The time of day and of surgery: where they come from, and what is said when they are missing."""

from datetime import UTC, datetime

import pytest

from tests.detection.ward.timelines import HOUR, fired, play

LOW_BY_DAY = {"rr": 7}
AMSTERDAM = {"time_zone": "Europe/Amsterdam"}


def morning_alarm(start, **options):
    """The minute at which a breathing rate that is normal only by night alarms."""
    ((minute, *_),) = fired([(14 * HOUR, LOW_BY_DAY)], start=start, strategies="V", **options)
    return minute


def conditions(spans=((120, {}),), **options):
    return [event for event in play(spans, **options) if event.type == "technical"]


@pytest.mark.parametrize(
    ("month", "day", "utc_hour", "night_hours"),
    [(1, 10, 21, 10), (3, 28, 21, 9), (10, 24, 20, 11)],
    ids=["winter", "clocks forward", "clocks back"],
)
def test_the_night_ends_at_eight_on_the_wards_clock(month, day, utc_hour, night_hours):
    ten_at_night = datetime(2026, month, day, 22, tzinfo=UTC)  # wall time, stored as if UTC
    expected = 60 * night_hours + 12
    assert morning_alarm(ten_at_night, input_clock="local", **AMSTERDAM) == expected
    true_utc = ten_at_night.replace(hour=utc_hour)
    assert morning_alarm(true_utc, input_clock="utc", **AMSTERDAM) == expected


def test_with_no_zone_the_inputs_clock_is_read_as_it_stands():
    assert morning_alarm(datetime(2026, 3, 28, 22, tzinfo=UTC)) == 612


def test_the_raised_day_after_a_clock_change_begins_an_hour_sooner():
    spans = [(9 * HOUR - 600, None), (HOUR, {"hr": 125})]  # from 07:50, so day comes in mid-run
    start = datetime(2026, 3, 28, 22, tzinfo=UTC)
    assert fired(spans, start=start, strategies="IV", input_clock="local", **AMSTERDAM) == []
    assert fired(spans, start=start, strategies="IV") == [(542, "hr", "high", 120)]


def test_four_days_after_surgery_are_96_hours_whatever_the_clocks_do():
    start = datetime(2026, 3, 30, 12, tzinfo=UTC)
    options = {"cases": {"bed": {"surgery": "2026-03-26T12:00:00"}}, "input_clock": "local"}
    alarms = fired([(2 * HOUR, {"hr": 125})], start=start, strategies="II", **options, **AMSTERDAM)
    assert alarms == [(72, "hr", "high", 120)]


def test_a_day_may_span_midnight():
    start = datetime(2026, 1, 10, 18, tzinfo=UTC)
    assert morning_alarm(start, day_starts="20:00", night_starts="06:00") == 132


@pytest.mark.parametrize(
    ("clock", "stated", "minute"),
    [
        (None, "23:00:00", 552),
        (None, "2026-03-28T23:00:00", 492),
        (None, "2026-03-28T22:00:00Z", 492),
        (datetime(2026, 3, 28, 5, tzinfo=UTC), "23:00:00", 492),
    ],
)
def test_a_stated_start_gives_or_overrules_the_clock(clock, stated, minute):
    cases = {"bed": {"start": stated}}
    assert morning_alarm(clock, cases=cases, input_clock="local", **AMSTERDAM) == minute


def test_what_is_missing_is_said_once_and_the_other_strategies_run():
    *said, alarm = play([(HOUR, {"rr": 7})], strategies="II,III,V")
    assert [(event.t, event.code, event.active) for event in said] == [
        (0, "ward_no_time_of_day", True),
        (0, "ward_no_surgery_time", True),
    ]
    assert 'start in [analysis.ward.cases."bed"]' in said[0].detail
    assert 'hours_since_surgery in [analysis.ward.cases."bed"]' in said[1].detail
    assert (alarm.t, alarm.threshold, alarm.strategy) == (22 * 60, 8, "III")


@pytest.mark.parametrize("strategies", ["classical", "I,III", "VI"])
def test_strategies_that_need_no_clock_do_not_ask_for_one(strategies):
    assert conditions(strategies=strategies) == []


def test_technical_events_do_not_depend_on_the_alarms():
    quiet, loud = ([(30 * HOUR, {"hr": hr})] for hr in (80, 150))
    options = {"strategies": "I,II,IV", "spacing": 600}
    assert conditions(quiet, **options) == conditions(loud, **options) != []


def test_one_cases_surgery_does_not_reach_the_next():
    options = {"strategies": "II", "cases": {"bed": {"hours_since_surgery": 2}}}
    assert play([(HOUR, {"hr": 125})], **options) == []
    said, alarm = play([(HOUR, {"hr": 125})], case="next", **options)
    assert (said.code, alarm.threshold) == ("ward_no_surgery_time", 120)


def test_a_wards_routine_is_announced_in_each_case_that_uses_it():
    options = {"strategies": "II", "every_case": {"hours_since_surgery": 2}}
    (said,) = play([(HOUR, {"hr": 125})], **options)
    assert said.code == "ward_surgery_time_assumed"
    assert "2 h before" in said.detail
    assert conditions(cases={"bed": {"hours_since_surgery": 5}}, **options) == []


def test_a_date_of_surgery_is_no_use_to_an_input_without_a_date():
    cases = {"bed": {"start": "10:00:00", "surgery": "2000-01-01T08:00:00"}}
    (said,) = conditions(strategies="II", cases=cases)
    assert said.code == "ward_no_surgery_time"
