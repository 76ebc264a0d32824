"""Recounts a rate from beats or breaths that are each more or less certain."""

from collections import deque
from math import exp, log, sqrt
from typing import NamedTuple

SURE = 0.8  # the certainty from which an interval is taken at its word


class Recount(NamedTuple):
    """Rates are per minute, and 0 where there is nothing to count."""

    short: float  # over half the window
    rate: float  # over the window
    long: float  # over two windows; monitors differ in how long they average
    sure_rate: float  # over the window, each interval weighted by its certainty
    lately: float  # of the surest intervals lately; bridges a few seconds of noise
    formerly: float  # the same with a longer memory; bridges a burst
    lately_weight: float  # the logarithm of the evidence for `lately`
    formerly_weight: float
    wander: float  # how far `lately` usually strays from `formerly`, as a share
    certainty: float  # the share of the window that is covered by certain intervals
    short_certainty: float
    irregularity: float  # the intervals' standard deviation over their mean
    intervals: int  # in two windows
    silent_s: float  # since the last beat or breath
    unsure_s: float  # since the last sure interval


class _Memory:
    """A rate that fades, and that sure intervals overwrite far sooner than doubtful ones."""

    def __init__(self, fades_in_s: float) -> None:
        self._keep = exp(-1 / fades_in_s)
        self.count = self.seconds = 0.0

    def fade(self) -> None:
        self.count *= self._keep
        self.seconds *= self._keep

    def add(self, length: float, weight: float) -> None:
        self.count += weight
        self.seconds += weight * length

    def rate(self) -> float:
        return _per_minute(self.count, self.seconds)

    def weight(self) -> float:
        return log(self.seconds * (1 - self._keep) + 1e-6)


class Rhythm:
    """Times are seconds of the wave. `tick` moves on by one."""

    def __init__(self, window_s: float, delay_s: float) -> None:
        self._window_s = window_s
        self._now = -delay_s  # how far the wave has been searched
        self._intervals: deque[tuple[float, float, float]] = deque()  # end, length, certainty
        self._lately, self._formerly = _Memory(window_s / 2), _Memory(window_s * 3)
        self._wander = self._last = self._last_sure = 0.0

    def tick(self) -> None:
        self._now += 1
        self._lately.fade()
        self._formerly.fade()
        while self._intervals and self._intervals[-1][0] < self._now - 2 * self._window_s:
            self._intervals.pop()

    def add(self, end: float, length: float, certainty: float) -> None:
        self._intervals.appendleft((end, length, certainty))
        self._lately.add(length, certainty**4)
        self._formerly.add(length, certainty**8)
        self._last = end
        if certainty >= SURE:
            self._last_sure = end
            stray = abs(self._lately.rate() / self._formerly.rate() - 1)
            self._wander += 0.05 * (stray - self._wander)

    def recount(self) -> Recount:
        count = seconds = squares = sure_count = sure_seconds = 0.0
        sums = []
        spans = [2 * self._window_s, self._window_s, self._window_s / 2]
        for end, length, certainty in self._intervals:
            # An interval is in a span if its middle is; the latest is in all of them.
            while count and spans and self._now - end + length / 2 > spans[-1]:
                spans.pop()
                sums.append((count, seconds, squares, sure_count, sure_seconds))
            count += 1
            seconds += length
            squares += length * length
            sure_count += certainty
            sure_seconds += certainty * length
        sums += [(count, seconds, squares, sure_count, sure_seconds)] * len(spans)
        short, (count, seconds, squares, sure_count, sure_seconds), long = sums
        silent_s = self._now - self._last
        overdue = max(0.0, silent_s - seconds / count) if count else 1.0
        return Recount(
            _per_minute(short[0], short[1]),
            _per_minute(count, seconds),
            _per_minute(long[0], long[1]),
            _per_minute(sure_count, sure_seconds),
            self._lately.rate(),
            self._formerly.rate(),
            self._lately.weight(),
            self._formerly.weight(),
            self._wander,
            sure_seconds / (seconds + overdue),
            short[4] / (short[1] + overdue),
            sqrt(max(0.0, squares * count / seconds**2 - 1)) if count else 1.0,
            len(self._intervals),
            silent_s,
            self._now - self._last_sure,
        )


def _per_minute(count: float, seconds: float) -> float:
    return 60 * count / seconds if seconds > 0 else 0.0
