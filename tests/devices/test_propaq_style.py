import re
from pathlib import Path

import pytest

from appraise_rt.devices import propaq_style as wire
from appraise_rt.readings import Cuff, Flag, Numerics, Wave
from tests.devices import bench
from tests.devices.bench import Reader, only, read, seconds_of

NAME = "propaq-style"


def test_the_documented_frames_read_as_documented():
    page = (Path(__file__).parents[2] / "docs" / "propaq-style.md").read_text()
    frames = re.findall(r"```text\n(a1 .*?)```", page, re.DOTALL)
    told, block, cuff, numerics = read(NAME, *map(bytes.fromhex, frames))
    assert told.time == bench.START
    assert (block.wave, block.rate, list(block.samples[:2])) == (Wave.RESP, 22.75, [0.161, -0.5])
    assert cuff == Cuff(0, 120, 80, 93, 71, fresh=True)
    assert numerics == Numerics(0, 72, 14, None, None, 36.8, frozenset({Flag.SPO2_PROBE_OFF}))


def test_every_flag_comes_through():
    for flag in Flag:
        shown = Numerics(0, flags=frozenset({flag}))
        data = bench.play(bench.monitor_for(NAME), [0], numerics=shown)
        assert only(Numerics, read(NAME, *data)) == [shown]


def test_no_flipped_bit_passes():
    frame = wire.START + seconds_of(NAME)[0].rpartition(wire.START)[2]
    for bit in range(8 * len(frame)):
        damaged = (int.from_bytes(frame) ^ 1 << bit).to_bytes(len(frame))
        assert read(NAME, damaged) == []


def test_a_lost_waves_frame_is_a_gap_and_costs_no_numerics():
    seconds = list(seconds_of(NAME))
    seconds[5] = seconds[5][:100] + seconds[5][101:]
    reader = Reader(NAME)
    readings = reader.feed(b"".join(seconds))
    assert len(only(Numerics, readings)) == 20 and reader.counts.bad_frames == 1
    gaps = [block.t for block in bench.blocks(Wave.ECG, readings) if block.gap]
    assert gaps == pytest.approx([-1 + 1 / 182, 5 + 1 / 182])


def test_what_a_later_sender_adds_is_skipped_and_counted():
    header, body = wire.unframe(seconds_of(NAME)[0].rpartition(wire.START)[2][:-1])
    reader = Reader(NAME)
    readings = reader.feed(
        wire.frame(header._replace(kind=b"X"), b"")
        + wire.frame(header._replace(kind=wire.WAVES), wire.BLOCK.pack(9, 1, 1) + b"ab")
        + wire.frame(header, body + b"more")
    )
    assert only(Numerics, readings)[0].hr == 60
    assert reader.counts.unmapped == {"frame kind 0x58": 1, "wave 9": 1}
