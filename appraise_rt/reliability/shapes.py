"""Remembers what a patient's beats or breaths look like. Noise does not repeat itself."""

from math import log

import numpy as np

from appraise_rt.readings import Samples

TINY = 1e-100  # keeps a ratio finite on a flat line, and is far below any gain in use
KEPT = 24  # shapes in each of the two memories
USUAL_SIZE_GAIN = 0.1  # how far each familiar shape moves the usual size toward its own
HEIGHT_HOLDS_S = 12  # after the last recurring shape; longer than a slow breath
HEIGHT_KEPT = 0.985  # from each second to the next, after that
HEIGHT_LEARNT = 8  # shapes, after which the usual height is known
HEIGHT_GROWTH = 1.2  # then no shape counts as more than this many times as tall

# A likeness is 1 for the same shape at the same size, and 0 for nothing in common or nothing to
# compare. The size is a log ratio to the usual one.
LIKENESS_FEATURES = ("recent_best", "recent_third", "familiar_best", "familiar_typical", "size")
Likeness = tuple[float, float, float, float, float]


class Shapes:
    """Keeps the recent shapes, and apart from them the familiar ones: those seen to recur.

    A burst of noise soon fills the first memory, but leaves the second as it was.
    """

    def __init__(self, length: int, recurs_at: float) -> None:
        self._recurs_at = recurs_at
        self._shapes = np.zeros((2 * KEPT, length))
        self._half_energies = np.full(2 * KEPT, TINY)
        self._recent = self._familiar = 0  # how many each memory has been given
        self._usual_size = 0.0  # its logarithm

    def compare(self, shape: Samples, half_energy: float, remember: bool = True) -> Likeness:
        """As LIKENESS_FEATURES. `half_energy` is half the sum of the shape's squares."""
        alike = self._shapes.dot(shape) / (self._half_energies + half_energy)
        alike.shape = (2, KEPT)
        alike.sort()
        recent, familiar = alike.tolist()
        if not self._familiar:
            self._usual_size = log(half_energy) / 2
        size = log(half_energy) / 2 - self._usual_size
        typical = familiar[-1 - min(self._familiar, KEPT) // 3]
        if remember:
            self.remember(shape, half_energy, recurs=recent[-2] > self._recurs_at)
        return recent[-1], recent[-3], familiar[-1], typical, size

    def remember(self, shape: Samples, half_energy: float, recurs: bool) -> None:
        row = self._recent % KEPT
        self._shapes[row], self._half_energies[row] = shape, half_energy
        self._recent += 1
        if recurs:
            row = KEPT + self._familiar % KEPT
            self._shapes[row], self._half_energies[row] = shape, half_energy
            self._familiar += 1
            gain = max(USUAL_SIZE_GAIN, 1 / self._familiar)
            self._usual_size += gain * (log(half_energy) / 2 - self._usual_size)


class UsualHeight:
    """How tall the beats or breaths have been, so that when they stop, ripples do not stand in.

    It grows slowly, so that a run of jolts cannot hide the beats that follow. It fades, so that a
    wave that has truly shrunk is found again in a minute or so.
    """

    def __init__(self) -> None:
        self.value = 0.0
        self._noted = self._idle_s = 0

    def fade(self) -> None:
        """A second has passed."""
        self._idle_s += 1
        if self._idle_s > HEIGHT_HOLDS_S:
            self.value *= HEIGHT_KEPT

    def note(self, height: float) -> None:
        """The height of a shape that recurs."""
        self._noted, self._idle_s = self._noted + 1, 0
        if self._noted > HEIGHT_LEARNT:
            height = min(height, HEIGHT_GROWTH * self.value)
        self.value += max(USUAL_SIZE_GAIN, 1 / self._noted) * (height - self.value)
