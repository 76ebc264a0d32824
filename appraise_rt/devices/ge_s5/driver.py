"""Reads an S/5 monitor's numerics and waves, and asks for them again when they stop.

The numerics keep the time. Waves are counted, and checked against it by their records' stamps.
"""

import struct
from dataclasses import dataclass, field

import numpy as np

from appraise_rt.devices.base import BadFrame, FrameDriver
from appraise_rt.devices.clock import Pace, Tick
from appraise_rt.devices.ge_s5 import wire
from appraise_rt.devices.ge_s5.wire import Channel, Field, Group, Record
from appraise_rt.devices.profiles import Profile
from appraise_rt.devices.stream import Stream
from appraise_rt.devices.timer import Now, Timer
from appraise_rt.readings import Reading, Samples, Wave

STEPS_S = (1.0, 5.0, 10.0)  # between numerics: models differ in what they make of a request
WAVE_TOLERANCE_S = 2.0  # a stamp is a whole second, and may be one off
WAVES_OVERDUE_S = 3.0  # a monitor held up by flow control stops its waves until asked again
NUMERICS_OVERDUE = 3  # intervals

READ_GROUPS = {each.group for each in wire.FIELDS.values()}
UNREAD = {group.name.lower(): Field(group, 0) for group in Group if group not in READ_GROUPS} | {
    "st": Field(Group.ECG, 1),
    "pleth_modulation": Field(Group.SPO2, 2),
}


@dataclass(slots=True)
class GeState(Stream):
    """Some models count each main type's records apart, and some count all together."""

    counter: int = 0  # of the last record
    counters: dict[int, int] = field(default_factory=dict)  # of the last of each type that we read
    chained: list[int] = field(default_factory=list)  # types since whose last record none skipped
    missed: int = 0  # numerics records lost just before one that was no update
    wave_stamp: int | None = None


class GeS5Driver(FrameDriver[GeState]):
    terminators = wire.FLAG
    max_frame = wire.MAX_FRAME
    stop = wire.numerics_request(0) + wire.wave_request(())

    def __init__(self, profile: Profile) -> None:
        super().__init__(profile, GeState())
        self._pace = Pace(
            profile.interval_s, profile.silence_s, STEPS_S, count_wrap=wire.COUNT_WRAP
        )
        self._stamp = 0
        self.port_opened()

    def port_opened(self) -> None:
        self._numerics_due = Timer(NUMERICS_OVERDUE * self.profile.interval_s)
        self._waves_due = Timer(WAVES_OVERDUE_S)

    def ask(self, host: float) -> bytes:
        now = Now(host, self._stamp)
        asked = b""
        if self._numerics_due.fire(now):
            asked += wire.numerics_request(int(self.profile.interval_s))
        if self._waves_due.fire(now):
            asked += wire.wave_request(wire.CHANNELS)
        return asked

    def read(self, frame: bytes, host: float) -> list[Reading]:
        record = wire.unframe(frame)
        self._stamp = record.clock
        if record.kind == wire.NUMERICS:
            return self._read_numerics(record, host)
        if record.kind == wire.WAVES:
            return self._read_waves(record, host)
        self._follow_counter(record)
        self.note_unmapped("alarms" if record.kind == wire.ALARMS else f"record type {record.kind}")
        return []

    def _follow_counter(self, record: Record) -> int:
        """How far this record is from the last of its type: 1 if none was lost, 0 for a repeat."""
        state = self.state
        if record.counter != (state.counter + 1) % wire.COUNT_WRAP:
            state.chained.clear()
        state.counter = record.counter
        if record.kind not in (wire.NUMERICS, wire.WAVES):
            return 1
        last = state.counters.get(record.kind, record.counter - 1)
        state.counters[record.kind] = record.counter
        if record.kind in state.chained:
            return 1
        state.chained.append(record.kind)
        return (record.counter - last) % wire.COUNT_WRAP

    def _read_numerics(self, record: Record, host: float) -> list[Reading]:
        basic = self._basic_class(record)
        steps = self._follow_counter(record)
        if basic is None:  # a trend, say: it took a number, and is no update
            self.state.missed += steps - 1
            return []
        steps, self.state.missed = max(0, steps + self.state.missed), 0
        self._heard(self._numerics_due, host)
        readings = self.state.tick(self._pace, Tick(record.clock, steps, record.clock), host)
        return readings + self._close(basic)

    def _close(self, basic: bytes) -> list[Reading]:
        for name, where in UNREAD.items():
            if _value(basic, where) is not None:
                self.note_unmapped(name)
        status, _ = wire.GROUP.unpack_from(basic, Group.ECG)
        _, label = wire.GROUP.unpack_from(basic, Group.CUFF)
        return self.state.close(
            {name: _value(basic, where) for name, where in wire.FIELDS.items()},
            frozenset(flag for flag, bit in wire.ECG_FLAGS.items() if status & bit),
            cuff_recent=not label & wire.CUFF_OLD,
        )

    def _basic_class(self, record: Record) -> bytes | None:
        basic = None
        for kind, data in record.subrecords:
            if kind != wire.CURRENT_VALUES:
                self.note_unmapped(f"numerics subrecord {kind}")
                continue
            _, groups, trailer = wire.SUBRECORD.unpack_from(data)
            number = trailer >> wire.CLASS_SHIFT & wire.CLASS_MASK
            if number == wire.BASIC:
                basic = groups
            else:
                self.note_unmapped(f"class ext{number}")
        return basic

    def _read_waves(self, record: Record, host: float) -> list[Reading]:
        blocks = []
        for kind, data in record.subrecords:
            if kind in wire.CHANNELS:
                blocks.append((wire.CHANNELS[kind], *_samples(wire.CHANNELS[kind], data)))
            else:
                self.note_unmapped(f"wave {kind}")
        self._heard(self._waves_due, host)
        state, steps = self.state, self._follow_counter(record)
        if steps == 0 and record.clock == state.wave_stamp:
            return []
        state.wave_stamp = record.clock
        if steps > 1:
            state.break_waves()
        end = state.clock.locate(self._pace, record.clock, self._pace.silence_s)
        readings = []
        for (wave, rate, _), samples, lost in blocks:
            if lost:
                state.break_waves(wave)
            start = None if end is None else end - len(samples) / rate
            readings += state.wave(wave, rate, samples, start, WAVE_TOLERANCE_S)
        return readings

    def _heard(self, timer: Timer, host: float) -> None:
        # What still flows from an earlier run may not be what this one wants, so ask once anyway.
        if timer.since is not None:
            timer.restart(Now(host, self._stamp))


def _value(basic: bytes, where: Field) -> float | None:
    count: int = struct.unpack_from("<h", basic, where.offset)[0]
    if count < wire.LEAST_VALUE or not basic[where.group] & wire.PRESENT:
        return None
    return count / where.per_unit


def _samples(channel: Channel, data: bytes) -> tuple[Samples, bool]:
    """A block's samples, and whether some were lost before it."""
    count, status = wire.BLOCK.unpack_from(data)
    if not 0 <= 2 * count <= len(data) - wire.BLOCK.size:
        raise BadFrame
    raw = np.frombuffer(data, "<i2", count, wire.BLOCK.size)
    lead_off = channel.wave == Wave.ECG and bool(status & wire.LEAD_OFF)
    samples = np.where((raw < wire.LEAST_SAMPLE) | lead_off, np.nan, raw / channel.per_unit)
    return samples, bool(status & wire.SAMPLES_LOST)
