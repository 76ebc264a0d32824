"""Days of ward numerics after surgery: a daily rhythm, activity, gaps and adverse events.

The sampling, the kinds of event and their grades follow van Rossum's cohort. Every size and rate
is an assumption of ours, and none is fitted to the paper's results.
"""

import csv
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from appraise_rt.recordings.outputs import need_empty_folder

Floats = NDArray[np.float64]
Row = list[object]

SPACING_S = 120  # the paper's patch
FIRST_DAY = datetime(2026, 1, 5, tzinfo=UTC)

# Each triple is HR (/min), RR (/min) and temperature (degrees Celsius).
USUAL = (78.0, 15.5, 36.7)
BETWEEN_PATIENTS_SD = (10.0, 2.3, 0.25)
DAILY_AMPLITUDE = (6.0, 1.8, 0.3)
SURGICAL_STRESS = (12.0, 2.5, 0.6)
ACTIVITY = (26.0, 6.5, 0.1)
DEEP_SLEEP = (-8.0, -3.5, -0.1)
DRIFT_SD = (4.5, 1.4, 0.18)
NOISE_SD = (2.5, 1.3, 0.05)
DROPOUTS_PER_DAY = (2.0, 6.0, 3.0)  # the patch rejects RR most often, and the probe slips
SENSOR_RANGE = ((30.0, 4.0, 34.0), (220.0, 60.0, 42.0))

PEAK_HOUR = 16.0
WAKING_HOURS = (8.0, 21.0)
STRESS_FADES_H = 40.0  # time constant
DRIFT_KNOTS_H = 1.5
BOUTS_PER_DAY = 9.0  # of activity and of deep sleep; those at the wrong hours are dropped
ACTIVITY_H, DEEP_SLEEP_H = 0.3, 0.5
GAPS_PER_DAY, GAP_H = 0.7, 1.5  # the patient is out of range, or the patch is off
DROPOUT_H = 0.4

EVENTS_PER_STAY = 18 / 39  # the paper's
GRADES = {"I": (6 / 18, 0.5), "II": (8 / 18, 0.9), "III": (4 / 18, 1.3)}  # share, size of effect
EFFECTS = {
    "anastomotic leak": (32.0, 7.0, 1.7),
    "pneumonia": (18.0, 10.0, 1.6),
    "wound infection": (8.0, 1.0, 1.4),
    "atrial fibrillation": (55.0, 2.0, 0.0),
    "pulmonary embolism": (26.0, 11.0, 0.3),
    "hemorrhage": (36.0, 6.0, 0.0),
    "ileus": (10.0, 2.0, 0.0),
    "opioid overdose": (-8.0, -8.0, 0.0),
}
ONSET_H = (3.0, 24.0)  # from the first sign to the diagnosis
TREATMENT_H = (12.0, 60.0)


@dataclass(frozen=True, slots=True)
class AdverseEvent:
    kind: str
    grade: str  # Clavien-Dindo
    start: int  # s; the diagnosis
    end: int  # s; the end of treatment


@dataclass(frozen=True, slots=True, eq=False)
class WardStay:
    name: str
    start: datetime  # the ward's wall time
    surgery: int  # s; negative, as it came before the recording
    vitals: Floats  # a row every SPACING_S of HR, RR and temperature; NaN in a gap
    events: tuple[AdverseEvent, ...]


def simulate_stays(patients: int, hours: float, seed: int) -> Iterator[WardStay]:
    """Each patient has their own stream of the seed, so a larger cohort keeps the smaller's."""
    for index in range(patients):
        rng = np.random.default_rng([seed, index])
        start = FIRST_DAY + timedelta(days=index % 60, minutes=int(rng.integers(11 * 60, 21 * 60)))
        surgery = -60 * int(rng.integers(2 * 60, 24 * 60))
        elapsed_h = np.arange(np.ceil(hours * 3600 / SPACING_S)) * SPACING_S / 3600
        clock_h = (start.hour + start.minute / 60 + elapsed_h) % 24

        vitals = _uneventful(rng, elapsed_h, clock_h, surgery / 3600)
        events = tuple(sorted(_events(rng, hours), key=lambda event: event.start))
        for event in events:
            vitals += _effect(rng, event, elapsed_h)
        vitals = np.clip(vitals, *SENSOR_RANGE)
        _lose_data(rng, vitals, elapsed_h)
        yield WardStay(f"ward-{index + 1:03}", start, surgery, vitals, events)


