"""A sender of the `propaq-style` stream."""

import math
from datetime import datetime

from appraise_rt.devices import propaq_style as wire
from appraise_rt.devices.profiles import Profile
from appraise_rt.readings import Cuff
from appraise_rt.simulator.monitors.monitor import Monitor, digitise, shown
from appraise_rt.simulator.screen import Screen

LARGEST = 32767  # of a number or a sample
OLDEST_S = 65535


class PropaqStyleMonitor(Monitor):
    def __init__(self, profile: Profile, start: datetime) -> None:
        super().__init__(profile, start)
        self.rates = {channel.wave: channel.rate for channel in wire.CHANNELS.values()}
        self._cuff: Cuff | None = None
        self._cuff_number = 0

    def send(self, screen: Screen) -> bytes:
        clock = (self.epoch + screen.t) % 2**32
        bodies = {wire.WAVES: _waves(screen), wire.NUMERICS: self._numerics(screen)}
        return b"".join(
            wire.frame(wire.Header(kind, screen.t, clock, screen.mode), body)
            for kind, body in bodies.items()
            if body
        )

    def _numerics(self, screen: Screen) -> bytes:
        if screen.cuff not in (None, self._cuff):
            self._cuff, self._cuff_number = screen.cuff, (self._cuff_number + 1) % 256
        numbers = shown(screen)
        counts = (
            wire.NO_VALUE if (value := numbers[name]) is None else round(value * per_unit)
            for name, per_unit in wire.PER_UNIT.items()
        )
        age = min(int(screen.t - screen.cuff.t), OLDEST_S) if screen.cuff else OLDEST_S
        bits = sum(1 << wire.FLAGS.index(flag) for flag in screen.numerics.flags)
        return wire.NUMERICS_BODY.pack(*counts, age, self._cuff_number, bits)


def _waves(screen: Screen) -> bytes:
    body = b""
    for number, channel in wire.CHANNELS.items():
        if screen.mode == "monitoring" and channel.wave in screen.waves:
            samples = screen.waves[channel.wave] * wire.SAMPLE_PER_UNIT
            first = math.floor((screen.t - 1) * channel.rate) + 1
            tick = first * channel.ticks - (screen.t - 1) * wire.TICK_HZ
            body += wire.BLOCK.pack(number, tick, len(samples))
            body += digitise(samples, -LARGEST, LARGEST, wire.NO_VALUE, "<i2")
    return body
