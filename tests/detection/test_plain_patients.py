"""Patients on whom any clinician would agree, through the real gate and the `default` model."""

import pytest

from appraise_rt.analysis.pipeline import analyse
from appraise_rt.readings import Arterial, Cuff, Numerics, Recording
from tests.detection.building import of_type, shipped

pytestmark = pytest.mark.slow

MIN = 60
STEADY = (78, 16, 124, 76)  # HR, RR, SBP, DBP
ONSET = 30 * MIN
LINE = "line"
PRESSURES = pytest.mark.parametrize("cycle", [1 * MIN, 3 * MIN, 5 * MIN, LINE])


def run(*phases, cycle=3 * MIN, minutes=20, spacing=5, model="default"):
    """Each phase is the second that it begins, and its vitals. The cuff reads at 0, then cycles."""

    def readings():
        for t in range(0, minutes * MIN + 1, spacing):
            hr, rr, sbp, dbp = next(vitals for start, vitals in reversed(phases) if start <= t)
            pressure = sbp and (sbp, dbp, round(dbp + (sbp - dbp) / 3))
            if pressure and cycle != LINE and t % cycle == 0:
                yield Cuff(t, *pressure)
            line = Arterial(*pressure) if pressure and cycle == LINE else None
            yield Numerics(t, hr=hr, rr=rr, spo2=97, arterial=line)

    return list(analyse(Recording("plain", readings(), spacing=spacing), shipped(model)))


def states(events, since=0):
    return [each.state for each in of_type("decision", events) if each.t >= since]


def notified(events):
    return [(each.t, each.test) for each in of_type("notification", events)]


def without_rr(vitals):
    return (vitals[0], None, *vitals[2:])


WELL = {
    "textbook": (72, 14, 120, 80),
    "athlete": (48, 10, 112, 66),
    "slight adult": (85, 18, 105, 70),
    "hypertensive": (80, 18, 178, 98),
    "elderly": (68, 18, 155, 70),
    "frightened": (104, 22, 146, 86),
    "in pain": (112, 24, 158, 92),
    "head injury": (52, 10, 190, 100),
}
SHOCKED = {
    "class III": (125, 32, 88, 62),
    "class IV": (148, 38, 66, 46),
    "compensating": (128, 28, 104, 82),
    "ventilated": (132, 12, 80, 54),
    "beta-blocked": (72, 20, 74, 50),
    "no tachycardia": (75, 16, 68, 46),
    "about to arrest": (44, 8, 58, 36),
    "wide pulse pressure": (62, 12, 84, 40),
}


@pytest.mark.parametrize("who", WELL)
def test_the_well_are_left_alone(who):
    events = run((0, WELL[who]), minutes=40, spacing=15)
    assert (notified(events), states(events)[-1]) == ([], "low_risk")
    assert notified(run((0, without_rr(WELL[who])), minutes=40, spacing=15)) == []


@pytest.mark.parametrize("cycle", [3 * MIN, LINE])
@pytest.mark.parametrize("who", SHOCKED)
def test_shock_is_notified_once_and_never_called_low_risk(who, cycle):
    for vitals in SHOCKED[who], without_rr(SHOCKED[who]):
        events = run((0, vitals), cycle=cycle, minutes=8)
        ((t, _),) = notified(events)
        assert t <= 4 * MIN
        assert "low_risk" not in states(events)


@pytest.mark.parametrize(
    ("vitals", "state"),
    [((70, 14), "undecided"), ((70, None), "undecided"), ((150, 36), "high_risk")],
)
def test_without_a_pressure_there_is_no_low_risk(vitals, state):
    seen = states(run((0, (*vitals, None, None))))
    assert (seen[-1], "low_risk" in seen) == (state, False)


def test_low_risk_ends_when_the_last_pressure_leaves_the_window_and_returns_with_the_next():
    no_cuff = (78, 16, None, None)
    events = run((0, STEADY), (200, no_cuff), (1800, STEADY), minutes=32)
    unsure = [each.t for each in of_type("decision", events) if each.state != "low_risk"]
    assert [t for t in unsure if t > 200][:48] == list(range(180 + 900, 1800, 15))
    assert states(events)[-1] == "low_risk"


@PRESSURES
@pytest.mark.parametrize(
    ("before", "after"),
    [
        (STEADY, (130, 16, 82, 58)),
        (without_rr(STEADY), (130, None, 82, 58)),
        ((None, 16, 124, 76), (None, 32, 82, 58)),
        ((66, 14, 165, 85), (104, 18, 84, 56)),
        ((80, 16, 150, 85), (138, 20, 98, 66)),
        ((122, 18, 160, 85), (126, 18, 78, 52)),
    ],
)
def test_a_collapse_is_notified_once_within_2_min_of_the_first_low_pressure(before, after, cycle):
    events = run((0, before), (ONSET, after), cycle=cycle, minutes=50)
    ((t, test),) = notified(events)
    assert (ONSET <= t <= ONSET + 2 * MIN, test) == (True, "collapse")
    assert set(states(events, since=t)) == {"high_risk"}
    assert "low_risk" not in states(events, since=ONSET + MIN)


