"""Fitting a model to a cohort: the members, the distributions of their score, then the limits."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from appraise_rt.detection.arrays.scoring import input_series
from appraise_rt.detection.arrays.trace import Floats
from appraise_rt.detection.ensemble import Ensemble, Pattern
from appraise_rt.detection.model import (
    FORMAT,
    INPUTS,
    NOTICE,
    Distributions,
    Input,
    Member,
    Model,
    Origin,
    patterns,
)
from appraise_rt.detection.windows import MILLIONTHS
from appraise_rt.errors import InputError
from appraise_rt.recordings.hints import OnNote, ignore_note
from appraise_rt.study.cohorts.patient import Patient
from appraise_rt.study.fitting.limits import CUSTOMARY_LIMITS, choose_limits
from appraise_rt.study.fitting.recipe import Recipe
from appraise_rt.version import VERSION

LEAST_PATIENTS = 5  # of each outcome: fewer give no usable mean and variance
FEW_PER_INPUT = 10  # the usual rule of thumb, in patients of the rarer outcome
LEAST_SD = 0.01  # of a score; a variance of zero would make one score infinite evidence
LEAST_RANGE = 0.01  # of a vital across patients, in its unit: finer than any monitor shows
DIGITS = 10  # kept in a model file, so that it reads the same from any machine's linear algebra
FOLDS = 5

Mask = NDArray[np.bool_]


@dataclass(frozen=True, slots=True, eq=False)
class Averages:
    """Each patient's mean of each input over the training period; NaN where there is none."""

    means: dict[Input, Floats]
    bled: Mask

    @classmethod
    def of(cls, patients: Sequence[Patient], recipe: Recipe) -> Self:
        def mean(patient: Patient, name: Input) -> float:
            _, values = input_series(patient, name, recipe.timing.training_s)
            return float(values.mean()) if len(values) else math.nan

        return cls(
            {name: np.array([mean(each, name) for each in patients]) for name in recipe.inputs},
            np.array([patient.outcome == 1 for patient in patients], dtype=bool),
        )

    def only(self, chosen: Mask) -> "Averages":
        return Averages(
            {name: each[chosen] for name, each in self.means.items()}, self.bled[chosen]
        )

    def having(self, pattern: Pattern) -> "Averages":
        return self.only(np.all([~np.isnan(self.means[name]) for name in pattern], axis=0))

    @property
    def has_data(self) -> Mask:
        return np.asarray(np.any([~np.isnan(each) for each in self.means.values()], axis=0))

    @property
    def counts(self) -> tuple[int, int]:
        """Controls, and bleeding patients."""
        return int(np.sum(~self.bled)), int(np.sum(self.bled))

    def scores(self, members: Sequence[Member]) -> Floats:
        """Each patient's score from the inputs that they have; NaN if the members need others."""
        ensemble = Ensemble(members)
        names = [name for name in self.means if any({name} == set(m.weights) for m in members)]
        rows = (
            {name: mean for name in names if not math.isnan(mean := self.means[name][row])}
            for row in range(len(self.bled))
        )
        return np.array([ensemble.score(means) if means else math.nan for means in rows])


