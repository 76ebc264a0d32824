"""Percentile intervals from resampling patients (Wang 2013, section 3.3).

Everything here works on *draws*: an array whose row 0 is a figure for the cohort itself and whose
other rows are the same figure for each resample. Arithmetic on draws gives draws, and every figure
uses the same resamples, so the interval of a difference is a paired one:

    bootstrap = Bootstrap(len(patients), seed=0)
    rate = bootstrap.ratio(alarms, days)  # each has one number a patient
    gain = estimate(bootstrap.sums(hits_a) - bootstrap.sums(hits_b))
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from appraise_rt.detection.arrays.trace import Floats

Flags = NDArray[np.bool_]

RESAMPLES = 2000  # leaves 50 beyond each end of a 95% interval
TAIL = 0.025  # the chance left on each side of an interval
WEAK_AUC = 0.7  # the customary line under which discrimination is called poor
_BLOCK = 128  # resamples worked on at once, which bounds memory in a large cohort


@dataclass(frozen=True, slots=True)
class Estimate:
    """A figure, its 95% interval and its bootstrap mean; NaN where the cohort cannot give one."""

    value: float
    low: float
    high: float
    mean: float


def estimate(draws: Floats) -> Estimate:
    """Summarise one figure's draws. A resample in which it is undefined (NaN) is passed over."""
    value, resampled = float(draws[0]), np.sort(draws[1:][~np.isnan(draws[1:])])
    if math.isnan(value) or not len(resampled):
        return Estimate(value, math.nan, math.nan, math.nan)
    beyond = int(TAIL * (len(resampled) - 1))  # no interpolation: a ratio may be infinite
    low, high = resampled[[beyond, -1 - beyond]].tolist()
    return Estimate(value, low, high, float(resampled.mean()))


def divide(numerator: ArrayLike, denominator: ArrayLike) -> Floats:
    """Division that gives NaN for 0/0 and infinity for x/0, and no warning."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(np.divide(numerator, denominator), dtype=float)


def opened(share: Floats, patients: int) -> Floats:
    """A share's draws, spread to the exact binomial interval if it is none or all of the patients.

    Resampling cannot vary such a share, and would show it, and all that rests on it, as certain.
    """
    if share[0] not in (0, 1):
        return share
    tails = np.arange(1, len(share)) / (len(share) - 1)
    distance = np.where(tails < 0.5, 1 - tails ** (1 / patients), 0)  # Clopper and Pearson's
    return np.asarray(np.abs(share[0] - np.append(0, distance)))


class Bootstrap:
    """Seeded resamples of so many patients. Every array given to it has one row a patient."""

    def __init__(self, patients: int, seed: int = 0, resamples: int = RESAMPLES) -> None:
        generator = np.random.default_rng(seed)
        # How often each patient was drawn: about Poisson with mean 1, so a byte is ample.
        self._counts = np.ones((1 + resamples, patients), dtype=np.uint8)
        for row in self._counts[1:]:
            row[:] = np.bincount(generator.integers(patients, size=patients), minlength=patients)

    def draws(self, statistic: Callable[[Floats], Floats], of: NDArray[np.intp]) -> Floats:
        """Any figure of the patients `of`, from rows that say how often each of them was drawn."""
        blocks = (self._counts[row : row + _BLOCK] for row in range(0, len(self._counts), _BLOCK))
        return np.concatenate([statistic(block[:, of].astype(float)) for block in blocks])

    def sums(self, values: ArrayLike) -> Floats:
        """The draws of a total over patients; of one for each column, if there are several."""
        numbers = np.asarray(values, dtype=float)
        counted = np.flatnonzero(numbers.any(axis=tuple(range(1, numbers.ndim))))
        kept = numbers[counted]
        return self.draws(lambda counts: counts @ kept, counted)

    def ratio(self, numerators: ArrayLike, denominators: ArrayLike) -> Estimate:
        """One total over another: alarms per day, say."""
        return estimate(divide(self.sums(numerators), self.sums(denominators)))

    def rate(self, counts: ArrayLike, exposures: ArrayLike) -> Estimate:
        """`ratio`, with Poisson's exact upper bound where nothing was counted."""
        rate = self.ratio(counts, exposures)
        if rate.value != 0:
            return rate
        return Estimate(0.0, 0.0, -math.log(TAIL) / float(np.asarray(exposures).sum()), 0.0)

    def mean(self, values: Floats) -> Estimate:
        """The mean over the patients whose value is not NaN."""
        known = ~np.isnan(values)
        return self.ratio(np.where(known, values, 0), known)

    def share(self, flagged: Flags, among: Flags) -> Estimate:
        """The fraction of the patients `among` who are `flagged`."""
        return self.shares(flagged[:, None], among)[0]

    def shares(self, flagged: Flags, among: Flags) -> list[Estimate]:
        """`share`, for each column of `flagged`."""
        draws = divide(self.sums(flagged & among[:, None]), self.sums(among)[:, None])
        return [estimate(opened(column, int(among.sum()))) for column in draws.T]

    def median(self, values: Floats) -> Estimate:
        """The median over the patients whose value is not NaN."""
        order = _known_in_order(values)
        ordered = np.append(values[order], np.nan)  # the median of nobody

        def median(counts: Floats) -> Floats:
            upto = counts.cumsum(axis=1)
            half = counts.sum(axis=1, keepdims=True) / 2
            below, above = (upto < half).sum(axis=1), (upto <= half).sum(axis=1)
            return np.asarray((ordered[below] + ordered[above]) / 2)

        return estimate(self.draws(median, order))

    def auc(self, scores: Floats, positive: Flags) -> Estimate:
        """The area under the ROC curve of the patients who have a score; a tie counts a half."""
        order = _known_in_order(scores)
        _, ties = np.unique(scores[order], return_index=True)

        def area(counts: Floats) -> Floats:
            cases = np.add.reduceat(counts * positive[order], ties, axis=1)
            controls = np.add.reduceat(counts * ~positive[order], ties, axis=1)
            beaten = controls.cumsum(axis=1) - controls / 2
            return divide((cases * beaten).sum(axis=1), cases.sum(axis=1) * controls.sum(axis=1))

        return estimate(self.draws(area, order))


def _known_in_order(values: Floats) -> NDArray[np.intp]:
    known = np.flatnonzero(~np.isnan(values))
    return known[np.argsort(values[known], kind="stable")]
