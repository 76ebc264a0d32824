"""Short filters, designed once at import."""

import numpy as np

from appraise_rt.readings import Samples


def low_pass(cutoff_hz: float, rate: float, taps: int) -> Samples:
    """A windowed sinc that passes a constant unchanged, so the difference of two removes one."""
    offsets = np.arange(taps) - (taps - 1) / 2
    kernel: Samples = np.sinc(2 * cutoff_hz / rate * offsets) * np.hanning(taps + 2)[1:-1]
    return kernel / float(kernel.sum())


def band_pass(low_hz: float, high_hz: float, rate: float, taps: int) -> Samples:
    return low_pass(high_hz, rate, taps) - low_pass(low_hz, rate, taps)
