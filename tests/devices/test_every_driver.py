"""What holds for all protocols."""

import json
import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from appraise_rt.devices.base import MAX_UNMAPPED
from appraise_rt.devices.framing import Framer
from appraise_rt.devices.identify import identify
from appraise_rt.devices.profiles import profile_names
from appraise_rt.devices.registry import make_driver
from appraise_rt.errors import InputError
from appraise_rt.readings import (
    ClockJump,
    ClockTime,
    Cuff,
    Flag,
    Numerics,
    PatientLeft,
    StreamBreak,
    WaveBlock,
)
from tests.devices import bench
from tests.devices.bench import Reader, only, plain, read, seconds_of

NAMES = profile_names()
WITH_WAVES = [name for name in NAMES if name != "text-example"]
WITH_CLOCK = [name for name in NAMES if name != "ivy-450c"]
WITH_MODES = ["propaq-style", "philips-intellivue"]
every = pytest.mark.parametrize("name", NAMES)


@every
def test_the_screens_numbers_come_through(name):
    reader = Reader(name)
    readings = reader.feed(b"".join(seconds_of(name)))
    numerics = only(Numerics, readings)
    assert len(numerics) >= 19
    for each in numerics:
        assert (each.hr, each.rr, each.spo2, each.pulse) == (60 + math.ceil(each.t), 14, 97, 61)
        assert each.temp == pytest.approx(36.5, abs=0.05)
    cuffs = [(math.ceil(c.t), c.sbp, c.dbp, c.map, c.fresh) for c in only(Cuff, readings)]
    assert cuffs == [(0, 120, 80, 93, False), (10, 100, 60, 73, True)]
    assert (reader.counts.bad_frames, reader.counts.dropped_bytes) == (0, 0)
    bench.assert_orderly(readings)


@every
def test_a_cuff_reading_comes_just_before_the_numerics_of_its_second(name):
    readings = read(name, *seconds_of(name))
    for cuff in only(Cuff, readings):
        following = readings[[each is cuff for each in readings].index(True) + 1]
        assert isinstance(following, Numerics) and following.t == cuff.t


@pytest.mark.parametrize("name", WITH_WAVES)
def test_waves_lie_on_the_numerics_time_axis(name):
    readings = read(name, *seconds_of(name))
    for wave in bench.USUAL_WAVES:
        blocks, rate = bench.blocks(wave, readings), bench.monitor_for(name).rates[wave]
        assert {block.rate for block in blocks} == {rate}
        assert not any(block.gap for block in blocks[1:])
        samples = np.concatenate([block.samples for block in blocks])
        truth = bench.signal(blocks[0].t + np.arange(len(samples)) / rate)
        assert len(samples) > 18 * rate
        assert np.corrcoef(samples, truth)[0, 1] > 0.99


@pytest.mark.parametrize("name", WITH_CLOCK)
def test_the_time_of_day_comes_once_and_first(name):
    readings = read(name, *seconds_of(name))
    assert only(ClockTime, readings) == [readings[0]] == [ClockTime(0, bench.START)]


@every
def test_sensors_off_give_empty_numerics(name):
    monitor = bench.monitor_for(name)
    data = bench.play(monitor, range(3), numerics=Numerics(0), waves={}, cuff=None)
    readings = read(name, *data)
    assert [replace(each, t=0) for each in only(Numerics, readings)[:2]] == [Numerics(0)] * 2
    assert not only(Cuff, readings)
    assert all(np.isnan(block.samples).all() for block in only(WaveBlock, readings))


