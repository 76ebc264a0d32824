"""A second opinion on fast, regular rhythms, whose wide beats leave no quiet to stand out from."""

from collections.abc import Sequence

import numpy as np

from appraise_rt.readings import Samples
from appraise_rt.reliability.ecg import RATE

SECONDS = 4  # of ECG that must repeat
SLOWEST, FASTEST = 100, 300  # /min; what repeats more slowly may be P waves with no beats
SLOPE_SPAN = RATE // 25  # samples; slopes over 40 ms leave out the baseline's drift
REPEATS_AT = 0.85  # correlation


def repeating_rate(seconds: Sequence[Samples]) -> float | None:
    """The rate per minute at which these seconds of ECG repeat themselves, if they do."""
    if len(seconds) < SECONDS:
        return None
    ecg = np.concatenate(seconds)
    slopes = ecg[SLOPE_SPAN:] - ecg[:-SLOPE_SPAN]
    products = np.correlate(slopes, slopes[: -60 * RATE // SLOWEST])
    # Against the louder end, so that a wave that swells or dies away does not pass.
    late = slopes[len(products) - 1 :]
    alike = products > REPEATS_AT * max(products[0], late.dot(late))
    (returns,) = np.nonzero(alike[1:] & ~alike[:-1])
    if not len(returns):
        return None
    first = int(returns[0]) + 1
    rate = 60 * RATE / (first + int(products[first : first + SLOPE_SPAN].argmax()))
    return rate if rate <= FASTEST else None
