"""Wave results to blocks of samples.

A wave's rate and scale come apart from its samples, for one wave a second, so samples are held
until they have come. Of the ECG's leads one is read, for as long as it has a signal.
"""

import struct
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from appraise_rt.devices.base import BadFrame
from appraise_rt.devices.philips import results, wire
from appraise_rt.devices.philips.results import Attribute, PollResult
from appraise_rt.devices.philips.wire import PAIR, U16, U32, Attributes
from appraise_rt.devices.stream import Stream
from appraise_rt.readings import Reading, Samples, Wave

ECG_LEADS = range(0x0100, 0x0200)
LEAD_II, PLETH, RESP = 0x0102, 0x4BB4, 0x5000
OTHER_WAVES = {PLETH: Wave.PLETH, RESP: Wave.RESP}

SAMPLE_FORMAT = struct.Struct(">HBBH")  # samples a block, bits stored, significant bits, flags
MASKED = 0x1000  # in those flags: the other bits are not part of the value
SCALE = struct.Struct(">4s4sHH")  # the lowest and highest value, and their counts
NO_SIGNAL = (1, 3, 4)  # kinds of special sample: invalid, defibrillator, saturation
PERIODS = range(4, 801)  # ticks between samples that can be true: 2000 to 10 Hz

TOLERANCE_S = 0.02  # stamps are exact, so this is for rounding alone
LEAD_LOST_S = 1.0  # without a signal, before another lead is taken
HOLD_S = 12.0  # a round of descriptions, at the most waves that a monitor sends (3 + 8)
MAX_HELD = 200  # blocks: three waves for that long, and some over
MAX_FORMATS = 64


class Block(NamedTuple):
    handle: int  # of the object that it came in, and that describes it
    label: int
    usable: bool
    counts: str  # in hex, to be cheap in a snapshot

    @property
    def wave(self) -> Wave | None:
        return Wave.ECG if self.label in ECG_LEADS else OTHER_WAVES.get(self.label)


@dataclass(frozen=True, slots=True)
class Format:
    """How to read one object's samples."""

    rate: float | None = None
    mask: int = 0xFFFF
    gain: float = 1.0
    offset: float = 0.0
    no_signal: tuple[int, ...] = ()
    markers: tuple[int, ...] = ()  # of a pacer pulse or a beat, in a sample's place

    def updated(self, attributes: Attributes) -> "Format":
        new = self
        if Attribute.SAMPLE_PERIOD in attributes:
            (period,) = U32.unpack_from(attributes[Attribute.SAMPLE_PERIOD])
            new = replace(new, rate=wire.TICK_HZ / period if period in PERIODS else None)
        if Attribute.SAMPLE_FORMAT in attributes:
            _, _, bits, flags = SAMPLE_FORMAT.unpack_from(attributes[Attribute.SAMPLE_FORMAT])
            new = replace(new, mask=(1 << min(bits, 16)) - 1 if flags & MASKED else 0xFFFF)
        if Attribute.SCALE in attributes:
            gain, offset = _scale(attributes[Attribute.SCALE])
            new = replace(new, gain=gain, offset=offset)
        if Attribute.SPECIAL_SAMPLES in attributes:
            special = list(PAIR.iter_unpack(wire.untag(attributes[Attribute.SPECIAL_SAMPLES])[1]))
            no_signal = tuple(count for kind, count in special if kind in NO_SIGNAL)
            markers = tuple(count for kind, count in special if kind not in NO_SIGNAL)
            new = replace(new, no_signal=no_signal, markers=markers)
        return new

    def samples(self, block: Block) -> Samples:
        raw = np.frombuffer(bytes.fromhex(block.counts), ">u2")
        samples = self.offset + self.gain * (raw & self.mask).astype(np.float64)
        for marker in self.markers:  # bridged, or a paced patient would have no usable ECG
            marked = raw == marker
            if marked.any() and not marked.all():
                places = np.arange(len(raw))
                samples[marked] = np.interp(places[marked], places[~marked], samples[~marked])
        for count in self.no_signal:
            samples[raw == count] = np.nan
        return samples if block.usable else np.full(len(raw), np.nan)


