"""An evaluation from end to end: choose the patients, follow each one, run every analysis."""

from dataclasses import asdict, dataclass, replace
from functools import partial

from appraise_rt.detection.model import Model
from appraise_rt.errors import InputError
from appraise_rt.study.cohorts.cohort import Cohort, LeftOut
from appraise_rt.study.cohorts.exclusions import Populations, select
from appraise_rt.study.evaluation import biswas, chen, reifman, wang
from appraise_rt.study.evaluation.cautions import cautions
from appraise_rt.study.evaluation.course import follow
from appraise_rt.study.evaluation.options import Options, Section
from appraise_rt.study.evaluation.sample import Sample
from appraise_rt.study.fitting.training import trained_on
from appraise_rt.study.parallel import in_parallel, with_progress
from appraise_rt.version import VERSION

SCHEMA = 1  # of metrics.json
TRAINED_ON = "the model was trained on this patient"


@dataclass(frozen=True, slots=True)
class Evaluation:
    sample: Sample  # the primary population
    metrics: Section
    excluded: list[LeftOut]  # these, and the cautions, add to what the cohort itself remarks
    cautions: list[str]


def evaluate(
    cohort: Cohort, model: Model, options: Options, cores: int | None = None
) -> Evaluation:
    _check(cohort, options)
    if options.held_out:
        cohort = _held_out(cohort, model)
    populations = select(cohort.patients)
    primary, secondary = _samples(populations, model, options, cores)
    metrics = {
        "schema": SCHEMA,
        "software": VERSION,
        "simulated": cohort.simulated,
        "model": _model_facts(model),
        "options": asdict(options),
        "cohort": _cohort_facts(cohort, populations, model),
        **chen.analyse(primary, model.timing),
        "reifman": {
            "primary": reifman.analyse(primary),
            "secondary": reifman.analyse(secondary) if secondary else None,
        },
        "wang": wang.analyse(primary, options),
        "biswas": biswas.analyse(primary, options) if cohort.has_events else None,
    }
    doubts = list(cautions(metrics, primary))
    metrics["warnings"] = [*doubts, *cohort.cautions]
    metrics["patients"] = _patient_rows(primary)
    return Evaluation(primary, metrics, populations.left_out, doubts)


def _check(cohort: Cohort, options: Options) -> None:
    """A misspelt name would otherwise give a report that looks complete."""
    columns = {"site", *(name for patient in cohort.patients for name in patient.other)}
    if options.group_by not in columns:
        raise InputError(
            f"the labels have nothing under {options.group_by!r}. "
            f"Group by one of: {', '.join(sorted(columns))}."
        )
    kinds = {event.kind.casefold() for patient in cohort.patients for event in patient.events}
    for kind in options.event_kinds:
        if kind.casefold() not in kinds:
            listed = ", ".join(sorted(kinds)) or "none"
            raise InputError(f"events.csv has no event of kind {kind!r}. Its kinds: {listed}.")


def _held_out(cohort: Cohort, model: Model) -> Cohort:
    seen = {patient.name for patient in trained_on(model, cohort.patients)}
    if len(seen) == len(cohort.patients):
        raise InputError(
            f"the model {model.name} was trained on every patient here. "
            "Train it with a share held out, or evaluate another cohort."
        )
    return replace(
        cohort,
        patients=[patient for patient in cohort.patients if patient.name not in seen],
        left_out=[*cohort.left_out, *(LeftOut(name, TRAINED_ON) for name in sorted(seen))],
    )


def _samples(
    populations: Populations, model: Model, options: Options, cores: int | None
) -> tuple[Sample, Sample | None]:
    """The primary population, and the secondary if that differs."""
    primary, everyone = populations.primary, populations.secondary
    followed = in_parallel(partial(follow, model=model, until=options.until), everyone, cores)
    courses = dict(zip(everyone, with_progress(followed, "scoring", len(everyone)), strict=True))
    sample = Sample(primary, [courses[patient] for patient in primary], options)
    if len(everyone) == len(primary):
        return sample, None
    # The secondary analysis asks who was transfused, whatever the injury.
    in_primary = set(primary)
    relabelled = [each if each in in_primary else replace(each, outcome=1) for each in everyone]
    return sample, Sample(relabelled, list(courses.values()), options)


def _model_facts(model: Model) -> Section:
    return {
        "name": model.name,
        "hash": model.hash,
        "simulated": model.simulated,
        "strategy": model.strategy,
        "inputs": model.inputs,
        "first_s": model.timing.first_s,
        "interval_s": model.timing.interval_s,
        "window_s": model.window_s,
        "trained_on": {"controls": model.origin.controls, "bleeding": model.origin.bleeding},
    }


def _cohort_facts(cohort: Cohort, populations: Populations, model: Model) -> Section:
    bleeding = sum(patient.outcome for patient in populations.primary)
    return {
        "name": cohort.name,
        "patients": len(populations.primary),
        "bleeding": bleeding,
        "controls": len(populations.primary) - bleeding,
        "trained_on": len(trained_on(model, populations.primary)),
        "left_out": [*cohort.left_out, *populations.left_out],
        "exclusions_not_applied": populations.not_applied,
        "notes": cohort.notes,
    }


def _patient_rows(sample: Sample) -> list[Section]:
    """Enough to check the figures by hand, or against `replay`."""
    return [
        {
            "case": patient.name,
            "outcome": patient.outcome,
            "evaluated_s": course.own.end,
            "score": course.score,
            "notifications": course.own.notifications.tolist(),
            "last_state": {name: str(each.state[-1]) for name, each in course.methods.items()},
        }
        for patient, course in zip(sample.patients, sample.courses, strict=True)
    ]
