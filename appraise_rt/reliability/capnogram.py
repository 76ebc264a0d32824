"""Finds the breaths of a CO2 wave, and checks an end-tidal CO2 against it.

The wave is in mmHg and falls to nearly nothing as each breath is drawn in, so levels tell a breath
from the ripples that the heart and the surgeon put on it. No forest is needed.
"""

from collections import deque
from collections.abc import Sequence

from appraise_rt.readings import Samples

RATE = 10  # Hz, whatever the monitor's
SECONDS = 30  # that are remembered; monitors show the highest end-tidal value of up to 20 s
SWING_S = 12  # over which the wave's floor and top are taken
SMALLEST_SWING_MMHG = 4  # a cardiac arrest still gives more
IN_BELOW, OUT_ABOVE = 0.25, 0.5  # shares of the way from the floor to the top
SHORTEST_S = 0.6
TOLERANCE = 0.12  # share of an end-tidal CO2, by which the wave may miss it
TOLERANCE_MMHG = 4  # or this, if it is more


class BreathFinder:
    """Takes the wave a second at a time. A breath runs from one fall in CO2 to the next."""

    def __init__(self) -> None:
        self._lows: deque[float] = deque(maxlen=SWING_S)
        self._highs: deque[float] = deque(maxlen=SWING_S)
        self._count = 0  # samples so far
        self._out = False  # breathing out
        self._top = self._last = 0.0  # of this breath; the latest sample
        self._fell_at: float | None = None

    def add(self, samples: Samples) -> list[tuple[float, float]]:
        """The end and length, in seconds, of each breath that ends here."""
        values = samples.tolist()
        self._lows.append(min(values))
        self._highs.append(max(values))
        floor = min(self._lows)
        swing = sorted(self._highs)[-1 - len(self._highs) // 6] - floor
        out_above = floor + max(OUT_ABOVE * swing, SMALLEST_SWING_MMHG)
        breaths = []
        for at, value in enumerate(values, self._count):
            if not self._out:
                self._out, self._top = value > out_above, value
            elif value > self._top:
                self._top = value
            elif value < (in_below := floor + IN_BELOW * (self._top - floor)):
                early = (in_below - value) / (max(self._last, in_below) - value)
                t = (at - early) / RATE
                if self._fell_at is not None:
                    breaths.append((t, t - self._fell_at))
                self._out, self._fell_at = False, t
            self._last = value
        self._count += len(values)
        return breaths


def shows_end_tidal(value: float, levels: Sequence[tuple[float, float]]) -> bool:
    """Whether the wave's recent tops reach this value, and some of them stop there."""
    highs = [high for _, high in levels]
    tops = [max(highs[at : at + SECONDS // 3]) for at in range(0, len(highs), SECONDS // 3)]
    slack = max(TOLERANCE * value, TOLERANCE_MMHG)
    return min(tops) - slack <= value <= max(tops) + slack
