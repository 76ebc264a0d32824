"""Finds the cycles of a smooth wave, pleth or respiration, and describes each for its forest."""

from collections import deque
from math import log, sqrt
from operator import sub
from typing import NamedTuple

import numpy as np

from appraise_rt.readings import Samples
from appraise_rt.reliability.filters import low_pass
from appraise_rt.reliability.shapes import TINY, Likeness, Shapes, UsualHeight

SHAPE_POINTS = 14
_PHASES = [point / SHAPE_POINTS for point in range(SHAPE_POINTS)]
_CENTRED = np.eye(SHAPE_POINTS) - 1 / SHAPE_POINTS
_BEND = np.array([1.0, -2, 1])
RECURS_AT = 0.93
SMALLEST_OF_USUAL = 0.07  # of the usual rise; a smaller turn is never a cycle
# A cycle is plainly one if it is this like three others, and within this share of the usual length.
PLAIN_LIKENESS = 0.97
PLAIN_LENGTH = 0.08


class Style(NamedTuple):
    rate: int  # Hz, whatever the monitor's
    kernel: Samples
    shortest_s: float  # a shorter cycle is not the patient's
    longest_s: int  # one slow cycle
    swing_share: float  # of the wave's range; a smaller turn is a ripple
    notch_s: float  # a much smaller rise this soon after another is part of the same cycle


def _kernel(rate: int, cutoff_hz: float, smooth_s: float, baseline_s: float) -> Samples:
    """Smooths, and takes away the mean of the recent past."""
    smooth = low_pass(cutoff_hz, rate, round(smooth_s * rate))
    baseline = np.linspace(0, 1, round(baseline_s * rate))
    kernel: Samples = -baseline / baseline.sum()
    kernel[-len(smooth) :] += smooth
    return kernel


PLETH = Style(30, _kernel(30, 6, 0.23, 1.5), 0.19, 2, swing_share=0.2, notch_s=0.5)
RESP = Style(8, _kernel(8, 0.8, 1.9, 15), 0.6, 8, swing_share=0.22, notch_s=1.5)
NOTCH_SHARE = 0.45  # of the rise before it

CYCLE_FEATURES = (
    *Likeness._fields,
    "likeness_before",  # this and the next two are of the cycle before
    "size_before",
    "length_change_before",
    "rise_change",  # each "change" is a log ratio to the cycle before
    "rise_share",  # of the wave's range
    "drift",  # of the foot
    "rise_time_change",
    "length_change",
    "length_to_usual",
    "roughness",  # the path travelled, against going straight down and up
    "hiss",
)


class Cycle(NamedTuple):
    t: float  # seconds of this wave, at the middle of the rise that ends it
    length: float  # seconds
    features: tuple[float, ...] | None  # as CYCLE_FEATURES; None if it is plainly a cycle


class _Rise(NamedTuple):
    middle: float  # in samples from the wave's start
    height: float
    foot: float
    duration: float  # in samples, at the slope of its middle


