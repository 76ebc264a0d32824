"""Results here are built from the format's offsets, apart from the simulator's encoder."""

import struct
from datetime import UTC, datetime

import numpy as np
import pytest

from appraise_rt.devices.philips import wire
from appraise_rt.devices.philips.waves import MAX_HELD
from appraise_rt.readings import ClockTime, Cuff, Flag, Numerics, PatientLeft, Wave, WaveBlock
from tests.devices import bench
from tests.devices import philips_bytes as known
from tests.devices.bench import Reader, only

NAME = "philips-intellivue"
T0 = 0x001DD400  # the relative time of the captured result
h = bytes.fromhex


def sized(tag, data):
    return struct.pack(">HH", tag, len(data)) + data


def listed(*items):
    return sized(len(items), b"".join(items))


def thing(handle, *attributes):
    return struct.pack(">H", handle) + listed(*attributes)


def result(object_class, ticks, *things, part=b"", action=0xF13B):
    data = h("0001 0000" if action == 0xF13B else "0001") + struct.pack(">I", ticks % 2**32)
    data += b"\xff" * 8 + struct.pack(">3H", 1, object_class, 0)
    data += listed(h("0000") + listed(*things)) if things else listed()
    command = sized(7, h("0021 0000 0000") + sized(action, data))
    return h("e1000002") + sized(5 if part else 2, part + h("0001") + command)


def numeric(observation):
    return thing(1, sized(0x0924, h("00024182")), sized(0x0950, h(observation)))


def nibp(state, values, stamp="20210401 09000000", unit="0f20"):
    each = (h(f"4a0{n} {state} {unit} {value}") for n, value in zip("756", values, strict=True))
    return thing(2, sized(0x094B, listed(*each)), sized(0x0990, h(stamp)))


HR_60 = numeric("4182 0000 0aa0 0000003c")
NO_SPO2 = numeric("4bb8 8000 0220 007fffff")
NO_NIBP = nibp("2000", ["007fffff"] * 3)
NIBP_VALUES = ["0000005d", "00000078", "ff000320"]  # mean 93, 120 over 80.0

ECG_FORMAT = (
    sized(0x098D, h("00000020")),
    sized(0x096D, h("0040 10 0e 3000")),
    sized(0x096F, h("feff f000 fd009ffb 0000 3fff")),
    sized(0x0964, h("00000000 00000001 1fff 20c7 0000 0000")),
    sized(0x0A16, listed(h("0004 8000"), h("0003 4001"), h("0002 8004"))),
)
PLETH_FORMAT = (
    sized(0x098D, h("00000040")),
    sized(0x096D, h("0020 10 0c 8000")),
    sized(0x096F, h("007fffff 007fffff 0000 0fff")),
)


def block(label, counts, state=0):
    return struct.pack(">H", label) + sized(state, struct.pack(f">{len(counts)}H", *counts))


def three_leads(*described, lead_ii=(8392,) * 64, state=0):
    leads = block(0x0143, [8000] * 64), block(0x0102, lead_ii, state), block(0x013E, [0] * 64)
    return thing(7, sized(0x0967, listed(*leads)), *described)


def bench_second(second, described=True, **ecg):
    """1.024 s of a monitor with only its ECG connected."""
    ticks = T0 + 8192 * second
    parts = zip((h("0101"), h("0202"), h("0303")), (NO_SPO2, HR_60, NO_NIBP), strict=True)
    messages = [*(result(6, ticks, each, part=part) for part, each in parts), result(6, ticks)]
    for quarter in range(4):
        turn = second % 2 if described and quarter == 3 else None
        pleth = thing(8, sized(0x096E, block(0x4BB4, [2048] * 32)), *PLETH_FORMAT * (turn == 0))
        leads = three_leads(*ECG_FORMAT * (turn == 1), **ecg)
        messages.append(result(9, ticks - 4096 + 2048 * quarter, leads, pleth))
    return messages


def bench_seconds(seconds, **options):
    return [message for second in seconds for message in bench_second(second, **options)]


def read(*messages):
    return bench.read(NAME, *map(wire.frame, messages))


def created(mode):
    return known.CREATED.replace(h("0946 0002 4000"), h(f"0946 0002 {mode}"))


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
        ("4182 00c2 0aa0 ff00025d", 60.5),
        ("4182 0000 0aa0 01000006", 60),
        *(
            (f"4182 {state} 0aa0 0000003c", None)
            for state in ("8000", "4000", "2000", "1000", "0800")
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
    reader.feed(wire.frame(result(6, T0, numeric("4a15 0000 0f20 00000078"))))
    reader.feed(wire.frame(result(9, T0, thing(3, sized(0x096E, block(0x4A14, [1]))))))
    assert list(reader.counts.unmapped) == ["numeric 0x4A15 in unit 0x0F20", "wave 0x4A14"]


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
    counts = [8192, 0x8004, 8592, 0x8000, 0x4001, 0xC000 | 8392] + [8192] * 58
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


def test_the_airways_rate_and_a_sites_temperature_serve_where_the_usual_ones_are_blank():
    airway, skin = numeric("5012 0000 0ae0 0000000e"), numeric("4b74 0000 17a0 00000021")
    rectal, core = numeric("e004 0000 17a0 00000027"), numeric("4b60 0000 17a0 ff000181")
    impedance, blank = numeric("500a 0000 0ae0 00000010"), numeric("500a 8000 0ae0 007fffff")
    first = result(6, T0, airway, blank, skin, rectal, core)
    second = result(6, T0 + 8192, impedance, airway, skin)
    reader = Reader(NAME)
    readings = reader.feed(wire.frame(first) + wire.frame(second))
    assert [(each.rr, each.temp) for each in only(Numerics, readings)] == [(14, 38.5), (16, None)]
    assert {name[8:14] for name in reader.driver.counts.unmapped} == {"0x4B74", "0xE004", "0x5012"}


def test_waves_run_on_between_the_slow_numerics_that_another_host_polls():
    messages = []
    for second in range(25):
        messages += bench_second(second)[0 if second % 12 == 0 else 4 :]
    ecg = [each for each in only(WaveBlock, read(*messages)) if each.wave == Wave.ECG]
    assert [each.gap for each in ecg] == [True] + [False] * 99
