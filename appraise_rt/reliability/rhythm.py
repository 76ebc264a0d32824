"""Recounts a rate from beats or breaths that are each more or less certain."""

from bisect import bisect
from collections.abc import Iterator
from math import exp, log, sqrt
from operator import sub
from typing import NamedTuple

SURE = 0.6  # the joint certainty from which two intervals in a row are taken at their word
WANDER_GAIN = 0.05  # each sure interval's share in `wander`

# Of intervals: their count, seconds and squared seconds; count and seconds weighted by certainty.
Sums = tuple[float, float, float, float, float]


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
    silent_s: float  # since the last beat or breath
    unsure_s: float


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
        self._middles: list[float] = []  # of the intervals in the last two windows
        self._totals: list[Sums] = [(0, 0, 0, 0, 0)]  # before each of them, and after the last
        self._lately, self._formerly = _Memory(window_s / 2), _Memory(window_s * 3)
        self._wander = self._last_end = self._last_certainty = self._last_sure = 0.0

    def tick(self) -> None:
        self._now += 1
        self._lately.fade()
        self._formerly.fade()
        old = bisect(self._middles, self._now - 2 * self._window_s)
        del self._middles[:old], self._totals[:old]

    def add(self, end: float, length: float, certainty: float) -> None:
        count, seconds, squares, sure_count, sure_seconds = self._totals[-1]
        sure = sure_count + certainty, sure_seconds + certainty * length
        self._totals.append((count + 1, seconds + length, squares + length * length, *sure))
        self._middles.append(end - length / 2)
        self._lately.add(length, certainty**4)
        self._formerly.add(length, certainty**8)
        if certainty * self._last_certainty >= SURE:
            self._last_sure = end
            stray = abs(self._lately.rate() / self._formerly.rate() - 1)
            self._wander += WANDER_GAIN * (stray - self._wander)
        self._last_end, self._last_certainty = end, certainty

    @property
    def intervals(self) -> int:
        """How many there are in the last two windows."""
        return len(self._middles)

    @property
    def silent_s(self) -> float:
        return self._now - self._last_end

    @property
    def unsure_s(self) -> float:
        """Since the last sure interval, or the wave's start."""
        return self._now - self._last_sure

    def count(self, windows: float = 1) -> tuple[float, float]:
        """The rate over so many windows, and the share of them covered by certain intervals."""
        if not self._middles:
            return 0.0, 0.0
        count, seconds, _, _, sure_seconds = self._sums(windows)
        overdue = self._now - self._last_end - seconds / count
        return 60 * count / seconds, sure_seconds / (seconds + overdue if overdue > 0 else seconds)

    def recount(self) -> Recount:
        """All that is known, for when `count` leaves a doubt."""
        (short, short_certainty), (rate, certainty) = self.count(0.5), self.count()
        count, seconds, squares, sure_count, sure_seconds = self._sums(1)
        return Recount(
            short,
            rate,
            self.count(2)[0],
            _per_minute(sure_count, sure_seconds),
            self._lately.rate(),
            self._formerly.rate(),
            self._lately.weight(),
            self._formerly.weight(),
            self._wander,
            certainty,
            short_certainty,
            sqrt(max(0.0, squares * count / seconds**2 - 1)) if count else 1.0,
            self.silent_s,
            self.unsure_s,
        )

    def _sums(self, windows: float) -> Iterator[float]:
        """Over the intervals whose middles lie in so many windows, or else the latest one."""
        since = self._now - windows * self._window_s
        first = bisect(self._middles, since, 0, max(len(self._middles) - 1, 0))
        return map(sub, self._totals[-1], self._totals[first])


def _per_minute(count: float, seconds: float) -> float:
    return 60 * count / seconds if seconds > 0 else 0.0
