"""Finds the peaks of an ECG that might be beats, and describes each for the `qrs` forest."""

from collections import deque
from math import log
from typing import NamedTuple

import numpy as np

from appraise_rt.readings import Samples
from appraise_rt.reliability.filters import band_pass, low_pass
from appraise_rt.reliability.shapes import TINY, Likeness, Shapes, UsualHeight

RATE = 200  # Hz, whatever the monitor's
CELL = 10  # samples; the search runs on the largest deflection in each 50 ms
CELLS = RATE // CELL  # in a second
ALONE = 2  # cells on either side within which a peak must be the largest
NEAR = 5  # cells on either side that hold its P wave, or if it is one, its QRS
AROUND = 8  # cells on either side that hold its P and T waves, and show its noise floor
CELL_STARTS = np.arange(CELLS + 2 * AROUND) * CELL
TAPS = 41
QRS_BAND = band_pass(7, 22, RATE, TAPS)  # above most of T waves and motion, below muscle
SHAPE_HALF = 20  # samples on either side of a peak that make up its shape
SMALLEST_SHARE = 0.12  # of the lowest of the last seconds' tallest peaks; less is never a beat
SMALLEST_OF_USUAL = 0.16  # likewise, of the usual beat
SMALLEST_BESIDE = 0.2  # likewise, of a neighbour
STANDS_OUT = 2.0  # times the noise floor, for a shape worth remembering
RECURS_AT = 0.9
SPIKE_BAND = np.array([-0.5, 0, 1, 0, -0.5])  # a sample's height over those 10 ms away
SPIKE_STANDS_OUT = 10  # times the mean of that height
SPIKE_SHARE = 0.85  # of its height over those 25 ms away; the sharpest QRS has about 0.7
MOST_SPIKES = 6  # in a second


def _shape_filter() -> Samples:
    """A matrix that takes raw samples to a shape: below 30 Hz, less its trend, at half the rate."""
    width = 2 * SHAPE_HALF + 1
    kernel = low_pass(30, RATE, 13)
    rows = np.array([np.convolve(row, kernel, "same") for row in np.eye(width + 12)[6:-6:2]])
    line, _ = np.linalg.qr(np.vander(np.arange(len(rows)), 2))
    detrended: Samples = rows - line @ (line.T @ rows)
    return detrended


SHAPE_FILTER = _shape_filter()
SHAPE_REACH = SHAPE_FILTER.shape[1] // 2

PEAK_FEATURES = (
    *Likeness._fields,
    "over_floor",  # each "over" is the log ratio of the peak's height to another
    "over_noise",
    "over_before",
    "over_after",
    "over_just_before",
    "over_just_after",
    "over_tallest",
    "sharpness",  # its height in the QRS band against its whole shape
    "spikiness",  # its sample-to-sample steps against that height
    "since_taller",  # seconds, up to 1
    "since_last",
    "sharper_than_last",
)


class Peak(NamedTuple):
    t: float  # seconds of this wave
    features: tuple[float, ...]  # as PEAK_FEATURES


class PeakFinder:
    """Takes an ECG a second at a time. It needs the 0.5 s after a peak to describe it."""

    def __init__(self) -> None:
        self._raw: Samples = np.empty(0)
        self._t = 0
        self._tallest: deque[float] = deque(maxlen=8)  # in each of the last seconds
        self._earlier: deque[tuple[float, float]] = deque([(-1.0, 0.0)], 6)  # times, heights
        self._sharpness = 0.0  # of the last peak
        self._shapes = Shapes(len(SHAPE_FILTER), RECURS_AT)
        self._usual = UsualHeight()

    def add(self, samples: Samples) -> list[Peak]:
        if not self._t:
            self._raw = np.full(RATE + 2 * AROUND * CELL + TAPS - 1, samples[0])
        self._raw = raw = np.concatenate((self._raw[RATE:], samples))
        self._t += 1
        _remove_spikes(raw)
        deflection = np.abs(np.correlate(raw, QRS_BAND))
        places = deflection.reshape(-1, CELL).argmax(axis=1) + CELL_STARTS
        cells = (deflection[places] + TINY).tolist()
        self._tallest.append(max(cells[AROUND:]))
        tallest = sorted(self._tallest)
        self._usual.fade()
        lately = SMALLEST_SHARE * tallest[len(tallest) // 4]
        smallest = max(lately, SMALLEST_OF_USUAL * self._usual.value)
        return [
            self._describe(raw, int(places[at]) + TAPS // 2, cells[at - AROUND : at + AROUND + 1])
            for at in range(AROUND, AROUND + CELLS)
            if cells[at - 1] < cells[at] >= cells[at + 1]
            and cells[at] > smallest
            and cells[at] == max(cells[at - ALONE : at + ALONE + 1])
            and cells[at] > SMALLEST_BESIDE * max(cells[at - AROUND : at + AROUND])
        ]

    def _describe(self, raw: Samples, place: int, cells: list[float]) -> Peak:
        t = self._t - (len(raw) - place) / RATE
        height = cells[AROUND]
        before, after = max(cells[: AROUND - ALONE]), max(cells[AROUND + ALONE + 1 :])
        ranked = sorted(cells)
        floor, noise = ranked[len(ranked) // 4], ranked[len(ranked) // 2]
        stretch = raw[place - SHAPE_REACH : place + SHAPE_REACH + 1]
        shape = SHAPE_FILTER.dot(stretch)
        remember = height > STANDS_OUT * floor and 2 * height > max(before, after)
        likeness = self._shapes.compare(shape, remember)
        if remember and likeness.recent_third > RECURS_AT:
            self._usual.note(height)
        steps = stretch[1:] - stretch[:-1]
        taller = [when for when, other in self._earlier if other > height]
        sharpness = log(height**2 / (shape.dot(shape) + TINY))
        features = (
            *likeness,
            log(height / floor),
            log(height / noise),
            log(height / before),
            log(height / after),
            log(height / max(cells[AROUND - NEAR : AROUND - ALONE])),
            log(height / max(cells[AROUND + ALONE + 1 : AROUND + NEAR + 1])),
            log(height / sorted(self._tallest)[len(self._tallest) // 2]),
            sharpness,
            log((steps.dot(steps) + TINY) / height**2),
            min(t - taller[-1], 1.0) if taller else 1.0,
            min(t - self._earlier[-1][0], 1.0),
            sharpness - self._sharpness,
        )
        self._earlier.append((t, height))
        self._sharpness = sharpness
        return Peak(t, features)


def _remove_spikes(raw: Samples) -> None:
    """Draw a line across each pacing spike, which would hide its beat or pass for one."""
    heights = np.abs(np.correlate(raw[3:-3], SPIKE_BAND))
    for _ in range(MOST_SPIKES):
        at = int(heights.argmax())
        height = heights[at]
        around = raw[at : at + 11]
        if height <= SPIKE_SHARE * abs(around[5] - (around[0] + around[10]) / 2):
            return
        if height <= SPIKE_STANDS_OUT * heights.mean():
            return
        around[2:9] = np.linspace(around[2], around[8], 7)
        heights[max(at - 5, 0) : at + 6] = 0
