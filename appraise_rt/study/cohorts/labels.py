"""A cohort's `labels.csv` and `events.csv`. A cell that makes no sense is an error with its row."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from appraise_rt.errors import InputError
from appraise_rt.recordings.hints import Hints, OnNote
from appraise_rt.recordings.tables import Row, read_rows
from appraise_rt.recordings.tables.cells import measurement, plain
from appraise_rt.recordings.tables.times import UNIX_S

SIMULATED = "simulated"  # a column that holds 1 for a patient who is not real

Moment = float | datetime  # seconds since the recording began, or a time on its clock

_SPREADSHEET_DAYS = (36_526, 73_051)  # the years 2000 to 2100
_YES, _NO = ("yes", "y", "true", "t"), ("no", "n", "false", "f")
_UNDERSTOOD = (
    *("case", "outcome", "prbc_units", "site", "hemorrhagic_injury", "died_before_admission"),
    *("arrival", "surgery"),
)


@dataclass(frozen=True, slots=True)
class Label:
    outcome: bool | None  # None while the chart has not been reviewed
    prbc_units: float | None
    site: str | None
    hemorrhagic_injury: bool | None
    died_before_admission: bool | None
    arrival: Moment | None
    surgery: Moment | None
    simulated: bool
    other: Mapping[str, str]


@dataclass(frozen=True, slots=True)
class ListedEvent:
    kind: str
    start: Moment
    end: Moment
    grade: str | None


def read_labels(
    path: Path, hints: Hints, on_note: OnNote, need_outcome: bool = True
) -> dict[str, Label]:
    """By case, in the file's order."""
    labels: dict[str, Label] = {}
    required = ("case", "outcome") if need_outcome else ("case",)
    for row in read_rows(path, required, hints=hints, on_note=on_note):
        case = _case(row)
        if case in labels:
            raise row.error(f"the case {case!r} is listed twice. Keep one row for each case.")
        labels[case] = _label(row)
    if not labels:
        raise InputError(f"{path} lists no case. Give each one a row, with its outcome as 0 or 1.")
    return labels


def read_events(path: Path, hints: Hints, on_note: OnNote) -> dict[str, list[ListedEvent]]:
    """By case. An event with no `end` is an instant."""
    events = defaultdict(list)
    for row in read_rows(path, ("case", "kind", "start", "end"), hints=hints, on_note=on_note):
        start, end = _moment(row, "start"), _moment(row, "end")
        if start is None:
            raise row.error("the event has no start. Give it, or remove the row.")
        end = start if end is None else end
        if isinstance(start, datetime) != isinstance(end, datetime):
            raise row.error(
                "give start and end alike: both in seconds, or both as a date and time."
            )
        if _ordinal(end) < _ordinal(start):
            raise row.error("the event ends before it starts. Correct one of the two.")
        events[_case(row)].append(
            ListedEvent(row.text("kind") or "", start, end, row.text("grade"))
        )
    return dict(events)


def as_number(text: str) -> float | None:
    """The number in a cell, with 1 for yes and 0 for no; None for any other text."""
    if (word := text.casefold()) in (*_YES, *_NO):
        return float(word in _YES)
    try:
        return measurement(text)
    except ValueError:
        return None


def _label(row: Row) -> Label:
    units = row.number("prbc_units")
    if units is not None and units < 0:
        raise row.error("prbc_units is below 0. Leave the cell empty where it is not known.")
    others = (name for name in row.cells if name not in _UNDERSTOOD)
    return Label(
        outcome=_yes_or_no(row, "outcome"),
        prbc_units=units,
        site=row.text("site"),
        hemorrhagic_injury=_yes_or_no(row, "hemorrhagic_injury"),
        died_before_admission=_yes_or_no(row, "died_before_admission"),
        arrival=_moment(row, "arrival"),
        surgery=_moment(row, "surgery"),
        simulated=bool(_yes_or_no(row, SIMULATED)),
        other={name: text for name in others if (text := row.text(name))},
    )


def _case(row: Row) -> str:
    if not row.cells["case"]:
        raise row.error("it names no case. Fill in the case on every row.")
    return row.cells["case"]


def _yes_or_no(row: Row, column: str) -> bool | None:
    if (text := row.text(column)) is None:
        return None
    if (value := as_number(plain(text))) not in (0, 1):
        raise row.error(f"{text[:40]!r} under {column!r} is neither 0 nor 1. Correct it.")
    return bool(value)


def _moment(row: Row, column: str) -> Moment | None:
    if ":" not in row.cells.get(column, ""):
        return _numeric_moment(row, column)
    try:
        return row.timestamp(column)
    except InputError as error:
        raise InputError(f"{error} Or give the seconds since the recording began.") from None


def _numeric_moment(row: Row, column: str) -> Moment | None:
    seconds = row.number(column)
    if seconds is None:
        return None
    if _SPREADSHEET_DAYS[0] < seconds < _SPREADSHEET_DAYS[1] and seconds != round(seconds, 3):
        raise row.error(
            f"{seconds} under {column!r} looks like a spreadsheet's number for a date. Format the "
            "column as a date and time; if these are seconds, round them to three decimals."
        )
    return datetime.fromtimestamp(seconds, UTC) if UNIX_S[0] < seconds < UNIX_S[1] else seconds


def _ordinal(moment: Moment) -> float:
    return moment.timestamp() if isinstance(moment, datetime) else moment
