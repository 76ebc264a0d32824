"""Frames, numerics and waves, as a monitor with the usual sensors sends them."""

from datetime import UTC, datetime

import numpy as np
import pytest

from appraise_rt.devices.philips import wire
from appraise_rt.devices.philips.wave_reader import MAX_HELD
from appraise_rt.readings import ClockTime, Cuff, Flag, Numerics, PatientLeft, Wave, WaveBlock
from tests.devices import bench
from tests.devices import philips_bytes as known
from tests.devices.bench import Reader, only
from tests.devices.philips_results import (
    HR_60,
    NAME,
    NIBP_VALUES,
    T0,
    bench_second,
    bench_seconds,
    block,
    created,
    h,
    nibp,
    numeric,
    read,
    result,
    sized,
    thing,
)


def test_the_crcs_check_value():
    assert wire.crc(b"123456789") == h("6e90")


def test_these_tests_build_results_as_the_monitor_does():
    assert result(6, T0) == known.EMPTY_RESULT


def test_the_captured_messages():
    noon = datetime(2021, 4, 22, 11, 47, 26, 576000, UTC)
    assert read(known.ACCEPT, known.CREATED, known.EMPTY_RESULT) == [
        ClockTime(0, noon),
        Numerics(0),
    ]


@pytest.mark.parametrize("skipped", [0, 2, 4, 7])
def test_a_monitor_with_only_its_ecg_from_anywhere_in_its_stream(skipped):
    reader = Reader(NAME)
    messages = [known.ACCEPT, known.CREATED, *bench_seconds(range(10))][skipped:]
    readings = reader.feed(b"".join(map(wire.frame, messages)))
    numerics = only(Numerics, readings)
    assert numerics[1:] == [Numerics(round(1.024 * n, 3), 60) for n in range(1, len(numerics))]
    assert len(numerics) >= 9 and not only(Cuff, readings)
    ecg, pleth = bench.blocks(Wave.ECG, readings), bench.blocks(Wave.PLETH, readings)
    assert len(ecg) == len(pleth) == 4 * len(numerics)
    assert {each.rate for each in ecg} == {250} and {each.rate for each in pleth} == {125}
    assert np.concatenate([each.samples for each in ecg]) == pytest.approx(1.0)  # mV, lead II
    assert ecg[0].t == pytest.approx(-0.512) and not any(each.gap for each in ecg[1:] + pleth[1:])
    assert (reader.counts.bad_frames, reader.counts.unmapped) == (0, {})


def test_an_update_is_given_with_its_final_part_or_else_with_the_next_update():
    first, second = bench_second(0), bench_second(1)
    assert read(*first[:3]) == []
    assert read(*first[:4]) == [Numerics(0, 60)]
    assert read(*first[:3], second[0]) == [Numerics(0, 60)]


def test_what_a_renewed_poll_repeats_is_read_once():
    again = bench_seconds([0, 1, 2, 2, 3])
    assert bench.plain(read(*again)) == bench.plain(read(*bench_seconds(range(4))))


def test_a_single_polls_result_has_no_sequence_number():
    assert read(result(6, T0, HR_60, action=0x0C16)) == [Numerics(0, 60)]


@pytest.mark.parametrize(
    ("observation", "hr"),
    [
        ("4182 00a3 0aa0 ff00025d", 60.5),
        ("4182 0000 0aa0 01000006", 60),
        *(
            (f"4182 {state} 0aa0 0000003c", None)
            for state in ("8000", "4000", "2000", "1000", "0800", "0040")
        ),
        *(
            (f"4182 0000 0aa0 {value}", None)
            for value in ("00800000", "007ffffe", "00800002", "7f000001")
        ),
        ("4182 0000 0f20 0000003c", None),
    ],
)
def test_states_units_and_special_numbers(observation, hr):
    assert read(result(6, T0, numeric(observation))) == [Numerics(0, hr)]


def test_a_parameter_that_is_not_read_is_listed():
    reader = Reader(NAME)
    reader.feed(wire.frame(result(6, T0, numeric("4a45 0000 0f20 00000078"))))
    reader.feed(wire.frame(result(9, T0, thing(3, sized(0x096E, block(0x4A44, [1]))))))
    assert list(reader.counts.unmapped) == ["numeric 0x4A45 in unit 0x0F20", "wave 0x4A44"]


