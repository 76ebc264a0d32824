"""What alarms find by luck: each patient's events are judged by another patient's alarms.

A system that alarms for everyone finds every event, and finds them just as well this way. Only one
that tells patients apart does better with each patient's own alarms.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from appraise_rt.study.statistics.exact import TAIL

SHUFFLES = 999  # the smallest p is then 0.001
_MOST_REPEATS = 1000


@dataclass(frozen=True, slots=True)
class Chance:
    """The share of events found with the alarms moved: its mean, and the middle 95% of shuffles."""

    value: float
    low: float
    high: float
    p: float  # one-sided: how often a shuffle finds as many as the true pairing does

    @property
    def beaten(self) -> bool:
        return self.p < TAIL


def by_chance(found: Callable[[int, int], int], events: Sequence[int], seed: int) -> Chance:
    """`found(patient, donor)` counts the patient's events that the donor's alarms find."""
    eventful = np.flatnonzero(events).tolist()
    if not eventful:
        return Chance(math.nan, math.nan, math.nan, math.nan)
    found, generator = cache(found), np.random.default_rng(seed)
    own = sum(map(found, eventful, eventful))
    shuffles = (generator.permutation(len(events))[eventful].tolist() for _ in range(SHUFFLES))
    totals = np.array([sum(map(found, eventful, donors)) for donors in shuffles])
    low, high = np.quantile(totals / sum(events), [TAIL, 1 - TAIL]).tolist()
    p = (1 + int((totals >= own).sum())) / (1 + SHUFFLES)
    return Chance(float(totals.mean()) / sum(events), low, high, p)


def repeats(donor_s: float, patient_s: float) -> range:
    """The shifts that lay a donor's recording over a patient's, again and again if it is shorter.

    Otherwise a late event could never be found by luck, and luck would look worse than it is.
    """
    period = max(1, math.ceil(donor_s), math.ceil(patient_s / _MOST_REPEATS))
    return range(0, max(1, math.ceil(patient_s)), period)