def _uneventful(rng: Generator, elapsed_h: Floats, clock_h: Floats, surgery_h: float) -> Floats:
    rhythm = np.cos(2 * np.pi * (clock_h - PEAK_HOUR) / 24)
    stress = rng.uniform(0.3, 1.7) * np.exp(-(elapsed_h - surgery_h) / STRESS_FADES_H)
    awake = (WAKING_HOURS[0] <= clock_h) & (clock_h < WAKING_HOURS[1])
    effort = _bouts(rng, elapsed_h, ACTIVITY_H) * awake
    sleep = _bouts(rng, elapsed_h, DEEP_SLEEP_H) * ~awake
    knots = np.arange(0, elapsed_h[-1] + DRIFT_KNOTS_H, DRIFT_KNOTS_H)
    drift = [np.interp(elapsed_h, knots, rng.normal(0, sd, len(knots))) for sd in DRIFT_SD]
    vitals: Floats = (
        rng.normal(USUAL, BETWEEN_PATIENTS_SD)
        + np.outer(rhythm, DAILY_AMPLITUDE)
        + np.outer(stress, SURGICAL_STRESS)
        + np.outer(effort, ACTIVITY)
        + np.outer(sleep, DEEP_SLEEP)
        + np.column_stack(drift)
        + rng.normal(0, NOISE_SD, (len(elapsed_h), 3))
    )
    return vitals


def _bouts(rng: Generator, elapsed_h: Floats, mean_h: float) -> Floats:
    """About 1 during a bout, and 0 between them."""
    depth = np.zeros_like(elapsed_h)
    for bout in _spells(rng, elapsed_h, BOUTS_PER_DAY, mean_h):
        depth[bout] = rng.uniform(0.4, 1.4)
    return depth


def _events(rng: Generator, hours: float) -> Iterator[AdverseEvent]:
    for kind in rng.permutation(list(EFFECTS))[: rng.poisson(EVENTS_PER_STAY)].tolist():
        grade = str(rng.choice(list(GRADES), p=[share for share, _ in GRADES.values()]))
        start = round(rng.uniform(0.2, 0.95) * hours * 3600)
        yield AdverseEvent(kind, grade, start, start + round(rng.uniform(*TREATMENT_H) * 3600))


def _effect(rng: Generator, event: AdverseEvent, elapsed_h: Floats) -> Floats:
    """The signs grow until the diagnosis, and fade over the treatment."""
    diagnosis_h = event.start / 3600
    turns = [diagnosis_h - rng.uniform(*ONSET_H), diagnosis_h, event.end / 3600]
    size = GRADES[event.grade][1] * rng.uniform(0.7, 1.3)
    return np.outer(np.interp(elapsed_h, turns, [0, size, 0]), EFFECTS[event.kind])


def _lose_data(rng: Generator, vitals: Floats, elapsed_h: Floats) -> None:
    for gap in _spells(rng, elapsed_h, GAPS_PER_DAY, GAP_H):
        vitals[gap] = np.nan
    for column, per_day in enumerate(DROPOUTS_PER_DAY):
        for dropout in _spells(rng, elapsed_h, per_day, DROPOUT_H):
            vitals[dropout, column] = np.nan


def _spells(rng: Generator, elapsed_h: Floats, per_day: float, mean_h: float) -> Iterator[slice]:
    """The rows of spells that begin at random and last an exponential time."""
    for begins in rng.uniform(0, elapsed_h[-1], rng.poisson(per_day * elapsed_h[-1] / 24)):
        yield slice(*np.searchsorted(elapsed_h, [begins, begins + rng.exponential(mean_h)]))


def write_cohort(stays: Iterable[WardStay], folder: Path) -> None:
    """Write `vitals.csv`, `labels.csv` and `events.csv`. The outcome is 1 for a hemorrhage."""
    need_empty_folder(folder)
    folder.mkdir(parents=True, exist_ok=True)
    labels: list[Row] = []
    events: list[Row] = []

    def vitals() -> Iterator[Row]:
        for stay in stays:
            bled = any(event.kind == "hemorrhage" for event in stay.events)
            labels.append([stay.name, int(bled), stay.surgery, 1])
            events.extend([stay.name, e.kind, e.start, e.end, e.grade] for e in stay.events)
            yield from _rows(stay)

    _write(folder / "vitals.csv", ["case", "time", "hr", "rr", "temp"], vitals())
    _write(folder / "events.csv", ["case", "kind", "start", "end", "grade"], events)
    # Last, so that an interrupted run leaves nothing that passes for a cohort.
    _write(folder / "labels.csv", ["case", "outcome", "surgery", "simulated"], labels)


def _write(path: Path, header: Row, rows: Iterable[Row]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(header)
        table.writerows(rows)


def _rows(stay: WardStay) -> Iterator[Row]:
    for row, values in enumerate(stay.vitals.tolist()):
        time = stay.start + timedelta(seconds=row * SPACING_S)
        cells = [f"{value:.{digits}f}" for value, digits in zip(values, (0, 0, 1), strict=True)]
        yield [stay.name, f"{time:%Y-%m-%d %H:%M:%S}", *("" if c == "nan" else c for c in cells)]