def train(
    patients: Sequence[Patient],
    recipe: Recipe,
    *,
    simulated: bool,
    seed: int = 0,
    hold_out: float = 0.0,
    on_note: OnNote = ignore_note,
) -> Model:
    """Fit to all but the share `hold_out` of each outcome's patients, which `seed` picks."""
    chosen, held_out = split(patients, hold_out, seed)
    averages = Averages.of(chosen, recipe)
    _check_enough(averages, recipe, on_note)
    chosen = [patient for patient, kept in zip(chosen, averages.has_data, strict=True) if kept]
    averages = averages.only(averages.has_data)

    members = _fit_members(averages, recipe.largest_member, LEAST_PATIENTS)
    overall = _distributions(averages.scores(members), averages.bled)
    if overall.bleeding_mean == overall.control_mean:
        raise InputError(
            "the vitals of the bleeding patients do not differ from the controls', so there is "
            "nothing to fit. Check the outcome column of labels.csv."
        )
    controls, bleeding = averages.counts
    model = Model(
        format=FORMAT,
        name=recipe.name,
        strategy=recipe.strategy,
        inputs=recipe.inputs,
        timing=recipe.timing,
        limits=CUSTOMARY_LIMITS,
        typical_control={
            name: _rounded(np.nanmean(means[~averages.bled]))
            for name, means in averages.means.items()
        },
        members=members,
        scores=overall,
        scores_by_pattern=_distributions_by_pattern(averages, members, overall, on_note),
        origin=Origin(
            simulated=simulated,
            notice=NOTICE,
            software=VERSION,
            seed=seed,
            controls=controls,
            bleeding=bleeding,
            held_out=len(held_out),
            fingerprints=" ".join(sorted(map(fingerprint, chosen))),
        ),
    )
    return model.model_copy(update={"limits": choose_limits(model, chosen)})


def split(
    patients: Sequence[Patient], hold_out: float, seed: int
) -> tuple[list[Patient], list[Patient]]:
    """The training and the held-out patients, each in the order of their names."""
    ordered = sorted(patients, key=lambda patient: patient.name)
    held = _places(np.array([each.outcome == 1 for each in ordered], dtype=bool), seed) < hold_out
    return (
        [patient for patient, out in zip(ordered, held, strict=True) if not out],
        [patient for patient, out in zip(ordered, held, strict=True) if out],
    )


def cross_validated_scores(
    patients: Sequence[Patient], recipe: Recipe, seed: int
) -> tuple[Floats, Mask]:
    """Each patient's score from members that never saw them, and whether they bled."""
    averages = Averages.of(patients, recipe)
    folds = (_places(averages.bled, seed) * FOLDS).astype(int)
    scores = np.full(len(patients), np.nan)
    for fold in range(FOLDS):
        # A fold may take one of the few patients with which the whole cohort got by.
        members = _fit_members(averages.only(folds != fold), recipe.largest_member, least=2)
        scores[folds == fold] = averages.only(folds == fold).scores(members)
    return scores, averages.bled


def fingerprint(patient: Patient) -> str:
    """A short one-way hash of a patient's reliable vitals; no name, date or label enters it."""
    digest = hashlib.sha256()
    for name in INPUTS:
        t, values = input_series(patient, name)
        digest.update(name.encode() + np.rint([t, values * MILLIONTHS]).astype("<i8").tobytes())
    return digest.hexdigest()[:12]


def trained_on(model: Model, patients: Sequence[Patient]) -> list[Patient]:
    """Those of `patients` whose vitals the model was fitted to, whatever they are called now."""
    known = set(model.origin.fingerprints.split())
    return [patient for patient in patients if fingerprint(patient) in known]


def _fit_members(averages: Averages, largest: int, least: int) -> tuple[Member, ...]:
    """A member for each subset of the inputs that `least` patients of each outcome have."""
    return tuple(
        _fit_member(having, pattern)
        for pattern in patterns(averages.means)
        if len(pattern) <= largest and min((having := averages.having(pattern)).counts) >= least
    )


def _fit_member(averages: Averages, pattern: Pattern) -> Member:
    """Least squares on targets of 0 and 1, with the two outcomes weighing half each."""
    controls, bleeding = averages.counts
    share = np.where(averages.bled, 0.5 / bleeding, 0.5 / controls)
    x = np.column_stack([averages.means[name] for name in pattern])
    centre = share @ x
    varies = np.ptp(x, axis=0) > LEAST_RANGE  # else its rounding errors would be fitted
    root = np.sqrt(share)
    design = (x - centre) * varies * root[:, None]
    weights = np.linalg.lstsq(design, (averages.bled - 0.5) * root, rcond=1e-9)[0]
    return Member(
        intercept=_rounded(0.5 - centre @ weights),
        weights={name: _rounded(weight) for name, weight in zip(pattern, weights, strict=True)},
    )