def test_a_cuff_reading_is_new_when_its_stamp_is():
    shown = [nibp("0000", NIBP_VALUES)] * 2 + [nibp("0000", NIBP_VALUES, "20210422 11472800")] * 2
    readings = read(
        known.CREATED, *(result(6, T0 + 8192 * n, each) for n, each in enumerate(shown))
    )
    assert only(Cuff, readings) == [Cuff(0, 120, 80, 93, fresh=False), Cuff(2.048, 120, 80, 93)]


def test_a_first_cuff_reading_is_fresh_if_its_stamp_is_recent_and_kpa_is_converted():
    shown = nibp("0000", ["0000000c", "00000010", "0000000a"], "20210422 11470000", unit="0f03")
    assert only(Cuff, read(known.CREATED, result(6, T0, shown))) == [Cuff(0, 120, 75, 90)]


def test_demonstration_data_is_refused_by_the_mode_or_by_a_state():
    refused = Numerics(0, flags=frozenset({Flag.DEMO_MODE}))
    assert read(created("2000"), *bench_seconds(range(3)))[1:2] == [refused]
    assert not only(WaveBlock, read(created("2000"), *bench_seconds(range(3))))
    assert read(result(6, T0, HR_60, numeric("4bb8 0400 0220 00000063"))) == [refused]


def test_a_listener_who_saw_standby_begin_and_not_end_believes_the_numbers_in_time():
    readings = read(created("0002"), *(result(6, T0 + 8192 * n, HR_60) for n in range(33)))
    assert only(PatientLeft, readings) == [PatientLeft(0, "standby")]
    assert [each.hr for each in only(Numerics, readings)] == [None] * 30 + [60] * 3


def test_special_samples():
    counts = [8192, 0x8004, 8592, 0x8000, 0x4001, 0x4000 | 8392] + [8192] * 58
    (first, *_) = bench.blocks(Wave.ECG, read(*bench_seconds([1], lead_ii=counts)))
    np.testing.assert_allclose(first.samples[:6], [0, 1, 2, np.nan, np.nan, 1], atol=1e-9)


def test_another_lead_is_taken_when_lead_ii_loses_its_signal_and_then_kept():
    messages = bench_seconds([0, 1]) + bench_seconds([2, 3], state=0x8000) + bench_seconds([4])
    ecg = bench.blocks(Wave.ECG, read(*messages))
    levels = [round(each.samples[0], 2) for each in ecg]
    np.testing.assert_array_equal(levels, [1] * 8 + [np.nan] * 3 + [-0.96] * 9)
    assert [index for index, each in enumerate(ecg) if each.gap] == [0, 11]


def test_waves_that_are_never_described_are_read_as_usual_in_the_end():
    ecg = bench.blocks(Wave.ECG, read(*bench_seconds(range(14), described=False)))
    assert len(ecg) == 56 and {each.rate for each in ecg} == {250}
    assert np.concatenate([each.samples for each in ecg]) == pytest.approx(1)  # mV


def test_samples_held_for_a_description_are_bounded():
    reader = Reader(NAME)
    reader.feed(wire.frame(known.EMPTY_RESULT))
    for handle in range(2 * MAX_HELD):
        reader.feed(wire.frame(result(9, T0, thing(handle, sized(0x096E, block(0x4BB4, [1]))))))
        assert len(reader.driver.state.wave_reader.held) <= MAX_HELD


def test_an_abandoned_frame_and_another_protocols_are_dropped():
    frame = wire.frame(known.EMPTY_RESULT)
    other = b"\x12\x01\x00\x01\xe1"
    reader = Reader(NAME)
    readings = reader.feed(frame[:-1] + b"\x7d\xc1\xc0" + other + wire.crc(other) + b"\xc1" + frame)
    assert readings == [Numerics(0)] and reader.counts.frames == 1


def test_waves_run_on_between_the_slow_numerics_that_another_host_polls():
    messages = []
    for second in range(25):
        messages += bench_second(second)[0 if second % 12 == 0 else 4 :]
    ecg = [each for each in only(WaveBlock, read(*messages)) if each.wave == Wave.ECG]
    assert [each.gap for each in ecg] == [True] + [False] * 99
