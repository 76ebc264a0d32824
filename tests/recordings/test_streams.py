"""Raw dumps, from real monitors and simulated ones."""

from itertools import groupby, pairwise

import pytest

from appraise_rt import InputError, replay
from appraise_rt.devices.profiles import profile_names
from tests.service.rig import stream


def test_the_real_patient(reference):
    notes = []
    events = list(
        replay(reference / "captures/ge-s5-patient.raw", profile="ge-s5", on_note=notes.append)
    )
    vitals = [event for event in events if event.type == "vitals"]
    assert [event.t for event in vitals] == list(range(1760))
    assert (min(e.hr.value for e in vitals if e.hr), max(e.hr.value for e in vitals if e.hr)) == (
        68,
        98,
    )
    stale, *cuffs = [event for event in vitals if event.sbp]
    assert (stale.t, stale.sbp.value, stale.dbp.value, stale.sbp.reliable) == (0, 87, 61, False)
    assert [event.t for event in cuffs] == [8, 159, 309, 397, 456, 609, 912, 1210, 1514]
    decisions = [event for event in events if event.type == "decision"]
    assert [event.t for event in decisions] == list(range(120, 1760, 15))
    assert decisions[0].inputs["sbp"] == cuffs[0].sbp.value
    assert notes[0].startswith("3520 good frames, 0 bad")


def test_the_damaged_capture(reference):
    notes = []
    events = list(replay(reference / "captures/ge-s5-damaged.raw", on_note=notes.append))
    assert notes[0] == "recognised as ge-s5"
    assert notes[1].startswith("2126 good frames, 320 bad")
    assert (events[-1].type, events[-1].reason) == ("case_ended", "end_of_input")
    for _, case in groupby(events, key=lambda event: event.case):
        assert all(a.t <= b.t and a.time <= b.time for a, b in pairwise(case))


@pytest.mark.parametrize("name", profile_names())
def test_a_dump_is_recognised_and_any_other_profile_is_refused(tmp_path, name):
    (dump := tmp_path / "dump.raw").write_bytes(b"".join(stream("hemorrhage", 200, name)[:90]))
    assert next(replay(dump)).profile == name
    for other in set(profile_names()) - {name}:
        with pytest.raises(InputError, match=f"give --profile {name}"):
            next(replay(dump, profile=other))


def test_an_empty_file_and_noise_are_refused(tmp_path):
    (dump := tmp_path / "dump.raw").touch()
    with pytest.raises(InputError, match="is empty"):
        next(replay(dump, profile="ge-s5"))
    dump.write_bytes(bytes(range(256)) * 100)
    with pytest.raises(InputError, match="in no file format or monitor protocol that is known"):
        next(replay(dump))
