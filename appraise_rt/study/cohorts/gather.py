"""One recording through the live pipeline, keeping the vitals that the gate passed."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path

import numpy as np

from appraise_rt.analysis.conditions import PATIENT_CHANGE
from appraise_rt.analysis.pipeline import analyse
from appraise_rt.detection.model import Model, load_model
from appraise_rt.devices.profiles import Profile, load_profile
from appraise_rt.durations import HOUR_S
from appraise_rt.errors import InputError
from appraise_rt.events import VITALS, CaseEnded, CaseStarted, Event, Technical, Vitals
from appraise_rt.readings import Flag, Recording
from appraise_rt.recordings.hints import NO_HINTS, Hints
from appraise_rt.recordings.records import read_record
from appraise_rt.recordings.replay import Kind, locate, replay
from appraise_rt.recordings.tables import read_table
from appraise_rt.store import journal
from appraise_rt.store.playing import kept_setup
from appraise_rt.study.cohorts.patient import Patient


@dataclass(frozen=True, slots=True)
class Formats:
    """What the user says about a cohort's files, as to `replay`."""

    profile: Profile | None = None
    columns: Mapping[str, str] | None = None
    hints: Hints = NO_HINTS


@dataclass(slots=True)
class Gathered:
    """What one recording held. Its `cases` have no labels yet."""

    name: str
    cases: list[Patient] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)  # reasons to doubt that it is one patient's
    problem: str | None = None  # why it could not be read


def gather(job: tuple[str, Path | Recording], formats: Formats) -> Gathered:
    """Never raises: whatever one recording does to a reader must not cost the others."""
    name, source = job
    gathered = Gathered(name)
    try:
        if isinstance(source, Recording):
            gathered.cases = _from_recordings([source])
        else:
            gathered.cases = _from_path(source, formats, gathered)
    except InputError as error:
        gathered.problem = str(error)
    except OSError as error:
        gathered.problem = f"{error.filename or name}: {error.strerror or error}."
    except Exception as error:
        gathered.problem = f"replay failed with {error!r}. Please report this."
    return gathered


@cache
def _idle_model() -> Model:
    """Only vitals are wanted here, so the pipeline gets a model that decides once an hour."""
    rarely = dict.fromkeys(("first_s", "interval_s", "training_s"), HOUR_S)
    return load_model("default").with_timing(**rarely, smoothing_s=1)


def _from_path(path: Path, formats: Formats, gathered: Gathered) -> list[Patient]:
    try:
        return _replayed(path, formats, gathered)
    except InputError as error:
        if not (path / journal.FILE_NAME).is_file():
            raise
        gathered.cautions.append(f"its journal was used, since the capture failed: {error}")
    reader = journal.JournalReader(path / journal.FILE_NAME)
    cases = [patient for _, patient in _cases(reader, gathered.cautions)]
    gathered.cautions += [f"in the journal, {flaw.text}." for flaw in reader.flaws[:1]]
    return [replace(each, spacing=_usual_step(each)) for each in cases]


def _replayed(path: Path, formats: Formats, gathered: Gathered) -> list[Patient]:
    columns, hints, note = formats.columns, formats.hints, gathered.notes.append
    kind, file = locate(path, serial=formats.profile is not None, columns=columns)
    if kind is Kind.TABLE:
        return _from_recordings(read_table(file, columns=columns, hints=hints, on_note=note))
    if kind is Kind.RECORD:
        return _from_recordings([read_record(file, columns=columns, hints=hints, on_note=note)])
    # A capture keeps its own model: with another, what was recovered after a crash is dropped.
    model = None if kind is Kind.CAPTURE else _idle_model()
    profile = formats.profile or (kept_setup(file).profile if kind is Kind.CAPTURE else None)
    events = replay(file, profile=formats.profile, model=model, on_note=note)
    return [
        replace(patient, spacing=(profile or load_profile(started.profile)).interval_s)
        for started, patient in _cases(events, gathered.cautions)
    ]


def _from_recordings(recordings: Iterable[Recording]) -> list[Patient]:
    # A file is one patient's by definition, so a gap in it is no cause for caution.
    return [
        replace(patient, spacing=recording.spacing, wall_start=recording.wall_start)
        for recording in recordings
        for _, patient in _cases(analyse(recording, _idle_model()), cautions=[])
    ]


def _cases(events: Iterable[Event], cautions: list[str]) -> Iterator[tuple[CaseStarted, Patient]]:
    case = None
    for event in events:
        if isinstance(event, CaseStarted):
            case = _Case(event)
        elif case is None:
            continue
        elif isinstance(event, Vitals):
            case.add(event)
        elif isinstance(event, Technical) and (caution := _caution(event)):
            cautions.append(caution)
        elif isinstance(event, CaseEnded):
            # Sensors come off before a live case closes. That wait is no part of the transport.
            end = event.t if event.reason == "end_of_input" else case.last_signal
            yield case.started, case.until(end)
            case = None
    if case is not None:  # a journal that is still being written
        yield case.started, case.until(case.last_signal)


def _caution(event: Technical) -> str | None:
    if event.code == PATIENT_CHANGE and not event.active:
        return f"the signal broke off until t = {event.t} s. Check that it is one patient's."
    if event.code == Flag.DEMO_MODE and event.active:
        return "the monitor was in its demonstration mode."
    return None


class _Case:
    def __init__(self, started: CaseStarted) -> None:
        self.started = started
        self.last_signal = 0
        self._t: list[int] = []
        self._values: dict[str, list[float]] = {vital: [] for vital in VITALS}
        self._unreliable_sbp = 0

    def add(self, vitals: Vitals) -> None:
        if self._t and vitals.t <= self._t[-1]:
            return  # only a damaged journal repeats itself
        self._t.append(vitals.t)
        for vital, column in self._values.items():
            checked = getattr(vitals, vital)
            column.append(checked.value if checked and checked.reliable else math.nan)
            if checked and checked.value > 0 and vital != "temp":  # a loose probe has one too
                self.last_signal = vitals.t
        if vitals.sbp and vitals.sbp.value > 0 and not vitals.sbp.reliable:
            self._unreliable_sbp += 1

    def until(self, end: int) -> Patient:
        t = np.array(self._t, dtype=np.int64)
        return Patient(
            name=self.started.case,
            outcome=0,
            t=t[t <= end],
            values={vital: np.array(column)[t <= end] for vital, column in self._values.items()},
            start=self.started.time,
            ended=end,
            unreliable_sbp=self._unreliable_sbp,
        )


def _usual_step(patient: Patient) -> float:
    return float(np.median(np.diff(patient.t))) if len(patient.t) > 1 else 1.0