def _distributions(scores: Floats, bled: Mask) -> Distributions:
    control, bleeding = scores[~bled], scores[bled]
    squares = control.var() * len(control) + bleeding.var() * len(bleeding)
    pooled_sd = _rounded(max(math.sqrt(squares / (len(scores) - 2)), LEAST_SD))
    control_mean, bleeding_mean = _rounded(control.mean()), _rounded(bleeding.mean())
    telling = bleeding_mean > control_mean  # if not, two equal Gaussians: no evidence either way
    return Distributions(
        control_mean=control_mean,
        control_sd=_rounded(max(control.std(ddof=1), LEAST_SD)) if telling else pooled_sd,
        bleeding_mean=bleeding_mean if telling else control_mean,
        bleeding_sd=_rounded(max(bleeding.std(ddof=1), LEAST_SD)) if telling else pooled_sd,
        pooled_sd=pooled_sd,
    )


def _distributions_by_pattern(
    averages: Averages, members: Sequence[Member], overall: Distributions, on_note: OnNote
) -> dict[str, Distributions]:
    """Each pattern's pair comes from all who have its inputs, with their other inputs hidden."""
    ensemble = Ensemble(members)
    pairs = {}
    for pattern in patterns(averages.means):
        key, having = "+".join(pattern), averages.having(pattern)
        if min(having.counts) >= LEAST_PATIENTS:
            pairs[key] = _distributions(ensemble.line(pattern).score(having.means), having.bled)
        else:
            pairs[key] = overall
            on_note(f"too few patients have {key} together: that combination has no fit of its own")
    return pairs


def _check_enough(averages: Averages, recipe: Recipe, on_note: OnNote) -> None:
    period = f"in the first {recipe.timing.training_s / 60:g} min"
    usable = averages.only(averages.has_data)
    for count, who in zip(usable.counts, ("controls", "bleeding patients"), strict=True):
        if count < LEAST_PATIENTS:
            raise InputError(
                f"too few {who}: {count} to train on with reliable vitals {period}, and at least "
                f"{LEAST_PATIENTS} are needed. Add patients, or check the outcomes in labels.csv."
            )
    _check_inputs(usable, period)
    if left_out := len(averages.bled) - len(usable.bled):
        on_note(f"left out, with no reliable input {period}: {left_out} of {len(averages.bled)}")
    if min(usable.counts) < FEW_PER_INPUT * len(recipe.inputs):
        on_note(
            f"only {min(usable.counts)} patients have the rarer outcome, where {FEW_PER_INPUT} "
            "for each input is the usual least: expect unstable weights"
        )


def _check_inputs(averages: Averages, period: str) -> None:
    counts = {name: averages.having((name,)).counts for name in averages.means}
    usable = [name for name in counts if min(counts[name]) >= LEAST_PATIENTS]
    problems = [
        f"{name} is reliable in only {controls} controls and {bleeding} bleeding patients"
        if controls + bleeding
        else f"{name} is never present and reliable"
        for name, (controls, bleeding) in counts.items()
        if name not in usable
    ]
    if problems:
        without = f", or train without it: --inputs {','.join(usable)}" if usable else ""
        raise InputError(
            f"{'; '.join(problems)} {period}. An input needs {LEAST_PATIENTS} patients of each "
            f"outcome. Check its column, lengthen --minutes{without}."
        )


def _places(bled: Mask, seed: int) -> Floats:
    """A random place from 0 to 1 for each patient, evenly spread within each outcome."""
    random = np.random.default_rng(seed)
    places = np.empty(len(bled))
    for chosen in (bled, ~bled):
        count = int(chosen.sum())
        places[chosen] = (random.permutation(count) + 0.5) / max(count, 1)
    return places


def _rounded(value: float | np.floating) -> float:
    return round(float(value), DIGITS) + 0.0  # adding zero turns -0.0 into 0.0
