"""Which files of a cohort's folder are recordings, and whose."""

import re
from collections import defaultdict
from collections.abc import Collection
from pathlib import Path

from appraise_rt.recordings.replay import TABLE_SUFFIXES
from appraise_rt.store.capture import FILE_NAME as CAPTURE_NAME
from appraise_rt.store.layout import CASES

LABELS, EVENTS, VITALS_TABLE = "labels.csv", "events.csv", "vitals.csv"

_RECORDING_SUFFIXES = (*TABLE_SUFFIXES, ".raw", ".bin")
_PAPERWORK = re.compile(r"\..*|(readme|licen[cs]e|records).*|.*\.(md|pdf|html|json|toml)", re.I)
_HEADER_BYTES = 1 << 20


def find_recordings(folder: Path, cases: Collection[str]) -> dict[str, list[Path]]:
    """By name, what holds each recording. Several paths for one name are equally likely."""
    service = (folder / CASES).is_dir()
    entries = sorted((folder / CASES if service else folder).iterdir())
    parts = {name for entry in entries if entry.suffix == ".hea" for name in _parts_of(entry)}
    found = defaultdict(list)
    for entry in entries:
        name = entry.name if entry.is_dir() or entry.name in cases else entry.stem
        if entry.name in (LABELS, EVENTS):
            continue
        beside = name in parts or Path(name).stem in cases  # as X.notes.csv is beside X
        if name in cases or not (beside or _is_something_else(entry, service)):
            found[name].append(entry)
    return {name: _likeliest(paths) for name, paths in found.items()}


def holder(case: str, recordings: Collection[str]) -> str:
    """The recording that a label means: its namesake, or `X` for the second case of it, `X-2`."""
    return case if case in recordings else re.sub(r"-\d+$", "", case)


def _parts_of(header: Path) -> set[str]:
    """The names of a WFDB record's signal files, segments and numerics record."""
    try:
        with header.open(encoding="ascii", errors="replace") as file:
            lines = file.read(_HEADER_BYTES).splitlines()
    except OSError:
        lines = []  # replaying it will say why
    named = {Path(line.split()[0]).stem for line in lines if line.strip()}
    return {*named, f"{header.stem}n"} - {header.stem}


def _is_something_else(entry: Path, service: bool) -> bool:
    if entry.is_dir():
        return not service and not any(entry.glob(CAPTURE_NAME))
    return _PAPERWORK.fullmatch(entry.name) is not None


def _likeliest(paths: list[Path]) -> list[Path]:
    """A header before its signal files, and a recording before the notes that share its name."""

    def rank(path: Path) -> tuple[bool, bool]:
        return path.suffix == ".hea", path.is_dir() or path.suffix.lower() in _RECORDING_SUFFIXES

    best = max(map(rank, paths))
    return [path for path in paths if rank(path) == best]
