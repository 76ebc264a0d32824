"""What a reader must know before quoting a figure. These head the report."""

from collections.abc import Iterator

import numpy as np

from appraise_rt.study.evaluation.options import Section
from appraise_rt.study.evaluation.sample import Sample
from appraise_rt.study.statistics.bootstrap import WEAK_AUC

FEW_PATIENTS = 20  # of an outcome; with fewer a percentile interval is too coarse to trust
MANY_UNRESOLVED = 0.1
SPARSE_S = 120  # rows further apart than the moving window is long


def cautions(metrics: Section, sample: Sample) -> Iterator[str]:
    yield from _about_the_patients(metrics["cohort"], sample)
    yield from _about_the_result(metrics["reifman"]["primary"]["roc"]["score"], metrics["wang"])


def _about_the_patients(cohort: Section, sample: Sample) -> Iterator[str]:
    if cohort["trained_on"]:
        yield (
            f"The model was trained on {cohort['trained_on']} of these {cohort['patients']} "
            "patients, so the figures flatter it. Use --held-out, or another cohort."
        )
    for count, who, figure in (
        (cohort["bleeding"], "bleeding patients", "sensitivity"),
        (cohort["controls"], "controls", "specificity"),
    ):
        if not count:
            yield f"There are no {who}, so {figure} and all that rests on it are undefined."
        elif count < FEW_PATIENTS:
            yield f"There are few {who} ({count}), so intervals that rest on them are rough."
    if (spacing := np.median([patient.spacing for patient in sample.patients])) > SPARSE_S:
        yield (
            f"The rows are typically {spacing / 60:.0f} min apart. Windows stretch to two rows, "
            "and the SPRT weighs the same row at every step, so it decides on little evidence."
        )
    if early := sum(each.arrival is not None and each.arrival <= 0 for each in sample.patients):
        yield f"For {early} patients, arrival is not after the recording's start. Check that label."


def _about_the_result(roc: Section, wang: Section) -> Iterator[str]:
    auc = roc["auc"]
    area = f"AUC {auc.value:.2f} (95% interval {auc.low:.2f} to {auc.high:.2f})"
    if auc.low <= 0.5:
        yield f"Weak result: the score is not shown to be better than chance, with {area}."
    elif auc.value < WEAK_AUC:
        yield f"Weak result: the score separates bleeding patients from controls poorly, {area}."
    if wang["likelihood_ratio_positive"].low <= 1:
        yield "A notification is not shown to be more likely in a bleeding patient than a control."
    if (unresolved := wang["unresolved"].value) > MANY_UNRESOLVED:
        yield (
            f"{unresolved:.0%} of the patients end undecided or with no data, and were never "
            "notified. None of them counts as a correct decision."
        )
