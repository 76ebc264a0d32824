"""Finds the seconds in which a patient's chest was being compressed, using nothing later.

Compressions draw a steady wave on the ECG, which a beat counter takes for a heart. They also move
the impedance across the pads, ten times as far as a heartbeat does, so that decides where there is
one. A sensor on the chest serves elsewhere; alone, it also answers to a patient being carried.
"""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from appraise_rt.readings import Samples

WINDOW_S = 4
PAUSE_S = 4  # for two breaths, which does not end a run
BASELINE_S = 0.75  # breathing is slower than this
PERIOD_S = 0.4, 0.85  # 70 to 150 a minute
# In the two real cases, compressions gave 0.35 ohm or more, and a beating heart under 0.12.
LEAST_OHM = 0.2
LEAST_REPETITION = 0.8
IN_A_RUN = 4  # of the sensor's marks within the window

Stretch = tuple[float, float, Samples]  # its first sample's time, its rate, and ohms


def compressed_seconds(marks: Iterable[float], impedance: Iterable[Stretch]) -> set[int]:
    ordered = sorted(marks)
    runs = zip(ordered, ordered[IN_A_RUN - 1 :], strict=False)
    found = {math.ceil(last) for first, last in runs if last - first <= WINDOW_S}
    for second, rate, swing in (each for stretch in impedance for each in _windows(*stretch)):
        power = float(swing @ swing) / len(swing)
        if power < LEAST_OHM**2:
            found.discard(second)
        elif power < math.inf and _repetition(swing, rate) >= LEAST_REPETITION * power:
            found.add(second)
    return {second + late for second in found for late in range(PAUSE_S + 1)}


def _windows(origin: float, rate: float, ohms: Samples) -> Iterator[tuple[int, float, Samples]]:
    """For each second, the window that ends with it, less its baseline."""
    width, size = round(BASELINE_S * rate), round(WINDOW_S * rate)
    if len(ohms) < size:
        return
    baseline = np.convolve(ohms, np.full(width, 1 / width), "valid")
    swing = ohms[width // 2 :][: len(baseline)] - baseline
    for second in range(math.ceil(origin + WINDOW_S), math.floor(origin + len(ohms) / rate) + 1):
        stop = math.floor((second - origin) * rate)
        yield second, rate, swing[max(0, stop - size) : stop - width + 1]


def _repetition(swing: Samples, rate: float) -> float:
    """The largest mean product of the wave with itself, one compression later."""
    lags = np.arange(round(PERIOD_S[0] * rate), round(PERIOD_S[1] * rate) + 1)
    products = np.correlate(swing, swing, "full")[len(swing) - 1 + lags]
    return float(np.max(products / (len(swing) - lags)))
