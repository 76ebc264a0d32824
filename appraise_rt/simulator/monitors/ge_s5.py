"""A GE S/5 monitor: silent until it is asked, with a counter for each type of record.

The interface has no word for standby, so off a patient it sends invalid values.
"""

import struct
from collections import Counter
from contextlib import suppress
from datetime import datetime

import numpy as np

from appraise_rt.devices.base import BadFrame
from appraise_rt.devices.cuff import RECENT_S
from appraise_rt.devices.framing import Framer
from appraise_rt.devices.ge_s5 import wire
from appraise_rt.devices.ge_s5.driver import GeS5Driver
from appraise_rt.devices.ge_s5.wire import Group, Record
from appraise_rt.devices.profiles import Profile
from appraise_rt.readings import Wave
from appraise_rt.simulator.monitors.monitor import Monitor, digitise, shown, shown_wave
from appraise_rt.simulator.screen import Screen

LEVEL = 10  # of the interface
TRAILER = LEVEL * 16 + wire.CURRENT_VALUES  # as a real monitor marks the basic class
HR_FROM_ECG = 9 << 3  # in the ECG's status
LEAD_II = 0x1200  # the ECG's label
CUFF_AUTOMATIC = 1 << 3  # in the cuff's label
LARGEST_SAMPLE = 32767


class GeS5Monitor(Monitor):
    def __init__(self, profile: Profile, start: datetime) -> None:
        super().__init__(profile, start)
        self.rates = {channel.wave: channel.rate for channel in wire.CHANNELS.values()}
        self._framer = Framer(GeS5Driver(profile))
        self._interval_s = 0  # 0 is never, and -1 once
        self._numerics_due = 0
        self._waves: list[int] = []  # all three together stay under the cap of 600 samples/s
        self._running: list[int] = []  # those of them that were sent last second
        self._records: Counter[int] = Counter()

    @property
    def asked(self) -> bool:
        return bool(self._interval_s or self._waves)

    def assume_asked(self) -> None:
        self.receive(wire.numerics_request(int(self.profile.interval_s)))
        self.receive(wire.wave_request(wire.CHANNELS))

    def receive(self, data: bytes) -> None:
        for piece in self._framer.split(data):
            with suppress(BadFrame, struct.error):
                self._obey(wire.unframe(piece.body))

    def _obey(self, request: Record) -> None:
        for _, body in request.subrecords:
            if request.kind == wire.NUMERICS:
                kind, interval_s, _ = wire.NUMERICS_REQUEST.unpack_from(body)
                if kind == wire.CURRENT_VALUES and interval_s != self._interval_s:
                    self._interval_s, self._numerics_due = interval_s, 0
            elif request.kind == wire.WAVES:
                action, ids = wire.WAVE_REQUEST.unpack_from(body)
                wanted = ids.partition(bytes([wire.END_OF_LIST]))[0]
                start = action == wire.START_WAVES
                self._waves = [number for number in wire.CHANNELS if start and number in wanted]

    def send(self, screen: Screen) -> bytes:
        clock = (self.epoch + screen.t) % 2**32
        sent = b""
        if self._waves:
            blocks = [(number, self._block(number, screen)) for number in self._waves]
            sent += self._frame(wire.WAVES, blocks, clock)
        self._running = self._waves
        if self._interval_s and screen.t >= self._numerics_due:
            self._interval_s = max(self._interval_s, 0)
            self._numerics_due = screen.t + self._interval_s
            basic = wire.SUBRECORD.pack(clock, _basic_class(screen), TRAILER)
            sent += self._frame(wire.NUMERICS, [(wire.CURRENT_VALUES, basic)], clock)
        return sent

    def _frame(self, kind: int, subrecords: list[tuple[int, bytes]], clock: int) -> bytes:
        self._records[kind] += 1
        return wire.frame(
            Record(kind, subrecords, self._records[kind] % wire.COUNT_WRAP, clock, LEVEL)
        )

    def _block(self, number: int, screen: Screen) -> bytes:
        wave, rate, per_unit = wire.CHANNELS[number]
        samples = shown_wave(screen, wave, rate) * per_unit
        status = 0 if number in self._running else wire.SAMPLES_LOST
        if wave == Wave.ECG and np.isnan(samples).all():
            status |= wire.LEAD_OFF
        counts = digitise(samples, wire.LEAST_SAMPLE, LARGEST_SAMPLE, wire.INVALID, "<i2")
        return wire.BLOCK.pack(len(samples), status) + counts


def _basic_class(screen: Screen) -> bytes:
    data = bytearray(struct.pack("<h", wire.INVALID) * (wire.CLASS_BYTES // 2))
    used = {where.group for where in wire.FIELDS.values()}
    for group in Group:
        wire.GROUP.pack_into(data, group, wire.PRESENT | wire.MEASURING if group in used else 0, 0)
    status = wire.PRESENT | wire.MEASURING
    flags = sum(wire.ECG_FLAGS.get(flag, 0) for flag in screen.numerics.flags)
    wire.GROUP.pack_into(data, Group.ECG, status | HR_FROM_ECG | flags, LEAD_II)
    wire.GROUP.pack_into(data, Group.CUFF, status, _cuff_label(screen))
    for name, value in shown(screen).items():
        if value is not None:
            where = wire.FIELDS[name]
            struct.pack_into("<h", data, where.offset, round(value * where.per_unit))
    return bytes(data)


def _cuff_label(screen: Screen) -> int:
    old = screen.cuff is not None and screen.t - screen.cuff.t > RECENT_S
    return CUFF_AUTOMATIC | old * wire.CUFF_OLD | screen.cuff_measuring * wire.CUFF_INFLATED