@pytest.mark.parametrize(("spacing", "hours"), [(15, 6), (60, 6), (300, 6), (3600, 48)])
def test_however_long_the_patient_was_steady_and_however_sparse_the_rows(spacing, hours):
    onset, cycle = hours * 3600, max(spacing, 300)
    phases = (0, STEADY), (onset, (130, 28, 82, 58))
    ((t, _),) = notified(run(*phases, cycle=cycle, minutes=(hours + 2) * 60, spacing=spacing))
    assert onset <= t <= onset + 2 * MIN


def test_a_collapse_shows_the_values_that_set_it_off():
    events = run((0, STEADY), (ONSET, (130, 28, 82, 58)), minutes=33)
    (notification,) = of_type("notification", events)
    assert notification.inputs == {"hr": 130, "rr": 28, "sbp": 82, "pp": 24}
    assert notification.score > 0.8
    assert min(notification.contributions.values()) > 0


@PRESSURES
def test_hypotension_alone_ends_low_risk_at_once_and_notifies_at_the_second_reading(cycle):
    events = run((0, STEADY), (ONSET, (78, 16, 68, 46)), cycle=cycle, minutes=50)
    low = [e.t for e in of_type("vitals", events) if (e.reliable("sbp") or 999) < 90]
    confirmed = next(t for t in low if t >= low[0] + 30)
    ((t, test),) = notified(events)
    assert (confirmed <= t < confirmed + 15, test) == (True, "collapse")
    assert "low_risk" not in states(events, since=low[0])


@pytest.mark.parametrize(
    ("before", "after", "within"),
    [
        ((70, 16, 170, 90), (98, 26, 100, 72), 30),  # shock, for one who was hypertensive
        (STEADY, (91, 16, 92, 58), 30),
        (STEADY, (88, 18, 94, 38), 30),
        (STEADY, (118, 30, None, None), 3 * MIN),  # the cuff finds no pressure any more
        (STEADY, (26, 6, None, None), 3 * MIN),
    ],
)
def test_a_patient_who_turns_for_the_worse_is_not_called_low_risk(before, after, within):
    events = run((0, before), (ONSET, after), minutes=42, spacing=15)
    assert "low_risk" in states(events) and "low_risk" not in states(events, since=ONSET + within)


@pytest.mark.parametrize(
    ("before", "after"), [(STEADY, (108, 26, 140, 85)), ((100, 22, 160, 90), (70, 12, 112, 66))]
)
def test_pain_and_its_relief_do_not_end_low_risk(before, after):
    events = run((0, before), (ONSET, after), minutes=42, spacing=15)
    assert set(states(events, since=5 * MIN)) == {"low_risk"}


@pytest.mark.parametrize("cycle", [1 * MIN, 3 * MIN, 5 * MIN])
@pytest.mark.parametrize("usual", [STEADY, (88, None, 118, 80), (108, 22, 134, 84)])
@pytest.mark.parametrize("reading", [1, 6])
def test_one_odd_pressure_notifies_nobody(usual, cycle, reading):
    at = reading * cycle
    phases = (0, usual), (at, (*usual[:2], 60, 42)), (at + 1, usual)
    events = run(*phases, cycle=cycle, minutes=at // MIN + 20, spacing=15)
    assert (notified(events), states(events)[-1]) == ([], "low_risk")


@pytest.mark.parametrize(("seconds", "pressure"), [(5, (70, 48)), (45, (70, 48)), (90, (124, 76))])
def test_a_spike_of_heart_rate_notifies_nobody_even_with_an_odd_pressure(seconds, pressure):
    events = run((0, STEADY), (ONSET, (185, 16, *pressure)), (ONSET + seconds, STEADY), minutes=40)
    assert (notified(events), states(events)[-1]) == ([], "low_risk")


def test_a_pressure_that_comes_and_goes_notifies_once():
    phases = [(ONSET + 6 * MIN * n, (130, 26, 80, 56) if n % 2 == 0 else STEADY) for n in range(6)]
    events = run((0, STEADY), *phases, minutes=66, spacing=15)
    ((t, _),) = notified(events)
    assert set(states(events, since=t)) == {"high_risk"}


def test_high_risk_outlasts_a_cuff_that_fails_after_the_collapse():
    phases = (0, STEADY), (ONSET, (130, 26, 80, 56)), (ONSET + 150, (85, 16, None, None))
    events = run(*phases, minutes=70, spacing=15)
    assert set(states(events, since=ONSET + 2 * MIN)) == {"high_risk"}


def test_a_patient_who_recovers_returns_to_low_risk_after_10_min():
    phases = (0, STEADY), (ONSET, (130, 26, 80, 56)), (ONSET + 3 * MIN, STEADY)
    events = run(*phases, minutes=50, spacing=15)
    held = [each.t for each in of_type("decision", events) if each.state == "high_risk"]
    assert 12 * MIN <= held[-1] - ONSET <= 15 * MIN
    assert (len(notified(events)), states(events)[-1]) == (1, "low_risk")


def test_the_first_model_still_says_what_it_said():
    assert notified(run((0, WELL["slight adult"]), model="default-1"))[0][1] is None
    assert states(run((0, (70, 14, None, None)), model="default-1"))[-1] == "low_risk"
    collapse = run((0, STEADY), (ONSET, (130, 16, 82, 58)), minutes=34, model="default-1")
    assert states(collapse)[-1] == "low_risk"
