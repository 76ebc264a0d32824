"""Reifman's field study: notifications beside the rules in use now, their timing, and ROC.

It is a prehospital analysis, so each patient's data stops at `arrival` where that is given.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from appraise_rt.detection.arrays.trace import Floats
from appraise_rt.detection.windows import CONTINUOUS_STALE_S
from appraise_rt.study.cohorts.patient import Patient
from appraise_rt.study.evaluation.course import Course
from appraise_rt.study.evaluation.options import Section
from appraise_rt.study.evaluation.population import proportion, spread, table_1, table_2
from appraise_rt.study.evaluation.sample import MASSIVE, Sample, flags
from appraise_rt.study.statistics.bootstrap import Flags, divide
from appraise_rt.study.statistics.significance import discordant, mcnemar

# Section 3.1.2.
FIRST_SBP_UNDER = 110  # mmHg
ANY_SBP_UNDER = 90  # mmHg
SHOCK_INDEX_FROM = 1.4


@dataclass(frozen=True, slots=True)
class Transport:
    """What one patient showed before arrival; NaN for what never happened."""

    notified_at: float
    decided: bool
    first_sbp: float
    lowest_sbp: float
    highest_shock_index: float

    @classmethod
    def of(cls, patient: Patient, course: Course) -> Self:
        own, end = course.own, course.transport_end
        _, sbp = patient.series("sbp", end)
        return cls(
            notified_at=min(own.notifications[own.notifications <= end], default=math.nan),
            decided=bool(np.isin(own.state[own.t <= end], ("low_risk", "high_risk")).any()),
            first_sbp=sbp[0] if len(sbp) else math.nan,
            lowest_sbp=min(sbp, default=math.nan),
            highest_shock_index=max(shock_indices(patient, end), default=math.nan),
        )


def shock_indices(patient: Patient, until: float) -> Floats:
    """Each reliable SBP, with the last reliable HR if that is still fresh."""
    hr_t, hr = patient.series("hr", until)
    sbp_t, sbp = patient.series("sbp", until)
    latest = np.searchsorted(hr_t, sbp_t, side="right")
    age = sbp_t - np.append(-np.inf, hr_t)[latest]
    paired = (age < max(CONTINUOUS_STALE_S, 2 * patient.spacing)) & (sbp > 0)
    return divide(hr[latest[paired] - 1], sbp[paired])


def analyse(sample: Sample) -> Section:
    transports = list(map(Transport.of, sample.patients, sample.courses))
    notified_at = np.array([each.notified_at for each in transports], dtype=float)
    notified = ~np.isnan(notified_at)
    rules = {
        "first_sbp_under_110": flags(each.first_sbp < FIRST_SBP_UNDER for each in transports),
        "any_sbp_under_90": flags(each.lowest_sbp < ANY_SBP_UNDER for each in transports),
        "any_shock_index_1_4": flags(
            each.highest_shock_index >= SHOCK_INDEX_FROM for each in transports
        ),
    }
    never_decided = flags(not each.decided for each in transports)
    incidences = {"notification": notified, "never_decided": never_decided, **rules}
    return {
        "patients": len(sample.patients),
        "grouped_by": "prbc_units" if sample.by_units else "outcome",
        "table_1": table_1(sample),
        "table_2": table_2(sample),
        "table_3": {name: _incidence(sample, flagged) for name, flagged in incidences.items()},
        "mcnemar": {name: _against(sample, notified, flagged) for name, flagged in rules.items()},
        "timing": _timing(sample, notified_at),
        "roc": {
            "score": _roc(sample, [course.score for course in sample.courses]),
            "highest_shock_index": _roc(sample, [each.highest_shock_index for each in transports]),
            "lowest_sbp": _roc(sample, [-each.lowest_sbp for each in transports]),
        },
    }


def _incidence(sample: Sample, flagged: Flags) -> list[Section]:
    return [
        {
            "site": site,
            "groups": {
                name: proportion(sample, flagged, group & among)
                for name, group in sample.groups.items()
            },
        }
        for site, among in sample.all_and_sites
    ]


def _against(sample: Sample, notified: Flags, rule: Flags) -> Section:
    """In each group, how many more patients the model flags than the rule does."""

    def compared(group: Flags) -> Section:
        only_model, only_rule = discordant(notified[group], rule[group])
        return {
            "only_model": only_model,
            "only_rule": only_rule,
            "difference": sample.bootstrap.ratio(group * (notified.astype(int) - rule), group),
            "p": mcnemar(only_model, only_rule) if group.any() else math.nan,
        }

    return {name: compared(group) for name, group in sample.groups.items()}


def _timing(sample: Sample, notified_at: Floats) -> list[Section]:
    """Minutes, among the bleeding patients who were notified; the paper's are those of 9+ units."""
    arrival = np.array([patient.arrival for patient in sample.patients], dtype=float)
    notified = ~np.isnan(notified_at)
    groups = {"bleeding": sample.bled}
    if sample.by_units:
        groups[MASSIVE] = sample.groups[MASSIVE]

    def timed(among: Flags) -> Section:
        return {
            "to_notification_min": spread(sample, notified_at / 60, among),
            "before_arrival_min": spread(sample, (arrival - notified_at) / 60, among),
            "transport_min": spread(sample, arrival / 60, among),
            "in_first_half": proportion(
                sample, notified_at <= arrival / 2, among & notified & ~np.isnan(arrival)
            ),
        }

    return [
        {"group": name, "site": site, **timed(group & among)}
        for name, group in groups.items()
        for site, among in sample.all_and_sites
    ]


def _roc(sample: Sample, values: list[float]) -> Section:
    """Of the patients who have a value, where a higher one means bleeding."""
    scores = np.array(values, dtype=float)
    known = ~np.isnan(scores)
    thresholds = np.append(np.inf, np.unique(scores[known])[::-1])

    def flagged(among: Flags) -> list[float]:
        ordered = np.sort(scores[known & among])
        rates = divide(len(ordered) - np.searchsorted(ordered, thresholds), len(ordered))
        return list(rates.tolist())

    return {
        "n": int(known.sum()),
        "auc": sample.bootstrap.auc(scores, sample.bled),
        "false_positive_rate": flagged(~sample.bled),
        "true_positive_rate": flagged(sample.bled),
    }
