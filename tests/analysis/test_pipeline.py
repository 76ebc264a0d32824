"""Where cases start and end, as timelines."""

from datetime import UTC, datetime

import pytest

from appraise_rt.analysis.pipeline import Pipeline, analyse
from appraise_rt.analysis.settings import Setup
from appraise_rt.detection.model import load_model
from appraise_rt.devices.profiles import load_profile
from appraise_rt.readings import ClockJump, ClockTime, Cuff, Flag, Numerics, PatientLeft, Recording

SETUP = Setup(profile=load_profile("propaq-style"), model=load_model("default"))
NOON = datetime(2025, 1, 1, 12, tzinfo=UTC)


def bleeding(first, last):
    return [[Numerics(t, hr=140, rr=36)] for t in range(first, last + 1)]


def well(first, last):
    return [[Numerics(t, hr=65, rr=14)] for t in range(first, last + 1)]


def sensors_off(first, last, **fields):
    return [[Numerics(t, **fields)] for t in range(first, last + 1)]


def run(*stretches):
    pipeline = Pipeline(SETUP)
    return [event for frames in stretches for frame in frames for event in pipeline.take(frame)]


def edges(events):
    return [(e.case, e.t, getattr(e, "reason", "start")) for e in events if e.type[:4] == "case"]


def changes(events, code):
    return [(e.t, e.active) for e in events if e.type == "technical" and e.code == code]


def test_a_case_starts_with_a_signal_and_ends_after_the_gap():
    events = run(
        [[ClockTime(0, NOON)]], sensors_off(0, 9, temp=22), well(10, 19), sensors_off(20, 400)
    )
    assert edges(events) == [("case-1", 0, "start"), ("case-1", 309, "no_signal")]
    assert events[0].time == NOON.replace(second=10)
    assert changes(events, "possible_patient_change") == [(39, True)]


@pytest.mark.parametrize("reason", ["standby", "discharge"])
def test_nothing_of_one_patient_reaches_the_next(reason):
    first = [*bleeding(0, 199), [Cuff(200, 70, 50, 57), Numerics(200, hr=140)]]
    events = run(first, [[Cuff(201, 68, 50, 56)], [PatientLeft(201, reason)]], well(202, 500))
    alone = run(well(202, 500))
    assert edges(events)[1] == ("case-1", 200, reason)
    second = [e.model_copy(update={"case": "case-1"}) for e in events if e.case == "case-2"]
    assert second == alone


def test_a_short_break_in_the_sensors_is_journaled_and_keeps_the_case():
    events = run(
        well(0, 99), sensors_off(100, 128), well(129, 199), sensors_off(200, 259), well(260, 270)
    )
    assert edges(events) == [("case-1", 0, "start")]
    assert changes(events, "possible_patient_change") == [(229, True), (260, False)]


def test_no_data_is_said_and_explained_and_never_low_risk():
    events = run(well(0, 199), sensors_off(200, 400, flags=frozenset({Flag.ECG_LEAD_OFF})))
    states = {e.t: e.state for e in events if e.type == "decision"}
    assert states[255] == "low_risk"
    assert {state for t, state in states.items() if t >= 270} == {"no_data"}
    assert changes(events, "no_reliable_data") == [(259, True)]
    assert changes(events, "ecg_lead_off") == [(200, True)]


def test_asystole_keeps_the_case_open():
    events = run(well(0, 9), sensors_off(10, 700, hr=0, flags=frozenset({Flag.ASYSTOLE})))
    assert edges(events) == [("case-1", 0, "start")]


def test_a_cuff_alone_starts_a_case_only_if_it_was_seen_to_appear():
    reading = [[Cuff(10, 120, 80, 93), Numerics(10)]]
    assert run(reading) == []
    assert run(sensors_off(0, 9), [[Cuff(10, 120, 80, 93, fresh=False), Numerics(10)]]) == []
    assert run(sensors_off(0, 9), reading)[1].sbp.reliable


def test_a_gap_in_the_stream_makes_no_decisions_and_a_long_one_parts_patients():
    events = run(well(0, 130), well(300, 320), bleeding(700, 702))
    assert [e.t for e in events if e.type == "decision"] == [120, 300, 315]
    assert edges(events)[1:] == [("case-1", 320, "no_signal"), ("case-2", 0, "start")]


@pytest.mark.parametrize(
    ("by", "unbroken", "cases", "doubted"),
    [(-3600, True, 1, False), (-20, False, 1, True), (-3600, False, 2, False)],
)
def test_a_clock_jump(by, unbroken, cases, doubted):
    events = run(well(0, 9), [[ClockJump(10, by, unbroken), Numerics(10, hr=65)]], well(11, 19))
    assert len({event.case for event in events}) == cases
    assert bool(changes(events, "possible_patient_change")) == doubted


def test_no_event_depends_on_what_comes_later():
    def events(frames):
        return list(analyse(Recording("r", [r for frame in frames for r in frame]), SETUP.model))

    early = events(well(0, 200))[:-1]
    assert events([*well(0, 200), *bleeding(201, 400)])[: len(early)] == early
