"""Where the simulated patient meets a simulated monitor: one second of what the screen shows."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from appraise_rt.readings import Cuff, Numerics, Samples, Wave


@dataclass(frozen=True, slots=True)
class Screen:
    """Second `t`, counted from 0.

    `waves` holds the samples k / rate that fall in (t - 1, t], at the rates that the monitor asked
    for: ECG in mV, pleth and respiration within about -1 to 1, arterial pressure and CO2 in mmHg,
    NaN while a sensor is off. The last two are there only for a patient with that sensor.
    """

    t: int
    numerics: Numerics
    waves: Mapping[Wave, Samples]
    cuff: Cuff | None = None  # the reading on display; its `t`, maybe negative, is when it ended
    cuff_measuring: bool = False
    mode: Literal["monitoring", "standby", "discharge"] = "monitoring"
    monitor: int | None = 0  # the serial number of the one that the cable is in, if it is in any


def first_sample_after(t: float, rate: float) -> int:
    """The least k for which k / rate is later than `t`."""
    return math.floor(t * rate) + 1


def no_signal(t: int, rate: float) -> Samples:
    """Second `t` of a wave whose sensor is off."""
    return np.full(first_sample_after(t, rate) - first_sample_after(t - 1, rate), np.nan)
