"""Seeded noise as a function of time, so that it is the same at every sampling rate."""

import numpy as np

from appraise_rt.readings import Samples

KNOTS = 8191  # a prime, so that two wanders of different pace never repeat together


class Wander:
    """A smooth random curve within -1 to 1 that takes a new direction every `step_s` seconds."""

    def __init__(self, random: np.random.Generator, step_s: float) -> None:
        self._step_s = step_s
        self._knots = random.triangular(-1, 0, 1, KNOTS)
        self._rises = np.roll(self._knots, -1) - self._knots

    def __call__(self, t: Samples) -> Samples:
        position = t / self._step_s
        whole = np.floor(position)
        part = position - whole
        knot = whole.astype(np.intp) % KNOTS
        curve: Samples = self._knots[knot] + self._rises[knot] * part * part * (3 - 2 * part)
        return curve
