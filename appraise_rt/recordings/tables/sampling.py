"""Evenly spaced samples from a table's rows, whose times may be rounded, repeated or missing."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from appraise_rt.readings import Samples

GAP_STEPS = 2.5  # a step this many times the usual one is a gap, and says nothing of the rate
PACKET_ROWS = 8  # so many rows with one time came in a packet, of which even one may be lost
PACKET_GAP_STEPS = 1.5
SNAP = 0.002  # a rate this close to a multiple of 0.5 Hz is that rate, seen through rounding
MIN_TOLERANCE_S = 0.05  # a written time may stray this far from its sample's
_WINDOW = 1024  # samples compared at once, so that many gaps do not cost quadratic time


@dataclass(frozen=True, slots=True)
class Sampling:
    rate: float  # Hz
    tolerance: float  # s


def find_sampling(times: Samples) -> Sampling | None:
    """The rate that a run of times shows, if they advance at all."""
    ticks = np.flatnonzero(np.diff(times) > 0) + 1
    if len(ticks) < 2:
        return None
    steps, counts = np.diff(times[ticks]), np.diff(ticks)
    usual = float(np.median(steps))
    in_packets = np.median(counts) >= PACKET_ROWS
    steady = steps <= (PACKET_GAP_STEPS if in_packets else GAP_STEPS) * usual
    rate = float(counts[steady].sum() / steps[steady].sum())
    snapped = round(rate * 2) / 2
    return Sampling(
        snapped if abs(snapped - rate) <= SNAP * rate else rate, max(MIN_TOLERANCE_S, 1.5 * usual)
    )


def even_runs(
    blocks: Iterable[tuple[Samples, Samples]], sampling: Sampling
) -> Iterator[tuple[float, Samples]]:
    """Turn (times, rows of samples) into runs at the one rate, each with its first time.

    Samples are counted, not timed one by one. A new run starts where the count and the written
    times part; if the count was ahead, the rows that it has already covered are dropped.
    """
    origin, counted = None, 0
    for times, samples in blocks:
        first = 0
        while first < len(times):
            if origin is None:
                origin = float(times[first])
            due = origin + counted / sampling.rate
            window = times[first : first + _WINDOW]
            astray = (
                np.abs(window - due - np.arange(len(window)) / sampling.rate) > sampling.tolerance
            )
            length = int(astray.argmax()) if astray.any() else len(window)
            if length:
                yield due, samples[first : first + length]
                first, counted = first + length, counted + length
            elif window[0] > due:
                origin, counted = None, 0
            else:
                first = int(np.searchsorted(times, due))