class CycleFinder:
    """Takes a wave a second at a time. A cycle runs from the middle of one rise to the next."""

    def __init__(self, style: Style) -> None:
        self._style = style
        self._raw: Samples = np.empty(0)
        self._wave: list[float] = []  # filtered; the last few cycles
        self._count = 0  # samples so far
        self._ranges: deque[float] = deque(maxlen=2 * style.longest_s + 1)
        self._rising = False
        self._extreme, self._extreme_at, self._foot_at = 0.0, 0, 0
        self._rise: _Rise | None = None
        self._lengths: deque[float] = deque(maxlen=9)
        self._before = (0.0, 0.0, 0.0)  # the last cycle's likeness, size and change of length
        self._shapes = Shapes(SHAPE_POINTS, RECURS_AT)
        self._usual = UsualHeight()

    def add(self, samples: Samples) -> list[Cycle]:
        rate, kernel, _, longest_s, swing_share, notch_s = self._style
        if not self._count:
            self._raw = np.full(rate + len(kernel) - 1, samples[0])
        self._raw = np.concatenate((self._raw[rate:], samples))
        fresh = np.correlate(self._raw, kernel).tolist()
        self._wave += fresh
        del self._wave[: -4 * longest_s * rate]
        self._count += rate
        recent = self._wave[-longest_s * rate :]
        self._ranges.append(max(recent) - min(recent))
        usual_range = sorted(self._ranges)[len(self._ranges) // 2] + TINY
        self._usual.fade()
        swing = max(swing_share * usual_range, SMALLEST_OF_USUAL * self._usual.value)
        cycles = []
        for foot_at, top_at in self._rises(fresh, swing):
            last, rise = self._rise, self._measure(foot_at, top_at)
            if last and rise and last.middle >= self._count - len(self._wave):
                soon = rise.middle - last.middle < notch_s * rate
                if soon and rise.height < NOTCH_SHARE * last.height:
                    continue
                cycles.append(self._describe(last, rise, usual_range))
            self._rise = rise
        return cycles

    def _rises(self, fresh: list[float], swing: float) -> list[tuple[int, int]]:
        """The foot and top of each rise that ends here: a turn counts once it exceeds `swing`."""
        rising, extreme, extreme_at = self._rising, self._extreme, self._extreme_at
        rises = []
        for at, value in enumerate(fresh, self._count - len(fresh)):
            back = extreme - value if rising else value - extreme
            if back > swing:
                if rising:
                    rises.append((self._foot_at, extreme_at))
                else:
                    self._foot_at = extreme_at
                rising, extreme, extreme_at = not rising, value, at
            elif back < 0:
                extreme, extreme_at = value, at
        self._rising, self._extreme, self._extreme_at = rising, extreme, extreme_at
        return rises

    def _measure(self, foot_at: int, top_at: int) -> _Rise | None:
        start = self._count - len(self._wave)
        if foot_at < start:
            return None
        rise = self._wave[foot_at - start : top_at - start + 1]
        half = (rise[0] + rise[-1]) / 2
        at = len(rise) - 2
        while at and rise[at] > half:
            at -= 1
        height, slope = rise[-1] - rise[0], rise[at + 1] - rise[at] + TINY
        return _Rise(foot_at + at + (half - rise[at]) / slope, height, rise[0], height / slope)

    def _hiss(self) -> float:
        """The size of the sample-to-sample noise that the filter hides."""
        bends = np.correlate(self._raw, _BEND)
        return sqrt(bends.dot(bends) / len(bends))

    def _describe(self, last: _Rise, rise: _Rise, usual_range: float) -> Cycle:
        start = self._count - len(self._wave)
        length = rise.middle - last.middle
        likeness = self._shapes.compare(_shape(self._wave, last.middle - start, length))
        if likeness.recent_third > RECURS_AT:
            self._usual.note(rise.height)
        lengths = self._lengths or [length]
        change = abs(log(length / lengths[-1]))
        to_usual = log(length / sorted(lengths)[len(lengths) // 2])
        self._lengths.append(length)
        before, self._before = self._before, (likeness.familiar_typical, likeness.size, change)
        t, length_s = rise.middle / self._style.rate, length / self._style.rate
        if likeness.recent_third > PLAIN_LIKENESS and max(change, abs(to_usual)) < PLAIN_LENGTH:
            return Cycle(t, length_s, None)
        stretch = self._wave[int(last.middle) - start : int(rise.middle) - start + 2]
        features = (
            *likeness,
            *before,
            abs(log(rise.height / last.height)),
            min(rise.height, last.height) / usual_range,
            abs(rise.foot - last.foot) / rise.height,
            abs(log(rise.duration / last.duration)),
            change,
            to_usual,
            sum(map(abs, map(sub, stretch[1:], stretch))) / (rise.height + last.height),
            self._hiss() / rise.height,
        )
        return Cycle(t, length_s, features)


def _shape(wave: list[float], first: float, length: float) -> Samples:
    """One cycle, stretched to a fixed number of points and centred on 0."""
    points = []
    for phase in _PHASES:
        place = first + phase * length
        at = int(place)
        points.append(wave[at] + (wave[at + 1] - wave[at]) * (place - at))
    shape: Samples = _CENTRED.dot(points)
    return shape
