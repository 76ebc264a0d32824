"""Intervals and tests that hold in small samples. They need no SciPy, since `train` has none."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from statistics import NormalDist

import numpy as np

from appraise_rt.detection.arrays.trace import Floats

TAIL = 0.025  # the chance left on each side of an interval
Z = NormalDist().inv_cdf(1 - TAIL)
_HALVINGS = 42


@dataclass(frozen=True, slots=True)
class Estimate:
    """A figure, its 95% interval and its bootstrap mean; NaN where the cohort cannot give one."""

    value: float
    low: float
    high: float
    mean: float


UNDEFINED = Estimate(math.nan, math.nan, math.nan, math.nan)


@lru_cache(maxsize=4096)
def exact_share(count: int, total: int) -> Estimate:
    """`count` of `total`, with Clopper and Pearson's interval, which covers at least 95%."""
    if not total:
        return UNDEFINED
    share = count / total
    return Estimate(
        share, _lowest_share(count, total), 1 - _lowest_share(total - count, total), share
    )


def _lowest_share(count: int, total: int) -> float:
    if not count:
        return 0.0
    return _boundary(lambda share: binomial(total, share)[count:].sum() >= TAIL, 0, count / total)


def binomial(total: int, share: float) -> Floats:
    """The chance of each count from 0 to `total`, for a share strictly between 0 and 1."""
    counts = np.arange(total + 1)
    log_shares = counts * math.log(share) + (total - counts) * math.log1p(-share)
    return np.asarray(np.exp(_log_ways(total) + log_shares))


@lru_cache(maxsize=8)
def _log_ways(total: int) -> Floats:
    counts = np.arange(total)
    return np.append(0, np.cumsum(np.log((total - counts) / (counts + 1))))


def exact_mcnemar(only_first: int, only_second: int) -> float:
    """Liddell's exact two-sided test of paired proportions: the binomial test of a half."""
    tail = binomial(only_first + only_second, 0.5)[: min(only_first, only_second) + 1].sum()
    return min(1.0, 2 * float(tail))


def paired_difference(only_first: int, only_second: int, total: int) -> Estimate:
    """One share less another of the same patients, with Bonett and Price's (2012) interval."""
    if not total:
        return UNDEFINED
    first, second = (only_first + 1) / (total + 2), (only_second + 1) / (total + 2)
    centre, value = first - second, (only_first - only_second) / total
    half = Z * math.sqrt((first + second - centre**2) / (total + 2))
    low, high = min(value, centre - half), max(value, centre + half)
    return Estimate(value, max(-1.0, low), min(1.0, high), value)


def median_interval(ordered: Floats) -> tuple[float, float]:
    """The two of these sorted values that hold the true median; under six give no interval."""
    beyond = int((binomial(len(ordered), 0.5).cumsum() <= TAIL).sum())
    return (float(ordered[beyond - 1]), float(ordered[-beyond])) if beyond else (math.nan, math.nan)


def auc_interval(auc: float, bleeding: int, controls: int) -> tuple[float, float]:
    """Newcombe's (2006) score interval, which stays open where the groups do not overlap."""
    others = (bleeding + controls) / 2 - 1

    def plausible(true: float) -> bool:
        spread = 1 + others * ((1 - true) / (2 - true) + true / (1 + true))
        return (auc - true) ** 2 <= Z**2 * true * (1 - true) * spread / (bleeding * controls)

    return _boundary(plausible, 0, auc), _boundary(plausible, 1, auc)


def _boundary(holds: Callable[[float], bool | np.bool_], outside: float, inside: float) -> float:
    for _ in range(_HALVINGS):
        middle = (outside + inside) / 2
        outside, inside = (outside, middle) if holds(middle) else (middle, inside)
    return inside
