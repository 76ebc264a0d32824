"""A cable moved to another monitor is told from one monitor's lost frames."""

import json
import random

import pytest

from appraise_rt.devices.profiles import load_profile
from appraise_rt.readings import Cuff, Numerics, StreamBreak, Wave, WaveBlock
from tests.devices import bench
from tests.devices.bench import Reader, only, read, text_profile
from tests.devices.ge_bytes import CO2, CUFF, LIVE, NONE, P1, numerics, waves

GE = load_profile("ge-s5")
NAMES = ["propaq-style", "ge-s5", "ivy-450c", "text-example"]


@pytest.mark.parametrize("name", NAMES)
def test_a_moved_cable_is_one_break_before_anything_of_the_new_monitor(name):
    reader, second = Reader(name), bench.monitor_for(name)
    second.serial = 1
    for t, data in enumerate(bench.seconds_of(name)):
        assert not only(StreamBreak, reader.feed(data, t))
    theirs = bench.play(second, range(30, 36), cuff=Cuff(-300, 80, 50, 60))
    readings = [r for t, data in enumerate(theirs, 30) for r in reader.feed(data, t)]
    assert only(StreamBreak, readings) == readings[:1] and readings[0].t == 30
    assert [(cuff.sbp, cuff.fresh) for cuff in only(Cuff, readings)] == [(80, False)]
    assert all(blocks[0].gap for wave in Wave if (blocks := bench.blocks(wave, readings)))


@pytest.mark.parametrize("name", ["propaq-style", "ge-s5"])
@pytest.mark.parametrize("seed", range(3))
def test_lost_and_damaged_bytes_are_no_break(name, seed):
    chance = random.Random(seed)
    data = b"".join(bench.seconds_of(name, 200))
    for _ in range(25):
        cut = chance.randrange(len(data))
        data = data[:cut] + data[cut + chance.choice([1, 50, 900, 15_000]) :]
    readings = read(name, data)
    assert 30 < len(only(Numerics, readings)) < 195 and not only(StreamBreak, readings)


def one_counter(seconds, first=0):
    """The records of a monitor that counts its waves and its numerics together."""
    kinds = [(t, kind) for t in seconds for kind in (waves, numerics)[: 1 + (t % 5 == 0)]]
    return [
        kind(t, {8: 1} if kind is waves else {}, counter)
        for counter, (t, kind) in enumerate(kinds, first)
    ]


@pytest.mark.parametrize("lost", [1, 2, 7, 40, 300])
def test_one_counter_for_all_records_tells_a_loss_from_another_monitor(lost):
    records = one_counter(range(400))
    for start in range(20, 26):
        assert not only(StreamBreak, read(GE, *records[:start], *records[start + lost :][:20]))
    moved = read(GE, *records[:20], *one_counter(range(28, 40), first=150))
    assert [each.t for each in only(StreamBreak, moved)] == [30]


def test_another_monitors_waves_wait_for_the_numerics_that_tell_of_it():
    ours = [numerics(0, {}), *(waves(t, {8: 100}) for t in (1, 2))]
    theirs = [waves(t, {8: 200}, counter=t + 90) for t in (8, 9, 11)]
    readings = read(GE, *ours, *theirs[:2], numerics(10, {}, counter=77), theirs[2])
    kinds = [r.samples[0] if isinstance(r, WaveBlock) else type(r) for r in readings[2:]]
    assert kinds == [1, 1, StreamBreak, Numerics, 2]


def test_the_old_monitors_labels_and_air_pressure_are_forgotten():
    ours = {P1: (LIVE, 1, 12000, 8000, 9300), CO2: (LIVE, 1, 450, 0, 12, 7600)}
    theirs = {P1: (LIVE, 2, 900, 500, 700), CO2: (LIVE, 1, 450, 0, 12, NONE)}
    readings = read(GE, numerics(0, ours), numerics(10, theirs, 77), waves(11, {4: 700, 9: 450}))
    assert readings[-1] == Numerics(10, 80, 12, rr_source="co2")


@pytest.mark.parametrize(
    ("before", "after", "counter", "expected"),
    [
        ({}, {"level": 9}, 1, [True]),
        ({"plug": 4}, {"plug": 7}, 1, [True]),
        ({}, {"plug": 7}, 77, [True]),
        ({}, {"plug": 7}, 1, []),  # it was docked
        ({"plug": 4}, {"plug": 4}, 77, [False]),  # it restarted
    ],
)
def test_another_monitor_is_claimed_only_when_the_identity_changed(
    before, after, counter, expected
):
    cuff = {CUFF: (LIVE, 0, 12000, 8000, 9300)}
    readings = read(GE, numerics(0, cuff, **before), numerics(5, cuff, counter, **after))
    assert [each.other_monitor for each in only(StreamBreak, readings)] == expected
    assert len(only(Cuff, readings)) == 1 + any(expected)


def test_a_cuff_line_printed_before_a_break_does_not_join_the_line_after_it():
    reader = Reader(text_profile(pattern=r"HR (?P<hr>\d+)", other_patterns=[r"BP (?P<sbp>\d+)"]))
    reader.feed(b"HR 70\nBP 120\n", 0)
    assert [type(each) for each in reader.feed(b"HR 130\n", 12)] == [StreamBreak, Numerics]


def test_a_ge_snapshot_of_the_first_release_goes_on_without_a_break():
    kept = """{"version": 1, "clock": {"t": 5.0, "host": 0.0, "stamp": 1700000005.0, "step": null,
      "moved": 5.0, "slip": 0.0, "lag": 0.0, "tie": 1700000000.0}, "cuff": {"last": [],
      "called_old": false, "watching": true, "left_over": false}, "waves": {}, "mode": "monitoring",
      "closed": 5.0, "counter": 1, "counters": {"0": 1}, "chained": [0], "missed": 0,
      "wave_stamp": null}"""
    reader = Reader(GE)
    reader.driver.restore(json.loads(kept))
    assert reader.feed(numerics(10, {})) == [Numerics(10, 80, 16)]


def test_the_recordings(reference):
    moved = read(GE, (reference / "awkward/monitors/ge-second-monitor.raw").read_bytes())
    assert [(each.t, each.other_monitor) for each in only(StreamBreak, moved)] == [(610, False)]
    assert not only(StreamBreak, read(GE, (reference / "captures/ge-s5-patient.raw").read_bytes()))
