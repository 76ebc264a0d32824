"""The times of wave blocks, by counting samples.

A monitor's stamps are too coarse to place each block, so they only anchor the count and check it.
When samples were lost, or the count has drifted from the stamps, it is anchored anew and the block
says `gap`. Samples that would overlap earlier ones are cut, so a wave never runs backwards.
"""

import math
from dataclasses import dataclass

from appraise_rt.readings import Samples, Wave, WaveBlock


@dataclass(slots=True)
class WaveTrack:
    """The unbroken run of samples that one wave is in."""

    anchor: float  # the stream time of its first sample
    rate: float
    counted: int = 0
    broken: bool = True  # the next block does not continue it

    @property
    def end(self) -> float:
        """When the next sample is due."""
        return self.anchor + self.counted / self.rate

    def place(
        self, wave: Wave, rate: float, samples: Samples, start: float | None, tolerance_s: float
    ) -> WaveBlock | None:
        """Time a block that the stamps put at `start`, give or take; None if they cannot say."""
        self.broken |= rate != self.rate
        if start is None:
            if self.broken:
                return None
        elif self.broken or abs(start - self.end) > tolerance_s:
            overlap = max(0, math.ceil(round((self.end - start) * rate, 3)))
            if overlap >= len(samples):
                return None
            samples = samples[overlap:]
            self.anchor, self.rate, self.counted = start + overlap / rate, rate, 0
            self.broken = True
        block = WaveBlock(self.end, wave, rate, samples, gap=self.broken)
        self.counted += len(samples)
        self.broken = False
        return block
