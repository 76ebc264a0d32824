import functools
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from appraise_rt.analysis.session import Session
from appraise_rt.analysis.settings import Setup
from appraise_rt.detection.model import load_model
from appraise_rt.devices.profiles import load_profile, profile_names
from appraise_rt.reliability.gate import Gate
from appraise_rt.simulator.stream import simulate

MODEL = load_model("default").with_timing(first_s=15)


def events_of(name, arrivals):
    session = Session(Setup(profile=load_profile(name), model=MODEL))
    return [
        e for chunk, host in arrivals for step in session.feed(chunk, host) for e in step.events
    ]


@functools.cache
def whole(name):
    data = b"".join(simulate("hemorrhage", load_profile(name), 50, seed=2))
    return data, events_of(name, [(data, 0.0)])


@pytest.mark.slow
@pytest.mark.parametrize("name", profile_names())
@settings(max_examples=8)
@given(
    seed=st.integers(0, 2**32), longest=st.sampled_from([3, 40, 700, 9000]), speed=st.floats(1, 1e4)
)
def test_events_do_not_depend_on_chunks_or_speed(name, seed, longest, speed):
    data, expected = whole(name)
    chance, arrivals, at = random.Random(seed), [], 0
    while at < len(data):  # no chunk holds over two seconds: the host would see a silence
        chunk = data[at : (at := at + chance.randint(1, min(longest, len(data) // 25)))]
        arrivals.append((chunk, 500 + 50 * at / len(data) / speed))
    assert events_of(name, arrivals) == expected
    assert "decision" in {event.type for event in expected}


def test_a_bug_in_the_analysis_is_reported_and_the_case_goes_on(monkeypatch):
    data, expected = whole("propaq-style")
    judge = Gate.judge
    monkeypatch.setattr(Gate, "judge", lambda *a: 1 / 0 if a[1].t == 20 else judge(*a))
    events = events_of("propaq-style", [(data, 0.0)])
    faults = [e for e in events if e.type == "technical" and e.code == "analysis_fault"]
    assert [(e.t, e.active) for e in faults] == [(19, True), (21, False)]
    assert faults[0].detail.startswith("ZeroDivisionError at test_session.py:")
    assert events[-1].t == expected[-1].t
