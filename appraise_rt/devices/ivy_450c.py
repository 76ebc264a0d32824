"""The Ivy 450C's "ANSAR-B" stream: one frame a second, of five waves and then lines of text.

It has no checksum, clock or counter. So a frame must have exactly the right shape, and time is
kept by counting frames, the damaged ones among them.
"""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from appraise_rt.devices.base import BadFrame, FrameDriver
from appraise_rt.devices.clock import Pace
from appraise_rt.devices.profiles import Profile
from appraise_rt.devices.stream import Stream
from appraise_rt.devices.text_format import read_number
from appraise_rt.devices.units import to_ours
from appraise_rt.readings import Reading, Wave

START, END = b"\xffANSAR-B ", b"\xfe"
LARGEST_SAMPLE, NO_TRANSDUCER = 250, 0xFB
CHANNELS = {Wave.ECG: slice(0, 200), Wave.RESP: slice(200, 250), Wave.PLETH: slice(250, 300)}
SAMPLE_BYTES = 400  # two invasive pressures follow those three
MAX_TEXT_BYTES = 600  # four times what was captured, for alarm texts
FAHRENHEIT_ABOVE = 50  # no unit is sent, and no patient is this warm in Celsius

LINES = {
    "HR": ("hr",),
    "RR": ("rr",),
    "SPO2": ("spo2",),
    "NIBP": ("sbp", "dbp", "map", "cuff_pulse"),
    "T1": ("temp",),
}
_LINE = re.compile(rb"([A-Z][A-Z0-9]{0,9})=([0-9]);([^\x00-\x1f]*)")
_PULSE = re.compile(r"PR= *([0-9]{1,3})")


class Line(NamedTuple):
    values: list[float | None]
    label: str


@dataclass(slots=True)
class IvyState(Stream):
    damaged: int = 0  # frames that began since the last good one


class Ivy450cDriver(FrameDriver[IvyState]):
    start = START
    terminators = END
    max_frame = 2 * (len(START) + SAMPLE_BYTES + MAX_TEXT_BYTES)  # to count one that lost its end

    def __init__(self, profile: Profile) -> None:
        super().__init__(profile, IvyState())
        self._pace = Pace(1.0, profile.silence_s)

    def drop(self, data: bytes) -> None:
        super().drop(data)
        self.state.damaged += data.count(START)

    def read(self, frame: bytes, host: float) -> list[Reading]:
        lines = _lines(frame[SAMPLE_BYTES:])
        raw = np.frombuffer(frame, np.uint8, SAMPLE_BYTES)
        state = self.state
        readings = state.count(self._pace, host, frames=1 + state.damaged)
        state.damaged = 0
        samples = np.where(raw > LARGEST_SAMPLE, np.nan, raw)
        # With a CO2 module, the respiration channel carries the capnogram: still the breathing.
        for wave, place in CHANNELS.items():
            rate = float(place.stop - place.start)
            readings += state.wave(wave, rate, samples[place], state.clock.t - 1, 1 / rate)
        return readings + state.close(self._values(lines))

    def _values(self, lines: dict[str, Line]) -> dict[str, float | None]:
        values: dict[str, float | None] = {}
        for name, line in lines.items():
            if name in LINES:
                values.update(zip(LINES[name], line.values, strict=False))
            elif any(value is not None for value in line.values):
                self.note_unmapped(name)
        if "SPO2" in lines and (pulse := _PULSE.match(lines["SPO2"].label)):
            values["pulse"] = float(pulse[1])
        if (temp := values.get("temp")) is not None and temp > FAHRENHEIT_ABOVE:
            values["temp"] = to_ours(temp, "F")
        return values


def _lines(text: bytes) -> dict[str, Line]:
    """A byte lost or gained among the samples shifts the text, which then fails to begin right."""
    if not text.startswith(b"HR=") or not text.endswith(b"\r"):
        raise BadFrame
    lines = {}
    for line in text[:-1].split(b"\r"):
        match = _LINE.fullmatch(line)
        if match is None:
            raise BadFrame
        count, cells = int(match[2]), match[3].decode("latin-1").split(";")
        if len(cells) <= count:
            raise BadFrame
        lines[match[1].decode()] = Line([_number(cell) for cell in cells[:count]], cells[count])
    return lines


def _number(cell: str) -> float | None:
    try:
        return read_number(cell.strip())
    except ValueError:  # empty, or a word in the number's place
        return None
