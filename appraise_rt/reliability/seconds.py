"""Turns one wave's blocks, however they were cut, into whole seconds at one fixed rate."""

from collections.abc import Iterator
from functools import lru_cache
from math import inf
from typing import NamedTuple

import numpy as np

from appraise_rt.readings import Samples, WaveBlock

LARGEST_SAMPLE = 1e30  # anything larger is no measurement, and its square could overflow
SHORTEST_GAP_S = 0.25  # assumed lost at a gap, since block times are too rough to tell
LONGEST_GAP_S = 90  # no longer gap is filled in: the recent past is gone by then anyway
LARGEST_MATRIX = 4000  # elements; up to here, resampling is quicker as one product
TIME_SLACK_S = 3  # a block that comes later than this follows a gap, flagged or not


class Second(NamedTuple):
    samples: Samples  # finite: holes are bridged by straight lines
    low: float
    high: float
    empty: bool  # it has no samples of its own
    hole_s: float  # the longest run of missing samples


class Seconds:
    """Cuts by counting samples, so that neither block sizes nor their jitter matter."""

    def __init__(self, rate: int) -> None:
        self._rate = rate
        self._source_rate = 0.0
        self._pending: Samples = np.empty(0)
        self._owed = 0.0  # the fraction of a sample carried over, at a rate such as 22.75 Hz
        self._last = 0.0  # the latest sample given out
        self._end = -inf  # the time just after the latest block

    @property
    def given_until(self) -> float:
        """The time that the whole seconds have reached, rounded so that no cut can move it."""
        return round(1000 * (self._end - len(self._pending) / self._source_rate)) / 1000

    def add(self, block: WaveBlock) -> Iterator[Second]:
        """The seconds that this block completes."""
        late = block.t - self._end
        if self._source_rate and (
            block.gap or late > TIME_SLACK_S or block.rate != self._source_rate
        ):
            lost = min(LONGEST_GAP_S, max(SHORTEST_GAP_S, late))
            if block.rate != self._source_rate:
                self._pending, lost = np.empty(0), max(lost, 1.0)
            self._pending = np.append(self._pending, np.full(round(lost * block.rate), np.nan))
        self._source_rate = block.rate
        self._end = block.t + len(block.samples) / block.rate
        self._pending = np.concatenate((self._pending, block.samples))
        while len(self._pending) >= (count := int(block.rate + self._owed)):
            self._owed += block.rate - count
            samples, self._pending = self._pending[:count], self._pending[count:]
            yield self._second(samples)

    def _second(self, samples: Samples) -> Second:
        low, high = samples.item(samples.argmin()), samples.item(samples.argmax())  # min() is slow
        hole_s = 0.0
        if not -LARGEST_SAMPLE < low <= high < LARGEST_SAMPLE:
            good = np.flatnonzero(np.abs(samples) < LARGEST_SAMPLE)
            if not len(good):
                return Second(np.full(self._rate, self._last), self._last, self._last, True, 1.0)
            hole_s = (int(np.diff(good, prepend=-1, append=len(samples)).max()) - 1) / len(samples)
            samples = np.interp(np.arange(len(samples)), good, samples[good])
            low, high = float(samples.min()), float(samples.max())
        self._last = samples.item(-1)
        return Second(_resample(samples, self._rate), low, high, False, hole_s)


def _resample(samples: Samples, count: int) -> Samples:
    if len(samples) * count > LARGEST_MATRIX:
        return _span_means(samples, count)
    means: Samples = _span_matrix(len(samples), count).dot(samples)
    return means


def _span_means(samples: Samples, count: int) -> Samples:
    """The mean over each of `count` equal spans, which also keeps fast noise from aliasing."""
    area = np.zeros(len(samples) + 1)
    np.add.accumulate(samples, out=area[1:])
    area = np.interp(_edges(count), _edges(len(samples)), area)
    return (area[1:] - area[:-1]) * (count / len(samples))


@lru_cache(maxsize=8)
def _span_matrix(old_count: int, count: int) -> Samples:
    return np.column_stack([_span_means(unit, count) for unit in np.eye(old_count)])


@lru_cache(maxsize=16)
def _edges(count: int) -> Samples:
    return np.linspace(0, 1, count + 1)
