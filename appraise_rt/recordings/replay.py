"""Any supported input, through the one pipeline."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from enum import Enum, auto
from os import PathLike
from pathlib import Path

from appraise_rt.analysis.pipeline import OnReading, analyse
from appraise_rt.analysis.settings import Settings
from appraise_rt.detection.model import Model, load_model
from appraise_rt.devices.identify import identify
from appraise_rt.devices.profiles import Profile, load_profile
from appraise_rt.errors import InputError
from appraise_rt.events import Event
from appraise_rt.readings import Recording
from appraise_rt.recordings.hints import NO_HINTS, Hints, OnNote
from appraise_rt.recordings.records import read_record
from appraise_rt.recordings.streams import replay_capture, replay_dump
from appraise_rt.recordings.tables import is_table, read_table
from appraise_rt.store.capture import FILE_NAME as CAPTURE_NAME
from appraise_rt.store.capture import is_capture

TABLE_SUFFIXES = (".csv", ".tsv", ".tab", ".xls", ".xlsx", ".ods")  # workbooks, to refuse them well
SNIFF_BYTES = 1 << 16


class Kind(Enum):
    CAPTURE = auto()
    DUMP = auto()
    RECORD = auto()
    TABLE = auto()


def replay(
    path: str | PathLike[str],
    *,
    profile: str | Profile | None = None,
    model: str | Model | None = None,
    settings: Settings | None = None,
    columns: Mapping[str, str] | None = None,
    hints: Hints = NO_HINTS,
    on_reading: OnReading | None = None,
    on_note: OnNote | None = None,
    on_recording: Callable[[Recording], None] | None = None,
) -> Iterator[Event]:
    """The events of a case folder, capture, raw serial dump, WFDB record or table.

    What is left as None is as a capture kept it, or else the default. `columns` maps a file's own
    names to ours. `on_reading` sees what went into each case, `on_recording` each case of a table
    or record before it starts, and `on_note` gets remarks for people. Bad input raises
    `InputError`.
    """
    profile = load_profile(profile) if isinstance(profile, str) else profile
    model = load_model(model) if isinstance(model, str) else model
    kind, file = locate(Path(path), serial=profile is not None, columns=columns)
    if kind is Kind.CAPTURE:
        return replay_capture(
            file,
            profile=profile,
            model=model,
            settings=settings,
            on_reading=on_reading,
            on_note=on_note,
        )
    model = model or load_model("default")
    if kind is Kind.DUMP:
        return replay_dump(
            file,
            profile=profile,
            model=model,
            settings=settings,
            on_reading=on_reading,
            on_note=on_note,
        )
    recordings = (
        read_table(file, columns=columns, hints=hints, on_note=on_note)
        if kind is Kind.TABLE
        else [read_record(file, columns=columns, hints=hints, on_note=on_note)]
    )
    return _analyse_all(recordings, model, settings, on_reading, on_recording)


def _analyse_all(
    recordings: Iterable[Recording],
    model: Model,
    settings: Settings | None,
    on_reading: OnReading | None,
    on_recording: Callable[[Recording], None] | None,
) -> Iterator[Event]:
    settings = settings or Settings()
    for recording in recordings:
        if on_recording is not None:
            on_recording(recording)
        ward = settings.ward.starting_at(recording.name, recording.wall_start)
        yield from analyse(recording, model, settings.model_copy(update={"ward": ward}), on_reading)


def locate(
    path: Path, *, serial: bool = False, columns: Mapping[str, str] | None = None
) -> tuple[Kind, Path]:
    """What `path` holds, and the file to read. `serial` says that a profile was named."""
    if path.is_dir():
        if not (path / CAPTURE_NAME).is_file():
            raise InputError(
                f"{path} is a folder with no {CAPTURE_NAME}. Give a case's folder, such as "
                "DATA_DIR/cases/*, or the recordings themselves."
            )
        return Kind.CAPTURE, path / CAPTURE_NAME
    suffix = path.suffix.lower()
    # A WFDB record also goes by its bare name, or by its signal file.
    header = path.parent / f"{path.stem if suffix in ('.hea', '.dat', '.mat') else path.name}.hea"
    if header.is_file() and (suffix == ".hea" or not (serial and path.exists())):
        return Kind.RECORD, header
    if not path.exists():
        raise InputError(f"{path} does not exist. Check the path.")
    if not path.is_file():
        raise InputError(f"{path} is not a plain file. Save the recording to one, and give that.")
    if is_capture(path):
        return Kind.CAPTURE, path
    if suffix == ".jsonl":
        raise InputError(f"{path} holds events, not a recording. Give the case's folder.")
    return (Kind.TABLE if _is_table(path, serial, columns) else Kind.DUMP), path


def _is_table(path: Path, serial: bool, columns: Mapping[str, str] | None) -> bool:
    """Also true of what was meant for one, so that the message says what is wrong with it."""
    suffix = path.suffix.lower()
    if serial:  # a monitor that prints lines may have been logged to a .csv
        return suffix in TABLE_SUFFIXES and is_table(path, columns)
    if suffix in TABLE_SUFFIXES:
        return True
    with path.open("rb") as file:
        monitor = identify(file.read(SNIFF_BYTES))
    if monitor is not None and monitor.text is None:  # binary frames can pass for a header row
        return False
    return is_table(path, columns) or (monitor is None and suffix in (".txt", ".gz", ".zip"))
