"""Range and plausible change: all that can be said of a number without its waveform."""

from typing import NamedTuple

from appraise_rt.reliability import verdicts
from appraise_rt.reliability.verdicts import Verdict


class Limits(NamedTuple):
    low: float
    high: float
    step: float  # the largest believable change in one second

    def allow(self, value: float) -> bool:
        return self.low <= value <= self.high


# The project's own choice. The ranges are those of life, not of health, so that shock is kept.
LIMITS = {
    "hr": Limits(15, 300, 30),  # /min
    "rr": Limits(2, 90, 12),  # /min
    "spo2": Limits(40, 100, 8),  # %
    "temp": Limits(24, 44, 0.7),  # degrees Celsius
    "etco2": Limits(2, 150, 20),  # mmHg
}
STEP_GROWTH = 0.2  # the step grows with the time passed to this power: 2.3 times in a minute
MEMORY_S = 240  # a value older than this says nothing about the next
SUSTAINED_S = 10  # a jump that holds this long is a real change


class Trend:
    """Follows one vital, and doubts a jump until it has lasted."""

    def __init__(self, limits: Limits, spacing: float) -> None:
        self._spacing = spacing  # the usual seconds between values
        self._limits = limits
        self._accepted: tuple[float, float] | None = None  # time, value
        self._jumped: tuple[float, float] | None = None  # since when, the latest value

    def judge(self, t: float, value: float) -> Verdict:
        if self._accepted is not None and not self._follows(self._accepted, t, value):
            holding = self._jumped is not None and self._follows(self._jumped, t, value)
            since = self._jumped[0] if self._jumped is not None and holding else t
            if t - since < SUSTAINED_S:
                self._jumped = since, value
                return verdicts.IMPLAUSIBLE_CHANGE
        self.accept(t, value)
        return verdicts.NO_WAVEFORM

    def latest(self, since: float) -> float | None:
        """The last value accepted, unless that was before `since`."""
        return self._accepted[1] if self._accepted and self._accepted[0] >= since else None

    def accept(self, t: float, value: float) -> None:
        self._accepted, self._jumped = (t, value), None

    def _follows(self, earlier: tuple[float, float], t: float, value: float) -> bool:
        passed = max(t - earlier[0], self._spacing, 1.0)
        allowed: float = self._limits.step * passed**STEP_GROWTH
        return passed > MEMORY_S or abs(value - earlier[1]) <= allowed
