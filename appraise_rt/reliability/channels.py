"""One channel a wave: blocks in, and a recount of its rate out."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Sequence
from math import inf
from typing import NamedTuple

from appraise_rt.readings import Samples, Wave, WaveBlock
from appraise_rt.reliability import capnogram, cycles, ecg, repetition
from appraise_rt.reliability.forest import CERTAIN, Forest, Forests
from appraise_rt.reliability.rhythm import Rhythm
from appraise_rt.reliability.seconds import Seconds

REFRACTORY_S = 0.19  # no heart beats twice within this
SEARCH_DELAY = 0.25  # slow cycles that pass before a beat or a breath is found
STOPPED_CYCLES = 2.5  # slow cycles with no beat or breath: 5 s of asystole, 20 s of apnoea
TRACE_S = 8  # of an arterial wave, against which its pressures are checked
SMALLEST_PULSE_MMHG = 3  # an arterial or CO2 wave that moves less in a second is standing still
SILENT_S = 10  # a wave that sends nothing for this long is no longer there
BLANK_S = 60  # nor is one that sends only NaN; until then, that counts against its numbers


class View(NamedTuple):
    """What a wave shows now."""

    rate: float
    certainty: float
    flat: bool
    countable: bool  # it has shown enough beats or breaths, and they have not stopped
    rhythm: Rhythm  # for a closer look
    latest: Sequence[Samples]  # its last few seconds
    levels: Sequence[tuple[float, float]]  # the lowest and highest of each, for a wave in mmHg


class Pace(NamedTuple):
    window_s: float  # about as long as monitors average
    slow_cycle_s: float
    fewest_intervals: int  # fewer make no rate


HEART = Pace(window_s=9, slow_cycle_s=2, fewest_intervals=4)
BREATHING = Pace(window_s=28, slow_cycle_s=8, fewest_intervals=3)
AIRWAY = Pace(window_s=28, slow_cycle_s=10, fewest_intervals=2)


class Channel(ABC):
    """Does its work as each second of samples completes, so that nothing piles up."""

    def __init__(self, rate: int, pace: Pace, bridged_s: float, levels_s: int = 0) -> None:
        """`levels_s` is for a wave in mmHg: the seconds for which its levels are kept."""
        self._levels: deque[tuple[float, float]] = deque(maxlen=levels_s)
        self._still = SMALLEST_PULSE_MMHG if levels_s else 0
        self._seconds = Seconds(rate)
        self._pace = pace
        self._rhythm = Rhythm(pace.window_s, SEARCH_DELAY * pace.slow_cycle_s)
        self._bridged_s = bridged_s  # a longer hole could hide a beat or a breath
        self._age_s = 0  # the seconds taken so far, which is the wave's own time
        self._flat_s = 0  # how many of the latest were flat
        self._latest: deque[Samples] = deque(maxlen=repetition.SECONDS)
        self._hole_end = -inf
        self._heard_at = -inf  # the case time of the latest samples

    def add(self, block: WaveBlock) -> None:
        for second in self._seconds.add(block):
            self._age_s += 1
            if not second.empty:
                self._flat_s = self._flat_s + 1 if second.high - second.low <= self._still else 0
                self._levels.append((second.low, second.high))
                self._heard_at = self._seconds.given_until
            if second.hole_s > self._bridged_s:
                self._hole_end = self._age_s
            self._latest.append(second.samples)
            self._rhythm.tick()
            self._search(second.samples)

    def view(self, t: float) -> View | None:
        """What the wave shows at case time `t`, or None if it has stopped coming."""
        blank = self._age_s > 0 and t - self._heard_at > BLANK_S
        if blank or t - self._seconds.given_until > SILENT_S:
            return None
        rhythm, (_, slow_cycle_s, fewest_intervals) = self._rhythm, self._pace
        flat = self._flat_s > slow_cycle_s
        stopped = flat or rhythm.silent_s >= STOPPED_CYCLES * slow_cycle_s
        countable = not stopped and rhythm.intervals >= fewest_intervals
        return View(*rhythm.count(), flat, countable, rhythm, self._latest, self._levels)

    @abstractmethod
    def _search(self, samples: Samples) -> None:
        """Find the intervals that this second ends, and `_count` them."""

    def _count(self, end: float, length: float, certainty: float) -> None:
        if end - length >= self._hole_end or end < self._hole_end - 1:
            self._rhythm.add(end, length, certainty)


class EcgChannel(Channel):
    def __init__(self, forest: Forest) -> None:
        super().__init__(ecg.RATE, HEART, bridged_s=0.06)
        self._finder = ecg.PeakFinder()
        self._forest = forest
        self._beat_at: float | None = None
        self._certainty = 0.0  # that the last beat was one, and that no peak since was

    def _search(self, samples: Samples) -> None:
        for t, features in self._finder.add(samples):
            if self._beat_at is not None and t - self._beat_at < REFRACTORY_S:
                continue
            chance = self._forest.probability(features)
            if chance < 0.5:
                self._certainty *= 1 - chance
                continue
            if self._beat_at is not None:
                self._count(t, t - self._beat_at, self._certainty * chance)
            self._beat_at, self._certainty = t, chance


class CycleChannel(Channel):
    def __init__(self, forest: Forest, style: cycles.Style, pace: Pace, levels_s: int = 0) -> None:
        super().__init__(style.rate, pace, pace.slow_cycle_s / 10, levels_s)
        self._finder = cycles.CycleFinder(style)
        self._shortest_s = style.shortest_s
        self._forest = forest

    def _search(self, samples: Samples) -> None:
        for t, length, features in self._finder.add(samples):
            if length < self._shortest_s:
                self._count(t, length, 0.0)
            else:
                self._count(t, length, self._forest.probability(features) if features else CERTAIN)


class CapnoChannel(Channel):
    def __init__(self) -> None:
        super().__init__(capnogram.RATE, AIRWAY, bridged_s=0.5, levels_s=capnogram.SECONDS)
        self._finder = capnogram.BreathFinder()

    def _search(self, samples: Samples) -> None:
        for t, length in self._finder.add(samples):
            self._count(t, length, CERTAIN if length >= capnogram.SHORTEST_S else 0.0)


def make_channel(wave: Wave, forests: Forests) -> Channel:
    if wave == Wave.ECG:
        return EcgChannel(forests.qrs)
    if wave == Wave.PLETH:
        return CycleChannel(forests.pulse, cycles.PLETH, HEART)
    if wave == Wave.ARTERIAL:
        return CycleChannel(forests.pulse, cycles.PLETH, HEART, TRACE_S)
    if wave == Wave.CO2:
        return CapnoChannel()
    return CycleChannel(forests.breath, cycles.RESP, BREATHING)