@pytest.mark.slow
@every
@settings(max_examples=12)
@given(st.lists(st.integers(1, 3000), min_size=1), st.sampled_from([0, 0.001, 0.3, 1]))
def test_readings_do_not_depend_on_chunks_or_speed(name, sizes, host_s_a_second):
    data, reader, readings, start = b"".join(seconds_of(name)), Reader(name), [], 0
    scale = len(data) // 20_000 + 1 / 20
    for size in sizes * len(data):
        chunk = data[start : start + math.ceil(size * scale) + len(data) // 400]
        if not chunk:
            break
        readings += reader.feed(chunk, host=500 + host_s_a_second * 20 * start / len(data))
        start += len(chunk)
    assert plain(readings) == plain(read(name, data))


@every
def test_byte_by_byte(name):
    data, reader = b"".join(seconds_of(name)[:3]), Reader(name)
    readings = [each for index in range(len(data)) for each in reader.feed(data[index : index + 1])]
    assert plain(readings) == plain(read(name, data))


@pytest.mark.parametrize("name", WITH_CLOCK)
def test_a_host_that_stalls_and_catches_up_changes_nothing(name):
    reader, seconds = Reader(name), seconds_of(name)
    readings = [r for t, data in enumerate(seconds) for r in reader.feed(data, t + 400 * (t > 5))]
    assert plain(readings) == plain(read(name, *seconds))


@pytest.mark.parametrize("name", WITH_CLOCK)
@pytest.mark.parametrize("live", [False, True])
def test_lost_seconds_leave_a_gap_of_their_length(name, live):
    monitor, reader, readings = bench.monitor_for(name), Reader(name), []
    for t, data in enumerate(bench.play(monitor, range(90))):
        if not 8 <= t < 80:
            readings += reader.feed(data, host=t * live)
    assert all(each.hr == 60 + math.ceil(each.t) for each in only(Numerics, readings))
    assert not only(ClockJump, readings)
    assert name == "text-example" or not only(StreamBreak, readings)
    assert [cuff.fresh for cuff in only(Cuff, readings)] == [False, False]
    for wave in monitor.rates.keys() & bench.USUAL_WAVES:
        assert sum(block.gap for block in bench.blocks(wave, readings)) == 2
    bench.assert_orderly(readings)


@pytest.mark.parametrize("name", ["propaq-style", "ge-s5", "philips-intellivue"])
@pytest.mark.parametrize("by", [3600, -3600, -20 * 365 * 86400])
def test_setting_the_monitors_clock_moves_only_the_time_of_day(name, by):
    monitor = bench.monitor_for(name)
    data = bench.play(monitor, range(8))
    monitor.epoch += by
    readings = read(name, *data, *bench.play(monitor, range(8, 20)))
    unset = read(name, *seconds_of(name))
    assert plain(only(Numerics | Cuff | WaveBlock, readings)) == plain(unset[1:])
    (jump,) = only(ClockJump, readings)
    assert jump.unbroken and jump.by == pytest.approx(by)
    _, told = only(ClockTime, readings)
    assert (told.time - bench.START).total_seconds() == pytest.approx(told.t + by)


@pytest.mark.parametrize("name", ["propaq-style", "ge-s5", "philips-intellivue"])
def test_a_clock_that_wraps_loses_no_second(name):
    monitor = bench.monitor_for(name)
    if name == "philips-intellivue":
        monitor = type(monitor)(bench.profile(name), bench.START)
        monitor.uptime_s = 2**32 // 8000 - 9
        monitor.assume_asked()
    else:
        monitor.epoch = 2**32 - 9
    readings = read(name, *bench.play(monitor, range(20)))
    expected = read(name, *seconds_of(name))
    assert only(Numerics, readings) == only(Numerics, expected)
    assert sum(block.gap for block in only(WaveBlock, readings)) == 3


@pytest.mark.parametrize("name", WITH_CLOCK)
def test_another_stream_with_an_earlier_clock_is_a_broken_jump(name):
    later = bench.play(bench.monitor_for(name), range(300, 310))
    readings = read(name, *later, *seconds_of(name))
    (jump,) = only(ClockJump, readings)
    assert not jump.unbroken and jump.by == pytest.approx(-310, abs=2)
    bench.assert_orderly(readings)


@pytest.mark.parametrize("name", WITH_MODES)
@pytest.mark.parametrize("mode", ["standby", "discharge"])
def test_nothing_of_a_patient_outlasts_their_leaving(name, mode):
    monitor = bench.monitor_for(name)
    unseen = Cuff(4, 90, 50, 63)
    before = bench.play(monitor, range(5))
    during = bench.play(monitor, range(5, 9), mode=mode, cuff=unseen)
    after = bench.play(monitor, range(9, 14), cuff=unseen) + bench.play(monitor, [14, 15])
    reader = Reader(name)
    reader.feed(b"".join(before))
    away = reader.feed(b"".join(during))
    assert [left.reason for left in only(PatientLeft, away)] == [
        mode if name == "propaq-style" else "standby"
    ]
    assert all(each == Numerics(each.t) for each in away if not isinstance(each, PatientLeft))
    back = reader.feed(b"".join(after))
    assert [(cuff.sbp, cuff.fresh) for cuff in only(Cuff, back)] == [(100, True)]
    assert all(each.hr for each in only(Numerics, back))


@pytest.mark.parametrize("name", WITH_MODES)
def test_demonstration_data_is_refused(name):
    demo = Numerics(0, 60, 12, 99, flags=frozenset({Flag.DEMO_MODE}))
    readings = read(name, *bench.play(bench.monitor_for(name), range(4), numerics=demo))
    assert {replace(each, t=0) for each in only(Numerics, readings)} == {
        Numerics(0, flags=demo.flags)
    }
    assert not only(Cuff, readings)


@every
def test_garbage_between_seconds_costs_no_frame(name):
    garbage = bytes(range(0x41, 0x5B)) * 150
    reader, seconds = Reader(name), seconds_of(name)
    readings = reader.feed(garbage.join(seconds))
    assert plain(readings) == plain(read(name, *seconds))
    assert reader.counts.dropped_bytes > 19 * 1000


@pytest.mark.slow
@every
@settings(max_examples=15)
@given(st.integers(0, 120), st.sets(st.integers(0, 120), max_size=8))
def test_a_restored_or_unpickled_driver_goes_on_the_same(name, cut, lost):
    reader = Reader(name)
    pieces = [piece.body for piece in reader.framer.split(b"".join(seconds_of(name)))]
    pieces = [piece for index, piece in enumerate(pieces) if index not in lost]
    cut %= len(pieces)
    for index, piece in enumerate(pieces[:cut]):
        reader.driver.decode(piece, index / 10)
    snapshot = reader.driver.snapshot()
    saved = json.dumps(snapshot, allow_nan=False)
    restored = make_driver(bench.profile(name))
    restored.restore(json.loads(saved))
    rests = [
        plain(r for piece in pieces[cut : cut + 40] for r in driver.decode(piece, cut / 10))
        for driver in (restored, pickle.loads(pickle.dumps(reader.driver)), reader.driver)
    ]
    assert rests[0] == rests[1] == rests[2]
    assert json.dumps(snapshot) == saved


@every
def test_a_snapshot_may_lack_fields_but_not_come_from_a_later_format(name):
    reader = Reader(name)
    reader.driver.restore({"version": 1})
    assert only(Numerics, reader.feed(b"".join(seconds_of(name))))
    with pytest.raises(InputError, match="version"):
        reader.driver.restore({"version": 2})


@every
def test_listening_only_never_sends(name):
    reader = Reader(bench.profile(name).model_copy(update={"listen_only": True}))
    reader.driver.port_opened()
    for t, data in enumerate(seconds_of(name)):
        reader.feed(data, 10 * t)
        assert reader.driver.requests(10 * t + 9) == b""
    assert reader.driver.farewell() == b""


@every
def test_identify_names_the_profile_of_any_stretch(name):
    data = b"".join(seconds_of(name))
    assert identify(data[len(data) // 3 : len(data) // 2]).name == name


def test_identify_finds_nothing_in_noise():
    assert identify(b"") is None
    assert identify(np.random.default_rng(0).bytes(200_000)) is None


def test_the_list_of_unmapped_parameters_is_bounded():
    driver = make_driver(bench.profile("propaq-style"))
    for number in range(1000):
        driver.note_unmapped(str(number))
    assert len(driver.counts.unmapped) == MAX_UNMAPPED + 1
    assert driver.counts.unmapped.total() == 1000


@every
def test_a_frame_never_ends_sooner_than_its_driver_says(name):
    driver, said, lacked = make_driver(bench.profile(name)), 0, 0
    for piece in Framer(driver).split(b"".join(seconds_of(name)[:4])):
        for cut in range(len(piece.body) + 1):
            missing, lacking = driver.missing(piece.body[:cut]), len(piece.body) - cut + 1
            assert 0 <= missing <= lacking
            said, lacked = said + missing, lacked + lacking
    assert said > 0.8 * lacked if driver.length else said == 0


@every
@given(begun=st.binary(max_size=40))
@settings(derandomize=True, deadline=None)
def test_noise_promises_no_more_than_a_frame(name, begun):
    driver = make_driver(bench.profile(name))
    assert 0 <= driver.missing(driver.start + begun) <= driver.max_frame / 2
