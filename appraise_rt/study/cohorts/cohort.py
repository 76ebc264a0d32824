"""Loading a cohort: each recording replayed through the gate, and joined to its labels.

A cohort is a folder with `labels.csv`, perhaps `events.csv`, and either `vitals.csv`, or one
recording a case, or the service's `cases/`. A case that cannot be used is listed with the reason,
and costs no other. For the hemorrhage studies, `exclusions.select` then applies the papers' rules.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import partial
from pathlib import Path

from appraise_rt.errors import InputError
from appraise_rt.readings import Recording
from appraise_rt.recordings.hints import OnNote
from appraise_rt.recordings.tables import read_table
from appraise_rt.study.cohorts.folder import EVENTS, LABELS, VITALS_TABLE, find_recordings, holder
from appraise_rt.study.cohorts.gather import Formats, Gathered, gather
from appraise_rt.study.cohorts.labels import Label, ListedEvent, Moment, read_events, read_labels
from appraise_rt.study.cohorts.patient import ClinicalEvent, Patient
from appraise_rt.study.parallel import in_parallel, with_progress

__all__ = ["Cohort", "Formats", "LeftOut", "load_cohort", "summarise"]

NO_LABEL = "has data but no label"
NO_OUTCOME = "has no outcome"
NO_RECORDING = "has a label but no data"
UNREADABLE = "unreadable recording"
NOT_ONE_CASE = "recording is not of one case"
NO_CLOCK = "events are dated, but the recording has no clock"

_NAMES_SHOWN = 5

Job = tuple[str, Path | Recording]


@dataclass(frozen=True, slots=True)
class LeftOut:
    case: str
    reason: str  # one of a few phrases, to count by
    detail: str = ""


@dataclass(frozen=True, slots=True)
class Cohort:
    name: str
    patients: list[Patient]  # everyone with data and an outcome, in the order of their names
    left_out: list[LeftOut] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # what the readers remarked
    cautions: list[str] = field(default_factory=list)  # what may make the results wrong
    has_events: bool = False  # there is an events.csv
    simulated: bool = False  # labels.csv marks some of the patients as simulated

    def remarks(self) -> list[str]:
        """What a command should tell its user: who was left out, and what is in doubt."""
        return [*summarise(self.left_out), *self.cautions]


def load_cohort(
    folder: Path,
    *,
    labels: Path | None = None,
    formats: Formats | None = None,
    cores: int | None = None,
    need_outcome: bool = True,
) -> Cohort:
    """Replay on all cores, with progress on standard error.

    `labels` names a file to use for the folder's `labels.csv`; `events.csv` is sought beside it.
    A study that makes no use of outcomes says so by `need_outcome`; a blank one is then read as 0.
    """
    labels = _labels_file(folder, labels)
    loader = _Loader(formats or Formats(), labels, need_outcome)
    events = next(
        (each / EVENTS for each in (labels.parent, folder) if (each / EVENTS).exists()), None
    )
    if events is not None:
        loader.read_events(events)
    table = folder / VITALS_TABLE
    count, jobs = loader.table_jobs(table) if table.exists() else loader.file_jobs(folder)
    replayed = in_parallel(partial(gather, formats=loader.formats), jobs, cores)
    for gathered in with_progress(replayed, "replaying", count):
        loader.take(gathered)
    cohort = loader.cohort(folder.resolve().name, has_events=events is not None)
    if not cohort.patients:
        label = "an outcome" if need_outcome else "a label"
        raise InputError(
            f"{folder} has no case with both data and {label}. It needs {VITALS_TABLE} with a "
            f"case column, or one recording named after each case of {labels.name}.\n  "
            + "\n  ".join(cohort.remarks())
        )
    return cohort


def summarise(left_out: Iterable[LeftOut]) -> list[str]:
    """A line for each reason, and one for each case whose recording needs attention."""
    cases: dict[str, list[str]] = defaultdict(list)
    lines = []
    for each in left_out:
        if each.detail:
            lines.append(f"left out {each.case} ({each.reason}): {each.detail}")
        else:
            cases[each.reason].append(each.case)
    return [
        f"left out {len(names)} ({why}): {_some(names)}" for why, names in cases.items()
    ] + lines


def _labels_file(folder: Path, given: Path | None) -> Path:
    if not folder.is_dir():
        raise InputError(
            f"{folder} is not a folder. Give the one that holds the cohort's {LABELS}."
        )
    labels = given or folder / LABELS
    if not labels.is_file():
        raise InputError(
            f"there is no {labels}. A cohort needs a table with the columns case and outcome "
            f"(0 or 1): save it in the folder as {LABELS}, or name it with --labels."
        )
    return labels


class _Loader:
    def __init__(self, formats: Formats, labels: Path, need_outcome: bool) -> None:
        self.formats = formats
        self._need_outcome = need_outcome
        self._patients: dict[str, Patient] = {}
        self._left_out: dict[str, LeftOut] = {}
        self._notes: dict[str, list[str]] = defaultdict(list)  # by text, whom it is about
        self._cautions: dict[str, list[str]] = defaultdict(list)
        self._events: dict[str, list[ListedEvent]] = {}
        self._labels_file = labels
        self._labels = read_labels(labels, formats.hints, self._note_on(labels.name), need_outcome)

    def read_events(self, path: Path) -> None:
        self._events = read_events(path, self.formats.hints, self._note_on(path.name))
        for case in self._events:
            if case not in self._labels:
                self._cautions[f"in {path.name} but not in the labels, so passed over."].append(
                    case
                )

    def table_jobs(self, path: Path) -> tuple[int, Iterator[Job]]:
        columns, hints, note = self.formats.columns, self.formats.hints, self._note_on(path.name)
        recordings = []
        for recording in read_table(
            path,
            columns=columns,
            hints=hints,
            on_note=note,
            on_bad_case=lambda case, error: self._leave_out(case, UNREADABLE, str(error)),
        ):
            if recording.name in self._labels:
                recordings.append(recording)
            else:
                self._leave_out(recording.name, NO_LABEL)
        # The rows lie in this process's scratch file, so a worker is sent the readings themselves.
        jobs = ((each.name, replace(each, readings=list(each.readings))) for each in recordings)
        return len(recordings), jobs

    def file_jobs(self, folder: Path) -> tuple[int, Iterator[Job]]:
        found = find_recordings(folder, self._labels)
        wanted = {holder(case, found) for case in self._labels}
        jobs: list[Job] = []
        for name, paths in found.items():
            if name not in wanted:
                if paths[0].resolve() != self._labels_file.resolve():
                    self._leave_out(name, NO_LABEL)
            elif len(paths) > 1:
                files = " and ".join(path.name for path in paths)
                self._leave_out(name, NOT_ONE_CASE, f"{files} both bear its name. Keep one.")
            else:
                jobs.append((name, paths[0]))
        return len(jobs), iter(jobs)

    def take(self, gathered: Gathered) -> None:
        name, cases = gathered.name, gathered.cases
        for remarks, texts in (self._notes, gathered.notes), (self._cautions, gathered.cautions):
            for text in dict.fromkeys(texts):
                remarks[text].append(name)
        numbered = {f"{name}-{number}": case for number, case in enumerate(cases, start=1)}
        if gathered.problem is not None:
            self._leave_out(name, UNREADABLE, gathered.problem)
        elif not cases:
            self._leave_out(name, NOT_ONE_CASE, "no patient's signal appears in it.")
        elif name not in self._labels:
            for each, case in numbered.items():
                self._label(each, case)
        elif len(cases) == 1:
            self._label(name, cases[0])
        else:
            held = _some([f"{each} ({case.end / 60:.0f} min)" for each, case in numbered.items()])
            self._leave_out(name, NOT_ONE_CASE, f"it holds {len(cases)}. Label them apart: {held}.")

    def cohort(self, name: str, has_events: bool) -> Cohort:
        for case in self._labels.keys() - self._patients.keys() - self._left_out.keys():
            self._leave_out(case, NO_RECORDING)
        return Cohort(
            name=name,
            patients=[self._patients[case] for case in sorted(self._patients)],
            left_out=[self._left_out[case] for case in sorted(self._left_out)],
            notes=_by_remark(self._notes),
            cautions=_by_remark(self._cautions),
            has_events=has_events,
            simulated=any(self._labels[case].simulated for case in self._patients),
        )

    def _label(self, name: str, case: Patient) -> None:
        label, events = self._labels.get(name), self._events.get(name, [])
        if label is None or (label.outcome is None and self._need_outcome):
            self._leave_out(name, NO_LABEL if label is None else NO_OUTCOME)
        elif name in self._patients:
            del self._patients[name]
            self._leave_out(name, NOT_ONE_CASE, "two recordings go by this name. Rename one.")
        elif case.start is None and any(isinstance(event.start, datetime) for event in events):
            self._leave_out(name, NO_CLOCK)
        else:
            self._patients[name] = _labelled(replace(case, name=name), label, events)
            for column, moment in ("arrival", label.arrival), ("surgery", label.surgery):
                if case.start is None and isinstance(moment, datetime):
                    unused = f"{column} is unused: it is a date, and the recording has no clock."
                    self._cautions[f"{unused} Give seconds from its start."].append(name)

    def _leave_out(self, case: str, reason: str, detail: str = "") -> None:
        self._left_out[case] = LeftOut(case, reason, detail)

    def _note_on(self, subject: str) -> OnNote:
        return lambda text: self._notes[text].append(subject)


def _labelled(case: Patient, label: Label, events: list[ListedEvent]) -> Patient:
    def seconds(moment: Moment | None) -> float | None:
        if not isinstance(moment, datetime):
            return moment
        return None if case.start is None else (moment - case.start).total_seconds()

    return replace(
        case,
        outcome=int(bool(label.outcome)),
        prbc_units=label.prbc_units,
        site=label.site,
        hemorrhagic_injury=label.hemorrhagic_injury,
        died_before_admission=label.died_before_admission,
        arrival=seconds(label.arrival),
        surgery=seconds(label.surgery),
        other=label.other,
        events=tuple(
            ClinicalEvent(each.kind, seconds(each.start) or 0, seconds(each.end) or 0, each.grade)
            for each in events
        ),
    )


def _by_remark(subjects: dict[str, list[str]]) -> list[str]:
    """Each remark once, after whom it is about; those about the most come first."""
    ordered = sorted(subjects, key=lambda text: -len(subjects[text]))
    return [f"{_some(subjects[text])}: {text}" for text in ordered]


def _some(names: list[str]) -> str:
    more = len(names) - _NAMES_SHOWN
    return ", ".join(names[:_NAMES_SHOWN]) + (f" and {more} more" if more > 0 else "")