# As the captured monitor describes its ECG. Were bare counts the guess, a description that came
# after all would shrink the wave 200 times under the gate.
USUAL_ECG = Format(
    mask=0x3FFF, gain=0.005, offset=-40.96, no_signal=(0x8000, 0x4001), markers=(0x8004,)
)


def _scale(data: bytes) -> tuple[float, float]:
    """Gain and offset; those of the bare counts for a wave without a unit."""
    low_bytes, high_bytes, low_count, high_count = SCALE.unpack_from(data)
    low, high = wire.unpack_float(low_bytes), wire.unpack_float(high_bytes)
    if low is None or high is None or low == high or low_count == high_count:
        return 1.0, 0.0
    gain = (high - low) / (high_count - low_count)
    return gain, low - gain * low_count


def blocks_in(result: PollResult) -> list[Block]:
    blocks = []
    for handle, attributes in result.objects:
        items = []
        if Attribute.BLOCK in attributes:
            items.append((attributes[Attribute.BLOCK][:2], attributes[Attribute.BLOCK][2:]))
        if Attribute.BLOCKS in attributes:
            items += wire.unpack_list(attributes[Attribute.BLOCKS], lead=U16.size)
        for label, item in items:
            state, counts, _ = wire.untag(item)
            if len(counts) % U16.size:
                raise BadFrame
            if counts:
                usable = not state & results.UNUSABLE
                blocks.append(Block(handle, int.from_bytes(label), usable, counts.hex()))
    return blocks


@dataclass(slots=True)
class WaveReader:
    formats: dict[int, Format] = field(default_factory=dict)  # by handle
    held: list[tuple[float, Block]] = field(default_factory=list)  # with its stream time
    lead: int | None = None
    lead_good_at: float = 0.0

    def learn(self, result: PollResult, stream: Stream, blocks: list[Block]) -> None:
        """Take in any descriptions. A wave whose scale has changed does not continue."""
        known = self.formats
        news = {
            handle: known.get(handle, Format()).updated(each) for handle, each in result.objects
        }
        for handle, new in news.items():
            if new == known.get(handle, Format()):
                continue
            if len(known) >= MAX_FORMATS:
                known.clear()
            known[handle] = new
            for block in blocks:
                if block.handle == handle and block.wave is not None and self._wanted(block):
                    stream.break_waves(block.wave)

    def read(self, stream: Stream, start: float, blocks: list[Block]) -> list[Reading]:
        self._choose_lead(stream, start, [block for block in blocks if block.wave == Wave.ECG])
        queue = self.held + [(start, block) for block in blocks if self._wanted(block)]
        self.held = []
        readings: list[Reading] = []
        for t, block in queue:
            described = self.formats.get(block.handle, Format())
            if described.rate is None and (start - t >= HOLD_S or len(queue) > MAX_HELD):
                described = self._guess(block, described)
            if described.rate is None:
                self.held.append((t, block))
            elif block.wave is not None:
                samples = described.samples(block)
                readings += stream.wave(block.wave, described.rate, samples, t, TOLERANCE_S)
        return readings

    def _wanted(self, block: Block) -> bool:
        return block.label == self.lead or block.label in OTHER_WAVES

    def _guess(self, block: Block, described: Format) -> Format:
        """No description is coming, as when another host polls. A block lasts a fixed time."""
        samples = len(bytes.fromhex(block.counts)) // U16.size
        if block.wave == Wave.ECG and described == Format():
            described = USUAL_ECG
        guess = replace(described, rate=samples * wire.TICK_HZ / results.WAVES_PERIOD)
        if len(self.formats) < MAX_FORMATS:
            self.formats[block.handle] = guess
        return guess

    def _choose_lead(self, stream: Stream, start: float, leads: list[Block]) -> None:
        if not leads:
            return
        best = min(leads, key=lambda lead: (not lead.usable, lead.label != LEAD_II))
        if any(lead.usable and lead.label == self.lead for lead in leads):
            self.lead_good_at = start
        elif self.lead is None or (best.usable and abs(start - self.lead_good_at) > LEAD_LOST_S):
            self.lead, self.lead_good_at = best.label, start
            stream.break_waves(Wave.ECG)
